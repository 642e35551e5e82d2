#include "mesh/core.h"

/* Counts older than this are no longer coming. */
static const uint64_t COUNTED_US = 5 * SECOND;

const char *mesh_link_state_name(enum mesh_link_state state)
{
    static const char *const NAMES[] = {"greeting", "up", "silent", "down"};

    return NAMES[state];
}

const char *mesh_diagnosis_name(enum mesh_diagnosis diagnosis)
{
    static const char *const NAMES[] = {
        [MESH_HEALTHY] = "healthy",
        [MESH_NO_ANSWER] = "no-answer",
        [MESH_ONE_WAY] = "one-way",
        [MESH_NOT_FORWARDING] = "not-forwarding",
        [MESH_LARGE_PACKETS] = "large-packets",
        [MESH_CONGESTED] = "congested",
        [MESH_TRAFFIC_LOSS] = "traffic-loss",
        [MESH_LOSSY] = "lossy",
    };

    return NAMES[diagnosis];
}

static size_t unacknowledged(const struct link *link)
{
    const struct flood *flood = &link->flood;

    if (link->neighbour.state != MESH_LINK_UP)
        return 0;
    return (size_t)flood->urgent.members + flood->waiting.members + flood->flight_count +
           link->output.introduce;
}

void mesh_status(const struct mesh *mesh, struct mesh_status *status)
{
    const struct spf_graph *graph = &mesh->routes.graph;
    const struct link *link;

    *status = (struct mesh_status){
        .router_id = mesh->options.router_id,
        .name = mesh->settings.name,
        .mode = mesh->options.mode,
        .settled = mesh->routes.settled,
        .interfaces = mesh->interface_count,
        .routers = max_u64(mesh->routes.tree.reachable, 1),
        .links = graph->routers ? graph->first_edge[graph->routers] / 2 : 0,
        .routes = mesh->routes.count,
        .routes_waiting = mesh->order.waiting,
        .clone = mesh->now_us < mesh->events.clone_until_us ? mesh->events.clone : NULL,
        .counts = mesh->counts,
    };
    for (uint32_t slot = 0; slot < mesh->database.prefixes.slots; slot++) {
        const struct prefix *prefix = prefix_at(&mesh->database, slot);
        status->prefixes += prefix->id && prefix->origin != NONE;
    }
    for (uint32_t at = 0; (link = next_link(mesh, &at));) {
        status->neighbours++;
        status->neighbours_up += link->neighbour.state == MESH_LINK_UP;
        status->unacknowledged += unacknowledged(link);
    }
}

bool mesh_next_interface(const struct mesh *mesh, size_t *cursor, struct mesh_interface *interface)
{
    if (*cursor >= mesh->interface_count)
        return false;
    *interface = mesh->interfaces[(*cursor)++]->is;
    return true;
}

static void describe_measures(const struct mesh *mesh, const struct link *link,
                              struct mesh_link *view)
{
    const struct database *database = &mesh->database;
    const struct congestion *congestion = &link->congestion;
    uint32_t back = database_find_link(database, table_find(&database->routers, link->router_id),
                                       database->self);

    view->reverse_loss = loss_of(link->meter.reverse);
    view->reverse_delivery = 1 - view->reverse_loss;
    if (back != NONE && !record_at(database, back)->withdrawn) {
        view->reverse_weight = record_at(database, back)->weight;
        view->reverse_delivery = (double)record_at(database, back)->delivery / WIRE_CERTAIN;
    }
    view->rtt_us = (uint32_t)link->meter.rtt_us;
    view->capacity_bits_per_s = congestion->capacity_bits_per_s;
    if (link->neighbour.state != MESH_LINK_UP) {
        view->loss = 1;
        if (view->diagnosis == MESH_NO_ANSWER) {
            view->reverse_loss = 1;
            view->reverse_delivery = 0;
        }
        return;
    }
    view->loss = link->belief.loss;
    view->delivery = link->belief.prediction.mean;
    view->lower = link->belief.prediction.lower;
    view->upper = link->belief.prediction.upper;
    view->queue_us = (uint32_t)congestion->queue_us;
    view->backlog_bytes = congestion->backlog_bytes;
    view->packets_per_s = congestion->packets_per_s;
    view->bits_per_s = congestion->bits_per_s;
    view->reverse_packets_per_s = link->meter.reverse_packets_per_s;
    view->reverse_bits_per_s = link->meter.reverse_bits_per_s;
}

bool mesh_next_link(const struct mesh *mesh, size_t *cursor, struct mesh_link *view)
{
    uint32_t at = (uint32_t)*cursor;
    const struct link *link = next_link(mesh, &at);

    *cursor = at;
    if (!link)
        return false;

    const struct mesh_interface *interface = &link->interface->is;
    *view = (struct mesh_link){
        .link = link->number,
        .interface = interface->index,
        .router_id = link->router_id,
        .interface_name = interface->name,
        .name = link->about.name,
        .address = link->address,
        .ipv4 = link->about.ipv4,
        .ipv6 = link->about.ipv6,
        .state = link->neighbour.state,
        .diagnosis = neighbour_diagnosis(mesh, link),
        .backup = interface->backup || link->about.flags & ABOUT_BACKUP,
        .drained = interface->drained || link->about.flags & ABOUT_DRAINED,
        .counted = link->counted_us && mesh->now_us - link->counted_us < COUNTED_US,
        .cost = (uint32_t)max_u64(interface->cost, link->about.cost),
        .weight = link_is_usable(link) ? (uint32_t)max_u64(link->weight.total, MESH_WEIGHT_HOP) : 0,
        .distrust = link->belief.distrust,
        .packets_sent = (uint64_t)link->traffic.sent,
        .packets_lost = link->traffic_lost,
        .probes_sent = (uint64_t)link->probes.sent,
        .probes_lost = link->probes_lost,
        .not_forwarded = link->not_forwarded,
        .queue_drops = link->queue_drops,
        .weight_changes = link->weight.changes,
    };
    describe_measures(mesh, link, view);
    return true;
}

bool mesh_next_route(const struct mesh *mesh, size_t *cursor, struct mesh_route *route)
{
    const struct database *database = &mesh->database;
    const struct spf_tree *tree = &mesh->routes.tree;

    while (*cursor < database->prefixes.slots) {
        const struct prefix *prefix = prefix_at(database, (uint32_t)(*cursor)++);
        if (!prefix->id || prefix->link == NONE || prefix->origin >= tree->count)
            continue;

        const struct link *link = mesh->links[prefix->link];
        const struct router *origin = router_at(database, prefix->origin);
        *route = (struct mesh_route){.prefix = prefix->prefix,
                                     .origin_id = (uint32_t)origin->id,
                                     .origin = origin->name,
                                     .neighbour = link->about.name,
                                     .interface_name = link->interface->is.name,
                                     .weight = spf_distance(tree, prefix->origin),
                                     .delivery = 1};
        routes_next_hop(link, prefix->prefix.address.family, &route->via);
        for (const struct spf_node *node = &tree->nodes[prefix->origin]; node->parent != NONE;
             node = &tree->nodes[node->parent]) {
            route->hops++;
            route->delivery *= (double)record_at(database, node->record)->delivery / WIRE_CERTAIN;
        }
        return true;
    }
    return false;
}

bool mesh_next_router(const struct mesh *mesh, size_t *cursor, struct mesh_router *view)
{
    while (*cursor < mesh->database.routers.slots) {
        uint32_t slot = (uint32_t)(*cursor)++;
        const struct router *router = router_at(&mesh->database, slot);
        bool self = slot == mesh->database.self;
        if (!router->id)
            continue;
        *view =
            (struct mesh_router){(uint32_t)router->id, self ? mesh->settings.name : router->name,
                                 self || spf_distance(&mesh->routes.tree, slot) != SPF_UNREACHABLE};
        return true;
    }
    return false;
}

bool mesh_next_edge(const struct mesh *mesh, size_t *cursor, struct mesh_edge *edge)
{
    while (*cursor < mesh->database.records.slots) {
        uint32_t slot = (uint32_t)(*cursor)++;
        if (record_is_edge(&mesh->database, record_at(&mesh->database, slot))) {
            database_describe_edge(&mesh->database, slot, edge);
            return true;
        }
    }
    return false;
}

void mesh_model(const struct mesh *mesh, struct mesh_model *model)
{
    model_describe(&mesh->model, model);
}
