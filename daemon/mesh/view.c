/* Answers the questions of view.h from the stages' state, and changes nothing. */
#include "mesh/core.h"
#include "paths/why.h"

/* Counts older than this are no longer coming. */
static const uint64_t COUNTED_US = 15 * SECOND;

static size_t unacknowledged(const struct neighbour *neighbour)
{
    const struct flood *flood = &neighbour->peer.flood;

    if (neighbour->state != MESH_LINK_UP)
        return 0;
    return (size_t)flood->urgent.members + flood->waiting.members + flood->flight_count +
           neighbour->link.pace.introduce;
}

void mesh_status(const struct mesh *mesh, struct mesh_status *status)
{
    const struct spf_graph *graph = &mesh->paths.routes.graph;
    const uint64_t *refusals = mesh->events.refusals;
    const struct neighbour *neighbour;

    *status = (struct mesh_status){
        .router_id = mesh->station.router_id,
        .name = mesh->station.settings.name,
        .mode = mesh->mode,
        .settled = mesh->paths.routes.settled,
        .interfaces = mesh->interface_count,
        .routers = (size_t)max_u64(mesh->paths.routes.tree.reachable, 1),
        .links = graph->routers ? graph->first_edge[graph->routers] / 2 : 0,
        .routes = mesh->paths.prefixes.routed,
        .routes_waiting = mesh->paths.order.waiting,
        .clone = mesh->station.now_us < mesh->events.clone_until_us ? mesh->events.clone : NULL,
        .released = mesh_released_router(mesh),
        .symmetry_wanted = mesh->paths.database.symmetry_wanted,
        .symmetric = mesh->paths.database.symmetric,
        .counts = mesh->counts,
    };
    status->counts.packets_sent = mesh->station.packets_sent;
    status->counts.bytes_sent = mesh->station.bytes_sent;
    status->counts.malformed = refusals[REFUSED_MALFORMED];
    status->counts.unauthenticated = refusals[REFUSED_UNAUTHENTICATED];
    status->counts.replayed = refusals[REFUSED_REPLAYED];
    status->counts.over_limit = refusals[REFUSED_OVER_LIMIT];
    status->counts.records_originated = mesh->paths.origin.records;
    status->counts.route_computations = mesh->paths.routes.computations;
    for (uint32_t slot = 0; slot < mesh->paths.database.prefixes.slots; slot++) {
        const struct prefix *prefix = prefix_at(&mesh->paths.database, slot);
        status->prefixes += prefix->id && prefix->origin != NONE;
        if (families_strand(&mesh->paths, prefix, status->stranded ? NULL : status->gap) &&
            !status->stranded++)
            status->stranded_prefix = prefix->prefix;
    }
    for (uint32_t at = 0; (neighbour = next_neighbour(mesh, &at));) {
        status->neighbours++;
        status->neighbours_up += neighbour->state == MESH_LINK_UP;
        status->unacknowledged += unacknowledged(neighbour);
    }
}

const char *mesh_released_router(const struct mesh *mesh)
{
    const struct database *database = &mesh->paths.database;

    return database->released == NONE ? NULL : router_at(database, database->released)->name;
}

bool mesh_next_interface(const struct mesh *mesh, size_t *cursor, struct mesh_interface *interface)
{
    if (*cursor >= mesh->interface_count)
        return false;
    *interface = mesh->interfaces[(*cursor)++]->is;
    return true;
}

static void describe_measures(const struct mesh *mesh, const struct neighbour *neighbour,
                              struct mesh_link *view)
{
    const struct link *link = &neighbour->link;
    const struct database *database = &mesh->paths.database;
    const struct congestion *congestion = &neighbour->subject.congestion;
    uint32_t back = database_find_link(database, table_find(&database->routers, link->router_id),
                                       database->self);

    view->reverse_loss = loss_of(link->meter.reverse);
    view->reverse_delivery = 1 - view->reverse_loss;
    if (back != NONE && !record_at(database, back)->withdrawn) {
        view->reverse_weight = record_at(database, back)->weight;
        view->reverse_delivery = (double)record_at(database, back)->delivery / WIRE_CERTAIN;
    }
    view->has_radio = neighbour->subject.radio.sampled_us;
    view->radio = radio_describe(&neighbour->subject.radio);
    view->rtt_us = (uint32_t)link->meter.rtt_us;
    view->capacity_bits_per_s = congestion->capacity_bits_per_s;
    if (neighbour->state != MESH_LINK_UP) {
        view->loss = 1;
        if (view->diagnosis == DIAGNOSIS_NO_ANSWER) {
            view->reverse_loss = 1;
            view->reverse_delivery = 0;
        }
        return;
    }
    view->loss = neighbour->subject.belief.loss;
    view->delivery = neighbour->subject.belief.prediction.mean;
    view->lower = neighbour->subject.belief.prediction.lower;
    view->upper = neighbour->subject.belief.prediction.upper;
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
    const struct neighbour *neighbour = next_neighbour(mesh, &at);

    *cursor = at;
    if (!neighbour)
        return false;

    const struct link *link = &neighbour->link;
    const struct mesh_interface *interface = link->interface;
    *view = (struct mesh_link){
        .link = link->number,
        .interface = interface->index,
        .router_id = link->router_id,
        .interface_name = interface->name,
        .name = link->about.name,
        .address = link->address,
        .ipv4 = link->about.ipv4,
        .ipv6 = link->about.ipv6,
        .state = neighbour->state,
        .diagnosis = neighbour_diagnosis(neighbour, mesh->station.now_us),
        .backup = interface->backup || link->about.flags & ABOUT_BACKUP,
        .drained = interface->drained || link->about.flags & ABOUT_DRAINED,
        .audit = link->meter.audit.finding,
        .counted =
            link->totals.counted_us && mesh->station.now_us - link->totals.counted_us < COUNTED_US,
        .cost = (uint32_t)max_u64(interface->cost, link->about.cost),
        .weight =
            link_is_usable(link) ? (uint32_t)max_u64(neighbour->peer.is.weight, WEIGHT_HOP) : 0,
        .distrust = belief_distrust(&neighbour->subject.belief),
        .packets_sent = (uint64_t)link->totals.traffic.sent,
        .packets_lost = link->totals.traffic_lost,
        .probes_sent = (uint64_t)link->totals.probes.sent,
        .probes_lost = link->totals.probes_lost,
        .not_forwarded = link->totals.not_forwarded,
        .queue_drops = link->totals.queue_drops,
        .weight_changes = neighbour->weight.changes,
    };
    describe_measures(mesh, neighbour, view);
    return true;
}

const char *share_reason_name(enum share_reason reason)
{
    static const char *const NAMES[] = {
        [SHARE_BEST] = "best", [SHARE_EQUAL] = "equal", [SHARE_DETOUR] = "detour"};

    return NAMES[reason];
}

bool mesh_next_route(const struct mesh *mesh, size_t *cursor, struct mesh_route *route)
{
    const struct database *database = &mesh->paths.database;

    while (*cursor < database->prefixes.slots) {
        const struct prefix *prefix = prefix_at(database, (uint32_t)(*cursor)++);
        const struct spf_tree *tree = families_tree(&mesh->paths, prefix->prefix.address.family);
        if (!prefix->id || prefix->link >= MESH_MAX_NEIGHBOURS || prefix->origin >= tree->count)
            continue;

        const struct router *origin = router_at(database, prefix->origin);
        *route = (struct mesh_route){.prefix = prefix->prefix,
                                     .origin_id = (uint32_t)origin->id,
                                     .origin = origin->name,
                                     .weight = spf_distance(tree, prefix->origin),
                                     .delivery = 1};
        route->share_count = why_shares(&mesh->paths, prefix, route->shares);
        route->via = route->shares[0].via;
        route->neighbour = route->shares[0].neighbour;
        route->interface_name = route->shares[0].interface_name;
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
    while (*cursor < mesh->paths.database.routers.slots) {
        uint32_t slot = (uint32_t)(*cursor)++;
        const struct router *router = router_at(&mesh->paths.database, slot);
        bool self = slot == mesh->paths.database.self;
        if (!router->id)
            continue;
        *view = (struct mesh_router){
            (uint32_t)router->id, self ? mesh->station.settings.name : router->name,
            self || spf_distance(&mesh->paths.routes.tree, slot) != SPF_UNREACHABLE};
        return true;
    }
    return false;
}

bool mesh_next_edge(const struct mesh *mesh, size_t *cursor, struct mesh_edge *edge)
{
    while (*cursor < mesh->paths.database.records.slots) {
        uint32_t slot = (uint32_t)(*cursor)++;
        if (record_is_edge(&mesh->paths.database, record_at(&mesh->paths.database, slot))) {
            database_describe_edge(&mesh->paths.database, slot, edge);
            return true;
        }
    }
    return false;
}

int mesh_why(const struct mesh *mesh, const struct ip_address *address, struct mesh_choice *choice)
{
    return why_explain(&mesh->paths, address, choice);
}

void mesh_model(const struct mesh *mesh, struct model_view *model)
{
    model_describe(&mesh->judge.model, model);
}
