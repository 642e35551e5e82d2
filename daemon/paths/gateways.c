#include "paths/state.h"

/* A large gain must last this long. From 20% of the packets on, the time shrinks as the gain grows,
 * down to that of an outage, which is longer than the pauses of a busy processor. */
static const uint64_t LASTING_US = 10 * SECOND, OUTAGE_US = 500 * MILLISECOND;
static const uint64_t HEAVY_GAIN = WEIGHT_PER_NAT / 5;
/* An ask that has waited this long is waiting for us to agree on the origin. */
static const uint64_t STUCK_US = SECOND;
/* A route this new has few connections, and its origin is only the first that was heard. */
static const uint32_t NEW_ROUTE_S = 5;

void gateways_free(struct gateways *gateways)
{
    bitset_clear(&gateways->held);
    spf_free_tree(&gateways->tree);
}

void gateways_outdate(struct gateways *gateways)
{
    gateways->stay_count = gateways->first_id = 0;
}

/* NULL if memory ran out. */
static const struct spf_tree *tree_by(struct paths *paths, const struct peer *first, uint8_t family)
{
    struct gateways *gateways = &paths->gateways;

    if (gateways->first_id != first->router_id || gateways->tree.family != family) {
        gateways->tree.family = family;
        gateways->first_id = families_search(paths, &gateways->tree, first) ? 0 : first->router_id;
    }
    return gateways->first_id ? &gateways->tree : NULL;
}

static bool is_excused(const struct database *database, const struct spf_tree *tree,
                       uint32_t router)
{
    const struct record *worst = NULL;

    for (const struct spf_node *node = &tree->nodes[router]; node->parent != NONE;
         node = &tree->nodes[node->parent]) {
        const struct record *record = record_at(database, node->record);
        worst = !worst || record->weight > worst->weight ? record : worst;
    }
    return worst && (worst->traits | router_at(database, record_origin(worst))->traits |
                     router_at(database, record_subject(worst))->traits) &
                        TRAIT_AWAY;
}

static struct stay weigh_stay(struct paths *paths, struct way way, uint8_t family)
{
    struct gateways *gateways = &paths->gateways;
    struct stay stay = {way.link, way.origin, family, false, SPF_UNREACHABLE};

    for (uint32_t i = 0; i < gateways->stay_count && i < GATEWAYS_STAYS; i++) {
        const struct stay *known = &gateways->stays[i];
        if (known->link == way.link && known->origin == way.origin && known->family == family)
            return *known;
    }
    const struct spf_tree *tree = families_tree(paths, family);
    if (families_link(paths, family, way.origin) != way.link)
        tree = tree_by(paths, paths->peers.all[way.link], family);
    if (!tree)
        return stay;
    stay.distance = spf_distance(tree, way.origin);
    stay.excused =
        stay.distance != SPF_UNREACHABLE && is_excused(&paths->database, tree, way.origin);
    return gateways->stays[gateways->stay_count++ % GATEWAYS_STAYS] = stay;
}

/* The link that the prefix is bound for, if it has a route that works; else NONE. */
static uint32_t present_link(const struct paths *paths, const struct prefix *prefix)
{
    uint32_t link =
        prefix->target != NONE ? target_at(&paths->order, prefix->target)->wanted : prefix->link;
    const struct peer *peer = link < MESH_MAX_NEIGHBOURS ? paths->peers.all[link] : NULL;

    if (!peer || !peer->is.routes || !peer_carries(peer, prefix->prefix.address.family))
        return NONE;
    /* Among parallel links there is nothing to hold. */
    const struct peer *best =
        peers_carrier(&paths->peers, peer->router_id, family_bit(prefix->prefix.address.family));
    return best && best->is.weight < peer->is.weight ? best->number : link;
}

static uint64_t patience_us(const struct paths *paths, const struct prefix *prefix, uint64_t gain,
                            bool excused)
{
    const struct target *target =
        prefix->target == NONE ? NULL : target_at(&paths->order, prefix->target);
    uint64_t time_us = NEVER;

    if (excused && gain >= GATEWAYS_LARGE_GAIN)
        return LASTING_US;
    if (gain && uptime_s(paths) - prefix->found_s < NEW_ROUTE_S)
        return gain >= WEIGHT_FAILED ? OUTAGE_US : 0;
    if (gain >= GATEWAYS_LARGE_GAIN)
        time_us = max_u64(LASTING_US * HEAVY_GAIN / max_u64(gain, HEAVY_GAIN), OUTAGE_US);
    if (target && (target->need || target->wanted != target->installed))
        time_us = min_u64(time_us, STUCK_US);
    return time_us;
}

/* Whether it is to stay on that way, although `least` is to be had elsewhere. */
static bool holds(struct paths *paths, struct prefix *prefix, struct way way, uint64_t least)
{
    uint64_t beyond = spf_beyond(&paths->database, prefix, way.origin);

    if (way.link == NONE || beyond == SPF_UNREACHABLE)
        return false;
    struct stay stay = weigh_stay(paths, way, prefix->prefix.address.family);
    if (stay.distance == SPF_UNREACHABLE)
        return false;

    uint64_t weight = stay.distance + beyond;
    uint64_t time_us = patience_us(paths, prefix, weight - min_u64(weight, least), stay.excused);
    uint32_t now_ms = (uint32_t)(paths->now_us / MILLISECOND);
    if (!prefix->pressed)
        prefix->pressed_ms = now_ms;
    prefix->pressed = time_us != NEVER;
    paths->gateways.pressed |= prefix->pressed;
    return (now_ms - prefix->pressed_ms) * MILLISECOND < time_us;
}

/* Whether the tree's path to the old origin is nearly as good, and meets no other origin first. */
static bool has_way_round(const struct paths *paths, const struct prefix *prefix, uint32_t left,
                          uint64_t least)
{
    const struct database *database = &paths->database;
    uint8_t family = prefix->prefix.address.family;
    const struct spf_tree *tree = families_tree(paths, family);

    if (spf_weight_to(tree, database, prefix, prefix->origin) >= least + GATEWAYS_LARGE_GAIN ||
        families_link(paths, family, prefix->origin) == left)
        return false;
    for (uint32_t at = tree->nodes[prefix->origin].parent; at != NONE;
         at = tree->nodes[at].parent) {
        if (spf_beyond(database, prefix, at) != SPF_UNREACHABLE)
            return false;
    }
    return true;
}

/* The way that the earlier run's route takes, if it is nearly as good as the best. */
static struct way inherited_way(struct paths *paths, const struct prefix *prefix, uint64_t least)
{
    uint8_t family = prefix->prefix.address.family;
    struct mesh_next_hop via;
    const struct peer *peer;

    if (!paths->inherited || !paths->inherited(paths->context, &prefix->prefix, &via))
        return (struct way){NONE, NONE};
    for (uint32_t at = 0; (peer = next_peer(&paths->peers, &at));) {
        const struct mesh_next_hop *its = &peer->is.via[family_index(family)];
        if (!peer->is.routes || its->interface != via.interface || !peer_carries(peer, family) ||
            (via.gateway.family && !ip_address_equal(&its->gateway, &via.gateway)))
            continue;

        const struct spf_tree *tree = tree_by(paths, peer, family);
        uint32_t origin = tree ? spf_nearest(tree, &paths->database, prefix) : NONE;
        if (origin != NONE &&
            spf_weight_to(tree, &paths->database, prefix, origin) < least + GATEWAYS_LARGE_GAIN)
            return (struct way){origin, peer->number};
    }
    return (struct way){NONE, NONE};
}

struct way gateways_choose(struct paths *paths, uint32_t slot)
{
    struct database *database = &paths->database;
    struct prefix *prefix = prefix_at(database, slot);
    uint8_t family = prefix->prefix.address.family;

    families_prepare(paths, family);
    const struct spf_tree *tree = families_tree(paths, family);
    uint32_t origin = spf_nearest(tree, database, prefix);

    bitset_remove(&paths->gateways.held, slot);
    if (prefix->origin == NONE)
        prefix->found_s = uptime_s(paths);
    if (paths->routes.inherits && prefix->link >= MESH_MAX_NEIGHBOURS && prefix->target != NONE &&
        origin != NONE && origin != database->self) {
        struct way way =
            inherited_way(paths, prefix, spf_weight_to(tree, database, prefix, origin));
        if (way.origin != NONE)
            prefix->found_s = uptime_s(paths) - NEW_ROUTE_S;
        if (way.origin != NONE && way.origin != origin && bitset_add(&paths->gateways.held, slot))
            return way;
    }
    if (origin != prefix->origin && origin != NONE && origin != database->self &&
        prefix->link < MESH_MAX_NEIGHBOURS && prefix->origin != NONE) {
        struct way way = {prefix->origin, present_link(paths, prefix)};
        uint64_t least = spf_weight_to(tree, database, prefix, origin);

        if (holds(paths, prefix, way, least) && bitset_add(&paths->gateways.held, slot))
            return way;
        if (uptime_s(paths) - prefix->found_s >= NEW_ROUTE_S &&
            has_way_round(paths, prefix, way.link, least) &&
            bitset_add(&paths->gateways.held, slot))
            origin = prefix->origin;
    }
    prefix->pressed = false;
    return (struct way){origin, families_link(paths, family, origin)};
}
