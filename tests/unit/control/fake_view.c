#include "fixture.h"

#include <errno.h>

void mesh_status(const struct mesh *mesh, struct mesh_status *status)
{
    *status = mesh->status;
}

bool mesh_next_interface(const struct mesh *mesh, size_t *cursor, struct mesh_interface *interface)
{
    *interface = mesh->interface;
    return (*cursor)++ < mesh->status.interfaces;
}

const char *mesh_link_state_name(enum mesh_link_state state)
{
    return (const char *[]){"greeting", "up", "silent", "down"}[state];
}

const char *share_reason_name(enum share_reason reason)
{
    return (const char *[]){"best", "equal", "detour"}[reason];
}

bool mesh_next_link(const struct mesh *mesh, size_t *cursor, struct mesh_link *link)
{
    *link = mesh->link;
    link->link = (uint32_t)*cursor;
    link->router_id += link->link;
    return (*cursor)++ < mesh->status.neighbours;
}

bool mesh_next_route(const struct mesh *mesh, size_t *cursor, struct mesh_route *route)
{
    if (*cursor >= mesh->status.routes)
        return false;

    size_t number = mesh->status.routes - ++*cursor;

    *route = mesh->route;
    route->prefix.address.bytes[2] = (uint8_t)(number >> 8);
    route->prefix.address.bytes[3] = (uint8_t)number;
    ((struct mesh *)mesh)->routes_read++;
    return true;
}

bool mesh_next_edge(const struct mesh *mesh, size_t *cursor, struct mesh_edge *edge)
{
    if (*cursor >= FAKE_MAX_EDGES)
        return false;
    *edge = mesh->edges[(*cursor)++];
    return edge->weight;
}

/* Only this router, as if the others had joined while the answer was sent. */
bool mesh_next_router(const struct mesh *mesh, size_t *cursor, struct mesh_router *router)
{
    *router = (struct mesh_router){mesh->status.router_id, mesh->status.name, true};
    return (*cursor)++ == 0;
}

int mesh_why(const struct mesh *mesh, const struct ip_address *address, struct mesh_choice *choice)
{
    *choice = mesh->choice;
    return ip_prefix_contains(&choice->prefix, address) ? 0 : -ENETUNREACH;
}

void mesh_model(const struct mesh *mesh, struct model_view *model)
{
    (void)mesh;
    *model = (struct model_view){
        .feature_count = 1,
        .features = {{"recent", "the last second", 0.75, 0.125}},
        .calibration = {{0.01, 2000, 10, 30}},
    };
}
