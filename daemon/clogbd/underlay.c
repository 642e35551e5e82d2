#include "clogbd/underlay.h"

#include "base/units.h"
#include "clogbd/problems.h"
#include "linux/log.h"
#include "linux/process.h"
#include "linux/tunnels.h"
#include "mesh/view.h"

enum {
    SOON_US = 5 * SECOND, /* in which even an idle link's silence is noticed */
    SHOWN_S = 60,         /* longer than it takes the route to go, and to come again */
};

static bool is_tunnel(const struct tables *tables, uint32_t interface)
{
    const struct device *device = devices_find(tables->devices, interface);

    return device && device->kind == MEDIUM_TUNNEL;
}

bool underlay_survey(struct underlay *underlay, const struct tables *tables)
{
    struct prefix_set ends = {0};

    underlay->tunnels = false;
    for (const struct device *each = NULL; (each = devices_next(tables->devices, each));) {
        if (each->kind != MEDIUM_TUNNEL || !tables_runs_on(tables, each))
            continue;
        underlay->tunnels = true;
        tunnel_far_ends(tables->socket, each->index, &ends);
    }
    prefix_set_sort(&ends);

    bool changed = !prefix_set_equal(&ends, &underlay->ends);
    prefix_set_free(&underlay->ends);
    underlay->ends = ends;
    return changed;
}

static bool uses_tunnel(const struct tables *tables, const struct mesh_hops *hops)
{
    for (size_t i = 0; i < hops->count; i++)
        if (is_tunnel(tables, hops->hop[i].via.interface))
            return true;
    return false;
}

static bool leads_into_itself(const struct tables *tables, const struct ip_prefix *end,
                              const struct mesh_hops *hops)
{
    struct prefix_set ends = {0};

    for (size_t i = 0; i < hops->count; i++)
        tunnel_far_ends(tables->socket, hops->hop[i].via.interface, &ends);
    prefix_set_sort(&ends);

    bool found = prefix_set_has(&ends, end);
    prefix_set_free(&ends);
    return found;
}

void underlay_pin(struct underlay *underlay, const struct tables *tables)
{
    struct route_key key = {.table = tables->owner.table,
                            .metric = route_owner_pin_metric(&tables->owner)};
    struct prefix_set fresh = {0};
    char text[IP_TEXT_SIZE];

    underlay->trapped = (struct ip_prefix){0};
    for (size_t i = 0; i < underlay->ends.count; i++) {
        const struct ip_prefix *end = &underlay->ends.items[i];
        const struct foreign_route *own =
            foreign_routes_cover(tables->foreign, end, end->length + 1);
        struct ip_prefix cover;
        struct mesh_hops hops;
        if (!tables_cover(tables, end, end->length + 1, &cover, &hops) ||
            !uses_tunnel(tables, &hops) || tables_prefer(tables, own, &cover))
            continue;
        /* If all that the machine has is a default route, a more specific one of ours over another
         * tunnel may well be the only way. */
        bool specific = cover.length && !(own && own->prefix.length);
        if ((specific || !own) && !leads_into_itself(tables, end, &hops))
            continue;
        if (!own)
            underlay->trapped = *end;
        if (!own || prefix_set_add(&fresh, end) < 0)
            continue;
        if (!prefix_set_has(&underlay->pinned, end))
            log_info("keeping %s out of our routes: it is a tunnel's far end",
                     ip_address_format(&end->address, text));
        key.prefix = *end;
        routes_want(tables->routes, &key, &(struct mesh_hops){1, {{own->via, MESH_WHOLE}}});
    }
    tables_replace(tables, key, &underlay->pinned, &fresh);
}

void underlay_note_route(struct underlay *underlay, const struct tables *tables,
                         const struct ip_prefix *prefix, uint32_t interface)
{
    struct tunnel_route *slot = NULL;

    if (!underlay->tunnels || !is_tunnel(tables, interface))
        return;
    for (struct tunnel_route *each = underlay->recent; each < underlay->recent + UNDERLAY_WATCHED;
         each++)
        if (each->interface == interface || (!slot && !each->interface))
            slot = each;
    if (slot && (!slot->interface || prefix->length < slot->prefix.length))
        slot->prefix = *prefix;
    if (slot) {
        slot->interface = interface;
        slot->time_us = process_now_us();
    }
}

static bool answers(const struct mesh *mesh, uint32_t interface)
{
    struct mesh_link link;

    for (size_t cursor = 0; mesh_next_link(mesh, &cursor, &link);)
        if (link.interface == interface && link.state == MESH_LINK_UP)
            return true;
    return false;
}

void underlay_watch(struct underlay *underlay, const struct mesh *mesh, uint64_t now_us)
{
    struct tunnel_route *suspect = &underlay->suspect;

    for (struct tunnel_route *each = underlay->recent; each < underlay->recent + UNDERLAY_WATCHED;
         each++) {
        if (each->interface && !answers(mesh, each->interface)) {
            *suspect = *each;
            each->interface = 0;
        } else if (now_us > each->time_us + SOON_US) {
            each->interface = 0;
        }
    }
    underlay->suspect_silent = suspect->interface && !answers(mesh, suspect->interface);
    if (!problems_recent(suspect->time_us, SHOWN_S))
        suspect->interface = 0;
}

void underlay_free(struct underlay *underlay)
{
    prefix_set_free(&underlay->ends);
    prefix_set_free(&underlay->pinned);
}

void underlay_report(const struct underlay *underlay, const struct tables *tables,
                     struct control_facts *facts)
{
    static const char cure[] = "give the far end a host route by the network under the tunnel, or "
                               "reject the prefix that holds it under [filter]";
    const struct device *suspect = devices_find(tables->devices, underlay->suspect.interface);
    char text[IP_TEXT_SIZE];

    if (underlay->trapped.address.family)
        problems_add(facts, "tunnel-loop", cure,
                     "the only route to %s leads into the tunnel whose far end it is",
                     ip_address_format(&underlay->trapped.address, text));
    else if (underlay->suspect_silent && suspect && suspect->up)
        problems_add(facts, "tunnel-loop", cure,
                     "%s fell silent as soon as routes such as %s went over it, so one of them may "
                     "hold the tunnel's own far end",
                     suspect->name, ip_prefix_format(&underlay->suspect.prefix, text));
}
