#include "mesh/core.h"

#include <stdio.h>
#include <string.h>

/* The gaps between computations grow with the network, so their share of the processor does not:
 * at 10,000 links, 50 ms for urgent news and 2.5 s for the rest. */
static const uint64_t GAP_US_PER_LINK[] = {
    [HASTE_ROUTINE] = 250, [HASTE_AWAITED] = 80, [HASTE_URGENT] = 5};
/* An earlier run's routes are kept for at least the first, until ours look complete, and for at
 * most the second. */
static const uint64_t LEAST_SETTLE_US = 3 * SECOND, MOST_SETTLE_US = 20 * SECOND;
/* Neighbours may still route through an earlier run. This is their time to notice the new one and
 * to say which labels they rely on. */
static const uint64_t FIRST_ROUTES_US = 800 * MILLISECOND;
static const uint64_t SETTLE_CHECK_US = 250 * MILLISECOND;

enum {
    MOST_MOVES = 16, /* pairs of links that one batch reports on */
};

/* Prefixes that went from one link to another. */
struct move {
    uint32_t from, to;
    struct ip_prefix example;
    size_t count;
};

void routes_free(struct routes *routes)
{
    spf_free_graph(&routes->graph);
    spf_free_tree(&routes->tree);
}

struct link *routes_best_link(const struct mesh *mesh, uint32_t router_id)
{
    struct link *link, *best = NULL;

    for (uint32_t at = 0; (link = next_link(mesh, &at));) {
        if (link->router_id != router_id || !link_routes(mesh, link) || !link->weight.total)
            continue;
        if (!best || link->weight.total < best->weight.total ||
            (link->weight.total == best->weight.total && link->order.installed))
            best = link;
    }
    return best;
}

void routes_next_hop(const struct link *link, uint8_t family, struct mesh_next_hop *via)
{
    const struct wire_about *about = &link->about;
    bool by_ipv4 = family == IP_V4 && about->ipv4.family &&
                   (link->interface->is.ipv4.family || !about->ipv6.family);

    *via = (struct mesh_next_hop){link->interface->is.index, by_ipv4 ? about->ipv4 : about->ipv6};
}

static bool accepts(const struct mesh *mesh, const struct prefix *prefix)
{
    return !mesh->host.accept || mesh->host.accept(mesh->host.context, &prefix->prefix);
}

void routes_outdate(struct routes *routes, enum haste haste)
{
    routes->haste = haste > routes->haste ? haste : routes->haste;
}

void routes_note_change(struct mesh *mesh, uint32_t slot, const struct record *before)
{
    const struct record *record = record_at(&mesh->database, slot);

    if (record_type(record) == RECORD_ROUTER ||
        (record->weight == before->weight && record->withdrawn == before->withdrawn))
        return;
    if (record_type(record) == RECORD_PREFIX) {
        struct prefix *prefix = prefix_at(&mesh->database, record_subject(record));
        prefix->accepted = accepts(mesh, prefix);
    }
    bool worse = !before->withdrawn && (record->withdrawn || record->weight > before->weight);
    routes_outdate(&mesh->routes, record->urgent && worse ? HASTE_URGENT : HASTE_ROUTINE);
    cause_note(&mesh->routes.cause, &mesh->routes.tree, &mesh->database, slot, before);
}

void routes_note_pace(struct mesh *mesh, const struct wire_pace *pace)
{
    if (pace->flags & PACE_SYNCED && !mesh->routes.informed_us)
        mesh->routes.informed_us = mesh->now_us + FIRST_ROUTES_US;
}

void routes_refilter(struct mesh *mesh)
{
    for (uint32_t slot = 0; slot < mesh->database.prefixes.slots; slot++) {
        struct prefix *prefix = prefix_at(&mesh->database, slot);
        if (prefix->id && prefix->accepted != accepts(mesh, prefix)) {
            prefix->accepted = !prefix->accepted;
            mesh->order.installed = true;
            snprintf(prefix->accepted ? mesh->routes.cause.gain : mesh->routes.cause.text,
                     CAUSE_SIZE, "the filter changed");
        }
    }
}

static void set_route(struct mesh *mesh, const struct prefix *prefix)
{
    struct mesh_next_hop via;

    if (!mesh->host.route)
        return;
    if (prefix->link != NONE)
        routes_next_hop(mesh->links[prefix->link], prefix->prefix.address.family, &via);
    mesh->host.route(mesh->host.context, &prefix->prefix, prefix->link != NONE ? &via : NULL);
}

static void commit(struct mesh *mesh)
{
    if (mesh->host.commit)
        mesh->host.commit(mesh->host.context);
}

static uint32_t link_for(const struct mesh *mesh, struct prefix *prefix)
{
    /* A prefix that has just got a target of its own follows its old origin until that is ready,
     * as the routers do that have not heard of the change. */
    if (prefix->target != NONE) {
        const struct target *own = target_at(&mesh->order, prefix->target);
        if (own->installed != NONE || own->wanted == NONE || prefix->follows == NONE)
            prefix->follows = prefix->target;
    }
    if (!prefix->accepted || prefix->origin == NONE || prefix->follows == NONE)
        return NONE;
    return target_at(&mesh->order, prefix->follows)->installed;
}

static void note_move(struct move *moves, const struct prefix *prefix, uint32_t to)
{
    for (struct move *move = moves; move < moves + MOST_MOVES; move++) {
        if (!move->count)
            *move = (struct move){prefix->link, to, prefix->prefix, 0};
        if (move->from == prefix->link && move->to == to) {
            move->count++;
            return;
        }
    }
}

static void describe_side(const struct mesh *mesh, uint32_t link, const char **neighbour,
                          const char **interface, char text[CAUSE_SIZE])
{
    snprintf(text, CAUSE_SIZE, "no route");
    if (link == NONE)
        return;
    *neighbour = mesh->links[link]->about.name;
    *interface = mesh->links[link]->interface->is.name;
    snprintf(text, CAUSE_SIZE, "%s on %s", *neighbour, *interface);
}

static void tell_move(struct mesh *mesh, const struct move *move)
{
    struct mesh_event event = {.kind = MESH_EVENT_ROUTE,
                               .cause = move->from == NONE ? mesh->routes.cause.gain
                                                           : mesh->routes.cause.text,
                               .prefix = move->example,
                               .prefix_count = move->count};
    char example[IP_TEXT_SIZE], more[IP_TEXT_SIZE] = "", from[CAUSE_SIZE], to[CAUSE_SIZE];

    mesh->counts.route_changes += move->from != NONE && move->to != NONE;
    if (!mesh->host.event)
        return;
    describe_side(mesh, move->from, &event.old_neighbour, &event.old_interface, from);
    describe_side(mesh, move->to, &event.new_neighbour, &event.new_interface, to);
    if (move->count > 1)
        snprintf(more, sizeof(more), " and %zu more", move->count - 1);
    event_tell(mesh, &event, "route to %s%s: %s -> %s (%s)",
               ip_prefix_format(&move->example, example), more, from, to, event.cause);
}

/* Brings the host's routes in line with the installed next hops. */
static void apply(struct mesh *mesh)
{
    struct move moves[MOST_MOVES] = {0};

    mesh->order.installed = false;
    for (uint32_t slot = 0; slot < mesh->database.prefixes.slots; slot++) {
        struct prefix *prefix = prefix_at(&mesh->database, slot);
        if (!prefix->id)
            continue;
        uint32_t link = link_for(mesh, prefix);
        if (link == prefix->link)
            continue;
        note_move(moves, prefix, link);
        mesh->routes.count += link != NONE;
        mesh->routes.count -= prefix->link != NONE;
        prefix->link = link;
        set_route(mesh, prefix);
    }
    if (moves[0].count)
        commit(mesh);
    for (size_t i = 0; i < MOST_MOVES && moves[i].count; i++)
        tell_move(mesh, &moves[i]);
}

void routes_drop_link(struct mesh *mesh, struct link *link, const char *why)
{
    snprintf(mesh->routes.cause.text, CAUSE_SIZE, "neighbour %s on %s: %s", link->about.name,
             link->interface->is.name, why);
    memcpy(mesh->routes.cause.gain, mesh->routes.cause.text, CAUSE_SIZE);
    order_drop_link(mesh, link);
    apply(mesh);
    routes_outdate(&mesh->routes, HASTE_URGENT);
}

void routes_renew_link(struct mesh *mesh, const struct link *link)
{
    for (uint32_t slot = 0; slot < mesh->database.prefixes.slots; slot++) {
        const struct prefix *prefix = prefix_at(&mesh->database, slot);
        if (prefix->id && prefix->link == link->number)
            set_route(mesh, prefix);
    }
    commit(mesh);
}

void routes_receive_ask(struct mesh *mesh, struct link *link, const struct wire_label *ask)
{
    struct database *database = &mesh->database;
    struct routes *routes = &mesh->routes;
    uint32_t slot = table_find(&mesh->order.targets, ask->target);

    if (slot == NONE) {
        uint32_t router = table_find(&database->routers, ask->target);
        uint32_t prefix = table_find(&database->prefixes, ask->target);
        if (router == NONE && prefix == NONE)
            return;
        slot = order_add(&mesh->order, ask->target);
        *(router != NONE ? &router_at(database, router)->target
                         : &prefix_at(database, prefix)->target) = slot;
        routes_outdate(routes, HASTE_AWAITED);
    }
    /* If the neighbour is kept waiting, it may know news that we have put off. */
    if (slot != NONE && order_receive_ask(mesh, link, slot, ask->label) && routes->haste)
        routes_outdate(routes, HASTE_AWAITED);
}

/* `hops` gives our link for each router that may be a first hop. */
static void want(struct mesh *mesh, uint32_t target, uint32_t router, const uint32_t *hops)
{
    const struct spf_tree *tree = &mesh->routes.tree;
    uint32_t first = router < tree->count ? tree->nodes[router].first_hop : NONE;

    if (target != NONE)
        order_want(mesh, target, first == NONE ? NONE : hops[first], router == mesh->database.self);
}

static void want_routers(struct mesh *mesh, const uint32_t *hops)
{
    struct database *database = &mesh->database;
    struct bitset returned = {0};

    for (uint32_t slot = 0; slot < database->routers.slots; slot++) {
        struct router *router = router_at(database, slot);
        if (!router->id)
            continue;
        if (spf_distance(&mesh->routes.tree, slot) != SPF_UNREACHABLE) {
            if (uptime_s(mesh) - router->reached_s > FLOOD_UNREACHABLE_S / 2)
                bitset_add(&returned, slot);
            router->reached_s = uptime_s(mesh);
            if (router->target == NONE)
                router->target = order_add(&mesh->order, router->id);
        }
        want(mesh, router->target, slot, hops);
    }
    if (returned.members)
        flood_again(mesh, &returned);
    bitset_clear(&returned);
}

static void want_prefixes(struct mesh *mesh, const uint32_t *hops)
{
    struct database *database = &mesh->database;

    for (uint32_t slot = 0; slot < database->prefixes.slots; slot++) {
        struct prefix *prefix = prefix_at(database, slot);
        if (!prefix->id)
            continue;
        uint32_t origin = spf_nearest(&mesh->routes.tree, database, prefix);
        bool shared =
            prefix->announcers != NONE && record_at(database, prefix->announcers)->sibling != NONE;

        /* Routers may disagree on which origin is nearest, or still alive, so the prefix
         * needs an order of its own. */
        if (shared && prefix->target == NONE)
            prefix->target = order_add(&mesh->order, prefix->id);
        mesh->order.installed |= origin != prefix->origin;
        prefix->origin = origin;
        if (prefix->target == NONE)
            prefix->follows = origin == NONE ? NONE : router_at(database, origin)->target;
        want(mesh, prefix->target, origin, hops);
    }
}

/* Finds our link for each of our edges, and those that have none: an earlier run's. */
static void find_first_hops(struct mesh *mesh, uint32_t *hops, struct bitset *stale)
{
    const struct spf_graph *graph = &mesh->routes.graph;
    uint32_t self = mesh->database.self;

    for (uint32_t at = graph->first_edge[self]; at < graph->first_edge[self + 1]; at++) {
        struct spf_edge edge = graph->edges[at];
        const struct link *link =
            routes_best_link(mesh, (uint32_t)router_at(&mesh->database, edge.to)->id);
        hops[edge.to] = link ? link->number : NONE;
        if (!link)
            bitset_add(stale, edge.record);
    }
}

static void compute(struct mesh *mesh)
{
    struct routes *routes = &mesh->routes;
    struct database *database = &mesh->database;
    uint32_t hops[MESH_MAX_ROUTERS];
    struct bitset stale = {0};

    routes->computed_us = mesh->now_us;
    if ((database->links_changed || !routes->graph.routers) && spf_build(&routes->graph, database))
        return;
    database->links_changed = false;
    find_first_hops(mesh, hops, &stale);
    int error = spf_search(&routes->tree, &routes->graph, database, stale.members ? &stale : NULL);
    bitset_clear(&stale);
    if (error)
        return;
    mesh->counts.route_computations++;
    routes->haste = HASTE_NONE;
    want_routers(mesh, hops);
    want_prefixes(mesh, hops);
    cause_conclude(&routes->cause, &routes->tree, database,
                   mesh->host.event && (mesh->order.waiting || mesh->order.installed));
}

static bool looks_complete(const struct mesh *mesh)
{
    const struct link *link;

    for (uint32_t at = 0; (link = next_link(mesh, &at));) {
        if (link_routes(mesh, link) && !(link->pace.flags & PACE_SYNCED))
            return false;
    }
    return mesh->routes.tree.count && !mesh->order.waiting && !mesh->origin.stale_links;
}

static uint64_t settle(struct mesh *mesh)
{
    uint64_t age_us = mesh->now_us - mesh->start_us;

    if (mesh->routes.settled)
        return NEVER;
    if (age_us < LEAST_SETTLE_US || (age_us < MOST_SETTLE_US && !looks_complete(mesh)))
        return mesh->now_us + SETTLE_CHECK_US;
    mesh->routes.settled = true;
    event_tell(mesh, &(struct mesh_event){.kind = MESH_EVENT_SETTLED}, "settled with %u routes",
               mesh->routes.count);
    return NEVER;
}

uint64_t routes_run(struct mesh *mesh)
{
    struct routes *routes = &mesh->routes;
    uint64_t links = mesh->database.counts[RECORD_LINK], due_us = NEVER;

    /* Routes from half a database would replace an earlier run's good ones. */
    if (routes->haste && (routes->informed_us || routes->settled)) {
        due_us = routes->computed_us + links * GAP_US_PER_LINK[routes->haste];
        due_us = max_u64(due_us, routes->informed_us);
        if (mesh->now_us >= due_us) {
            compute(mesh);
            due_us = NEVER;
        }
    }
    if (mesh->order.installed)
        apply(mesh);
    return min_u64(due_us, settle(mesh));
}

static void forget_target(struct mesh *mesh, uint32_t target)
{
    for (uint32_t slot = 0; slot < mesh->database.prefixes.slots; slot++) {
        struct prefix *prefix = prefix_at(&mesh->database, slot);
        if (prefix->follows == target)
            prefix->follows = NONE;
    }
    order_remove(mesh, target);
}

void routes_sweep(struct mesh *mesh)
{
    struct database *database = &mesh->database;

    compute(mesh);
    flood_expire(mesh);
    if (database->links_changed)
        compute(mesh);
    apply(mesh);
    for (uint32_t slot = 0; slot < database->prefixes.slots; slot++) {
        const struct prefix *prefix = prefix_at(database, slot);
        if (!prefix->id || prefix->announcers != NONE || prefix->link != NONE)
            continue;
        if (prefix->target != NONE)
            order_remove(mesh, prefix->target);
        table_remove(&database->prefixes, slot);
    }
    for (uint32_t slot = 0; slot < database->routers.slots; slot++) {
        const struct router *router = router_at(database, slot);
        if (!router->id || router->references)
            continue;
        if (router->target != NONE)
            forget_target(mesh, router->target);
        table_remove(&database->routers, slot);
    }
}
