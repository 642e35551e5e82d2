#include "paths/state.h"

#include <stdio.h>
#include <string.h>

/* The gaps between computations grow with the network, so their share of the processor does not:
 * at 10,000 links, 50 ms for urgent news and 2.5 s for the rest. */
static const uint64_t GAP_US_PER_LINK[] = {
    [HASTE_ROUTINE] = 250, [HASTE_AWAITED] = 80, [HASTE_URGENT] = 5};
/* An earlier run's routes are kept for at least the first, until ours look complete, and for at
 * most the second. */
static const uint64_t LEAST_SETTLE_US = 3 * SECOND, MOST_SETTLE_US = 20 * SECOND;
/* While a neighbour waits for that, it forwards nothing and ours cannot be complete. */
static const uint64_t HURRIED_SETTLE_US = 4 * SECOND;
/* Neighbours may still route through an earlier run. This is their time to notice the new one and
 * to say which labels they rely on. */
static const uint64_t FIRST_ROUTES_US = 800 * MILLISECOND;
static const uint64_t SETTLE_CHECK_US = 250 * MILLISECOND;
/* The time in which the rest of the way to a router that we have just heard of should be known. */
static const uint32_t HEARSAY_S = 10;

void routes_outdate(struct routes *routes, enum haste haste)
{
    routes->haste = haste > routes->haste ? haste : routes->haste;
}

static void note_change(struct paths *paths, uint32_t slot, const struct record *before)
{
    const struct record *record = record_at(&paths->database, slot);

    if (record->traits != before->traits || record->spare_weight != before->spare_weight) {
        bool usual = before->withdrawn && !(record->traits & ~TRAIT_KNOWN);
        routes_outdate(&paths->routes, usual ? HASTE_ROUTINE : HASTE_URGENT);
        cause_note(&paths->routes.cause, &paths->database, slot, before);
    } else if (record_type(record) == RECORD_ROUTER && before->withdrawn) {
        routes_outdate(&paths->routes, HASTE_ROUTINE);
    }
    if (record_type(record) == RECORD_ROUTER ||
        (record->weight == before->weight && record->withdrawn == before->withdrawn))
        return;
    if (record_type(record) == RECORD_PREFIX) {
        prefixes_note_record(paths, record_subject(record));
        cause_prefix(&paths->routes.cause, &paths->database, record);
        return;
    }
    bool worse = !before->withdrawn && (record->withdrawn || record->weight > before->weight);
    routes_outdate(&paths->routes, record->urgent && worse ? HASTE_URGENT : HASTE_ROUTINE);
    cause_note(&paths->routes.cause, &paths->database, slot, before);
}

void routes_store(struct paths *paths, uint32_t slot, const struct wire_record *record,
                  const struct peer *from)
{
    struct database *database = &paths->database;
    const char *limit;

    if (slot == NONE && database_add(database, record, uptime_s(paths), &slot, &limit)) {
        paths->refused = (struct refused){paths->refused.count + 1, record->origin, limit};
        paths->lacking = true;
        return;
    }
    struct record before = *record_at(database, slot);
    database_write(database, slot, record, uptime_s(paths));
    note_change(paths, slot, &before);
    flood_pass_on(&paths->peers, slot, record->urgent, from);
}

void routes_note_informed(struct routes *routes, uint64_t now_us)
{
    if (!routes->informed_us)
        routes->informed_us = now_us + FIRST_ROUTES_US;
}

void routes_receive_ask(struct paths *paths, struct peer *peer, const struct wire_label *ask)
{
    struct database *database = &paths->database;
    struct routes *routes = &paths->routes;
    uint32_t slot = table_find(&paths->order.targets, ask->target);
    uint32_t router = table_find(&database->routers, ask->target);

    if (slot == NONE && router != NONE) {
        slot = router_at(database, router)->target = order_add(&paths->order, ask->target);
        routes_outdate(routes, HASTE_AWAITED);
    } else if (slot == NONE) {
        slot = prefixes_share(paths, ask->target);
    }
    /* If the neighbour is kept waiting, it may know news that we have put off. */
    if (slot != NONE && order_receive_ask(&paths->order, peer, slot, ask->label) && routes->haste)
        routes_outdate(routes, HASTE_AWAITED);
}

/* A neighbour that is restarting is no better reached by way of another. */
static bool stays_direct(const struct paths *paths, const struct router *router)
{
    uint32_t link = target_at(&paths->order, router->target)->wanted;
    const struct peer *peer = link == NONE ? NULL : paths->peers.all[link];

    return peer && peer->router_id == router->id && router->traits & TRAIT_AWAY;
}

/* `hops` gives our link for each router that may be a first hop. */
static void want_routers(struct paths *paths, const uint32_t *hops)
{
    struct database *database = &paths->database;
    const struct spf_tree *tree = &paths->routes.tree;
    struct bitset returned = {0};

    for (uint32_t slot = 0; slot < database->routers.slots; slot++) {
        struct router *router = router_at(database, slot);
        if (!router->id)
            continue;
        /* Records that went round with every new link would never be forgotten. */
        if (spf_distance(tree, slot) == SPF_UNREACHABLE) {
            router->withheld = uptime_s(paths) - router->reached_s >
                               (router->reached ? FLOOD_UNREACHABLE_S / 2 : HEARSAY_S);
        } else {
            if (router->withheld || uptime_s(paths) - router->reached_s > FLOOD_UNREACHABLE_S / 2)
                bitset_add(&returned, slot);
            router->reached_s = uptime_s(paths);
            router->reached = true;
            router->withheld = false;
            if (router->target == NONE)
                router->target = order_add(&paths->order, router->id);
        }
        uint32_t first = slot < tree->count ? tree->nodes[slot].first_hop : NONE;
        if (router->target != NONE &&
            (first == NONE || first == slot || !stays_direct(paths, router)))
            order_want(&paths->order, router->target, first == NONE ? NONE : hops[first],
                       slot == database->self);
    }
    if (returned.members)
        flood_again(&paths->peers, database, &returned);
    bitset_clear(&returned);
}

/* Finds our link for each of our edges, and those that have none: an earlier run's. */
static void find_first_hops(struct paths *paths, uint32_t *hops, struct bitset *stale)
{
    const struct spf_graph *graph = &paths->routes.graph;
    uint32_t self = paths->database.self;

    memset(hops, 0xff, graph->routers * sizeof(*hops)); /* NONE */
    for (uint32_t at = graph->first_edge[self]; at < graph->first_edge[self + 1]; at++) {
        struct spf_edge edge = graph->edges[at];
        const struct peer *peer =
            peers_best(&paths->peers, (uint32_t)router_at(&paths->database, edge.to)->id);
        hops[edge.to] = peer ? peer->number : NONE;
        if (!peer)
            bitset_add(stale, edge.record);
    }
}

/* One that is out of reach counts only while an earlier run's link to it stands: it may be dead. */
static bool some_are_unheard(const struct paths *paths)
{
    const struct database *database = &paths->database;

    for (uint32_t link = 0; (link = bitset_next(&database->inbound, link)) != NONE; link++) {
        uint32_t slot = record_origin(record_at(database, link));
        if (!record_at(database, link)->withdrawn &&
            (spf_distance(&paths->routes.tree, slot) != SPF_UNREACHABLE ||
             record_is_edge(database, record_at(database, link))) &&
            !peers_route_to(&paths->peers, (uint32_t)router_at(database, slot)->id))
            return true;
    }
    return false;
}

/* With no floor, we must be sure that nobody relies on labels that we have forgotten. A neighbour
 * may if it has not heard of our restart, or if it has forgotten its own routes too. */
static bool must_wait(struct paths *paths)
{
    struct routes *routes = &paths->routes;

    routes->waiting =
        !routes->begun && !routes->inherits && !routes->settled && peers_inherit(&paths->peers);
    return routes->waiting ||
           (routes->unheard && routes->amnesic && paths->origin.restarted && !routes->settled);
}

/* Its link may stay silent for a while, and its next run inherit the routes for as long again. */
bool routes_may_be_mistaken(const struct paths *paths)
{
    return paths->routes.amnesic && !paths->routes.inherits &&
           paths->now_us < paths->start_us + 2 * MOST_SETTLE_US;
}

void routes_compute(struct paths *paths)
{
    struct routes *routes = &paths->routes;
    struct database *database = &paths->database;
    uint32_t hops[MESH_MAX_ROUTERS];
    struct bitset stale = {0};

    routes->computed_us = paths->now_us;
    if ((database->links_changed || !routes->graph.routers) && spf_build(&routes->graph, database))
        return;
    database->links_changed = false;
    find_first_hops(paths, hops, &stale);
    int error = spf_search(&routes->tree, &routes->graph, database, stale.members ? &stale : NULL);
    if (!error && spf_agree(&routes->tree, database))
        error = spf_search(&routes->tree, &routes->graph, database, &stale);
    bitset_clear(&stale);
    if (error)
        return;
    families_survey(paths);
    gateways_outdate(&paths->gateways);
    routes->computations++;
    routes->haste = HASTE_NONE;
    paths->order.changed |= paths->order.awaited;
    routes->unheard = some_are_unheard(paths);
    if (must_wait(paths))
        return;
    routes->begun = routes->computations > 1;
    want_routers(paths, hops);
    for (uint32_t slot = 0; slot < database->prefixes.slots; slot++)
        prefixes_aim(paths, slot);
    cause_conclude(&routes->cause, &routes->tree);
}

static bool all_synced(const struct peers *peers)
{
    const struct peer *peer;

    for (uint32_t at = 0; (peer = next_peer(peers, &at));) {
        if (peer->is.routes && !peer->is.synced)
            return false;
    }
    return true;
}

static bool looks_complete(const struct paths *paths)
{
    return all_synced(&paths->peers) && paths->routes.begun && !paths->routes.unheard &&
           !paths->order.waiting && !paths->origin.stale_links;
}

static uint64_t settle(struct paths *paths)
{
    uint64_t age_us = paths->now_us - paths->start_us;
    uint64_t most_us =
        paths->routes.inherits && peers_wait(&paths->peers) ? HURRIED_SETTLE_US : MOST_SETTLE_US;

    if (paths->routes.settled)
        return NEVER;
    if (age_us < LEAST_SETTLE_US || (age_us < most_us && !looks_complete(paths)))
        return paths->now_us + SETTLE_CHECK_US;
    paths->routes.settled = true;
    routes_compute(paths);
    if (paths->routes.inherits) {
        order_promise_all(&paths->order);
        prefixes_inherit(paths);
    }
    return NEVER;
}

uint64_t routes_run(struct paths *paths)
{
    struct routes *routes = &paths->routes;
    uint64_t links = paths->database.counts[RECORD_LINK], due_us = NEVER;

    /* Routes from half a database would replace an earlier run's good ones. */
    if (routes->haste && (routes->informed_us || routes->settled)) {
        due_us = routes->computed_us + links * GAP_US_PER_LINK[routes->haste];
        due_us = max_u64(due_us, routes->informed_us);
        if (paths->now_us >= due_us) {
            routes_compute(paths);
            due_us = NEVER;
        }
    }
    return min_u64(min_u64(due_us, prefixes_run(paths)), settle(paths));
}

void routes_disinherit(struct paths *paths)
{
    if (paths->routes.inherits)
        paths->origin.check_due_us = 0;
    paths->routes.inherits = false;
    paths->order.changed |= paths->order.awaited;
}

static void forget_target(struct paths *paths, uint32_t target)
{
    for (uint32_t slot = 0; slot < paths->database.prefixes.slots; slot++) {
        struct prefix *prefix = prefix_at(&paths->database, slot);
        if (prefix->follows == target)
            prefix->follows = NONE;
    }
    order_remove(&paths->order, target);
}

bool routes_sweep(struct paths *paths)
{
    struct database *database = &paths->database;
    uint32_t before = database->records.members;

    routes_compute(paths);
    flood_expire(&paths->peers, database, paths->lacking, uptime_s(paths));
    if (database->links_changed)
        routes_compute(paths);
    prefixes_sweep(paths);
    if (paths->now_us > paths->start_us + 2 * MOST_SETTLE_US)
        order_forget_floor(&paths->order);
    for (uint32_t slot = 0; slot < database->routers.slots; slot++) {
        const struct router *router = router_at(database, slot);
        if (!router->id || router->references)
            continue;
        if (router->target != NONE)
            forget_target(paths, router->target);
        table_remove(&database->routers, slot);
    }
    paths->roomier = paths->lacking && (paths->roomier || database->records.members < before);
    if (!paths->roomier || !all_synced(&paths->peers))
        return false;
    paths->lacking = paths->roomier = false;
    paths->origin.check_due_us = 0;
    return true;
}
