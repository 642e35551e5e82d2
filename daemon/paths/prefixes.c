#include "paths/state.h"

/* How closely a hold on an origin is timed. */
static const uint64_t REVIEW_US = 50 * MILLISECOND;

static bool accepts(const struct paths *paths, const struct prefix *prefix)
{
    return !paths->accept || paths->accept(paths->context, &prefix->prefix);
}

static bool is_shared(const struct database *database, const struct prefix *prefix)
{
    return prefix->announcers != NONE && record_at(database, prefix->announcers)->sibling != NONE;
}

static void make_due(struct paths *paths, uint32_t slot)
{
    paths->order.changed |= !bitset_add(&paths->prefixes.due, slot);
}

void prefixes_aim(struct paths *paths, uint32_t slot)
{
    struct database *database = &paths->database;
    struct prefix *prefix = prefix_at(database, slot);

    if (!prefix->id)
        return;
    struct way way = gateways_choose(paths, slot);
    uint32_t origin = way.origin, left = prefix->origin;
    uint32_t leader = origin == NONE ? NONE : router_at(database, origin)->target;
    bool apart = leader != NONE && way.link != target_at(&paths->order, leader)->wanted;

    if (way.link != NONE && !peer_takes(paths->peers.all[way.link], &prefix->prefix))
        way.link = NONE;
    if (prefix->target == NONE && (apart || is_shared(database, prefix)))
        prefix->target = order_add(&paths->order, prefix->id);
    if (origin != prefix->origin || (prefix->target != NONE && prefix->follows != prefix->target))
        make_due(paths, slot);
    prefix->origin = origin;
    if (way.link != (prefix->link < MESH_MAX_NEIGHBOURS ? prefix->link : NONE) ||
        bitset_has(&paths->gateways.held, slot))
        cause_blame(&paths->routes.cause, families_tree(paths, prefix->prefix.address.family),
                    database, prefix, left);
    else if (way.link != NONE)
        prefix->cause = 0;
    if (prefix->target == NONE)
        prefix->follows = leader;
    else
        order_want(&paths->order, prefix->target, way.link, origin == database->self);
}

uint64_t prefixes_run(struct paths *paths)
{
    struct gateways *gateways = &paths->gateways;

    if (gateways->held.members && paths->now_us >= gateways->review_us) {
        gateways->review_us = paths->now_us + REVIEW_US;
        gateways->pressed = false;
        for (uint32_t slot = 0; (slot = bitset_next(&gateways->held, slot)) != NONE; slot++)
            prefixes_aim(paths, slot);
    }
    return gateways->held.members && gateways->pressed ? gateways->review_us : NEVER;
}

void prefixes_note_record(struct paths *paths, uint32_t slot)
{
    struct prefix *prefix = prefix_at(&paths->database, slot);

    prefix->accepted = accepts(paths, prefix);
    make_due(paths, slot);
    prefixes_aim(paths, slot);
}

uint32_t prefixes_share(struct paths *paths, uint64_t id)
{
    uint32_t slot = table_find(&paths->database.prefixes, id);

    if (slot == NONE)
        return NONE;
    struct prefix *prefix = prefix_at(&paths->database, slot);
    if (prefix->target == NONE) {
        prefix->target = order_add(&paths->order, id);
        prefixes_aim(paths, slot);
    }
    return prefix->target;
}

void prefixes_adopt(struct paths *paths, const struct ip_prefix *prefix)
{
    uint32_t slot = database_need_prefix(&paths->database, prefix);

    if (slot != NONE)
        prefixes_note_record(paths, slot);
}

void prefixes_inherit(struct paths *paths)
{
    for (uint32_t slot = 0; slot < paths->database.prefixes.slots; slot++) {
        struct prefix *prefix = prefix_at(&paths->database, slot);
        if (prefix->id && prefix->link == NONE)
            prefix->link = LINK_OTHER;
    }
    paths->order.changed = true;
}

void prefixes_blame_link(struct paths *paths, uint32_t link, uint32_t cause)
{
    for (uint32_t slot = 0; slot < paths->database.prefixes.slots; slot++) {
        struct prefix *prefix = prefix_at(&paths->database, slot);
        if (prefix->id && prefix->link == link)
            prefix->cause = cause;
    }
}

void prefixes_refilter(struct paths *paths)
{
    uint32_t cause = 0;

    for (uint32_t slot = 0; slot < paths->database.prefixes.slots; slot++) {
        struct prefix *prefix = prefix_at(&paths->database, slot);
        if (prefix->id && prefix->accepted != accepts(paths, prefix)) {
            prefix->accepted = !prefix->accepted;
            paths->order.changed = true;
            cause = cause ? cause : cause_say(&paths->routes.cause, "the filter changed");
            prefix->cause = cause;
        }
    }
}

static uint32_t target_of(const struct database *database, const struct record *record)
{
    return router_at(database, record_origin(record))->target;
}

/* The record by which it follows a router, or NONE. */
static uint32_t followed_record(const struct database *database, const struct prefix *prefix)
{
    for (uint32_t slot = prefix->announcers; slot != NONE && prefix->follows != NONE;) {
        const struct record *record = record_at(database, slot);
        if (!record->withdrawn && target_of(database, record) == prefix->follows)
            return slot;
        slot = record->sibling;
    }
    return NONE;
}

static const struct peer *peer_at(const struct paths *paths, uint32_t link)
{
    return link < MESH_MAX_NEIGHBOURS ? paths->peers.all[link] : NULL;
}

static uint32_t next_hop_for(struct paths *paths, struct prefix *prefix)
{
    uint32_t record = followed_record(&paths->database, prefix);

    /* A prefix that has just got a target of its own follows its old origin until that is ready. */
    if (prefix->target != NONE) {
        const struct target *own = target_at(&paths->order, prefix->target);
        if (own->installed != NONE || own->wanted == NONE || record == NONE ||
            !peer_at(paths, prefix->link))
            prefix->follows = prefix->target;
        else
            paths->prefixes.contested |= is_shared(&paths->database, prefix);
    }
    if (!prefix->accepted || prefix->origin == NONE || prefix->follows == NONE)
        return NONE;

    const struct target *target = target_at(&paths->order, prefix->follows);
    const struct peer *from = peer_at(paths, prefix->link), *to = peer_at(paths, target->installed);
    if (to && !peer_takes(to, &prefix->prefix))
        return NONE;
    if (!to || prefix->follows == prefix->target || (from && from->router_id == to->router_id))
        return target->installed;
    /* To an earlier run it may have been a target of its own, which the neighbour will say. */
    if (target->next_label < target->label && flood_is_heeded(&paths->peers, to, record) &&
        (to->is.synced || !paths->routes.inherits))
        return target->installed;
    paths->order.awaited = true;
    return NONE;
}

static bool all_have_heeded(const struct peers *peers, uint32_t record)
{
    const struct peer *peer;

    for (uint32_t at = 0; (peer = next_peer(peers, &at));) {
        if (peer->is.routes && !flood_is_heeded(peers, peer, record))
            return false;
    }
    return true;
}

static bool may_be_sent_to_us(struct paths *paths, const struct prefix *prefix)
{
    bool had = prefix->link != NONE;

    if ((had &&
         (paths->routes.inherits || paths->routes.unheard || peers_inherit(&paths->peers))) ||
        (prefix->target != NONE && order_is_relied_on(&paths->order, prefix->target)))
        return true;
    for (uint32_t slot = prefix->announcers; slot != NONE;) {
        const struct record *record = record_at(&paths->database, slot);
        uint32_t target = target_of(&paths->database, record);
        if (target != NONE && (had || !record->withdrawn) &&
            order_is_relied_on(&paths->order, target) &&
            !(record->withdrawn && all_have_heeded(&paths->peers, slot)))
            return true;
        slot = record->sibling;
    }
    return false;
}

static uint32_t link_for(struct paths *paths, struct prefix *prefix)
{
    uint32_t link = next_hop_for(paths, prefix);

    if (prefix->origin == paths->database.self)
        return LINK_OTHER;
    if (link != NONE || !prefix->accepted)
        return link;
    /* A default route needs no refusal. But an earlier run's must not outlive a grant of the way
     * that it does not yet follow. */
    if (!prefix->prefix.length && !prefix->prefix.from.length)
        return paths->routes.inherits && prefix->follows != NONE &&
                       target_at(&paths->order, prefix->follows)->promised
                   ? LINK_OTHER
                   : NONE;
    if (!may_be_sent_to_us(paths, prefix))
        return NONE;
    paths->order.awaited = true;
    /* With no routes there is nothing to fall back on, and a next run would take this for one. */
    return paths->routes.begun || paths->routes.inherits ? LINK_REFUSED : LINK_OTHER;
}

/* The stamp of the split that a prefix which goes by that link may use, or 0. Each hop must meet
 * all that the first did. */
static uint32_t stamp_for(struct paths *paths, const struct prefix *prefix, uint32_t link)
{
    const struct split *split =
        peer_at(paths, link) ? order_split(&paths->order, prefix->follows) : NULL;

    if (!split || !split->count || prefix->prefix.from.length ||
        paths->families.narrow[family_index(prefix->prefix.address.family)])
        return 0;
    if (prefix->target != NONE)
        return prefix->follows == prefix->target ? split->stamp : 0;
    for (uint32_t i = 0; i < split->count; i++) {
        if (!flood_is_heeded(&paths->peers, peer_at(paths, split->hops[i].link),
                             followed_record(&paths->database, prefix))) {
            paths->order.awaited = true;
            return 0;
        }
    }
    return split->stamp;
}

size_t prefixes_hops(const struct paths *paths, const struct prefix *prefix,
                     struct split_hop hops[MESH_MAX_SHARES])
{
    const struct split *split = prefix->stamp && prefix->follows != NONE
                                    ? order_split(&paths->order, prefix->follows)
                                    : NULL;

    if (split && split->count)
        return split_sorted(split, hops);
    hops[0] = (struct split_hop){.link = prefix->link, .share = MESH_WHOLE};
    return peer_at(paths, prefix->link) != NULL;
}

static bool is_readdressed(const struct paths *paths, const struct route_change *change)
{
    bool readdressed = false;

    for (size_t i = 0; i < change->count; i++)
        readdressed |= peer_at(paths, change->hops[i].link)->readdressed;
    return readdressed;
}

void prefixes_note_heeded(struct paths *paths, const struct bitset *records)
{
    for (uint32_t slot = 0; paths->order.awaited && (slot = bitset_next(records, slot)) != NONE;
         slot++) {
        const struct record *record = record_at(&paths->database, slot);
        if (record_type(record) == RECORD_PREFIX)
            make_due(paths, record_subject(record));
    }
}

bool prefixes_are_due(const struct paths *paths)
{
    return paths->order.changed || paths->order.moved.members || paths->prefixes.due.members;
}

/* Only a pass over all can find that none is waiting or contested any more. */
static void begin_pass(struct paths *paths)
{
    struct order *order = &paths->order;

    order->changed |= paths->prefixes.contested;
    for (uint32_t slot = 0;
         !order->changed && order->moved.members && slot < paths->database.prefixes.slots; slot++) {
        const struct prefix *prefix = prefix_at(&paths->database, slot);
        /* One with a target of its own and no route must be refused once any origin is granted. */
        if (bitset_has(&order->moved, prefix->follows) ||
            bitset_has(&order->moved, prefix->target) ||
            (prefix->id && prefix->target != NONE && prefix->link == NONE))
            make_due(paths, slot);
    }
    bitset_clear(&order->moved);
    if (order->changed)
        order->awaited = paths->prefixes.contested = false;
}

static uint32_t next_due(const struct paths *paths, uint32_t *cursor)
{
    uint32_t slot = paths->order.changed ? *cursor : bitset_next(&paths->prefixes.due, *cursor);

    if (slot >= paths->database.prefixes.slots)
        return NONE;
    *cursor = slot + 1;
    return slot;
}

bool prefixes_next_change(struct paths *paths, uint32_t *cursor, struct route_change *change)
{
    struct peer *peer;

    if (!*cursor && !prefixes_are_due(paths))
        return false;
    if (!*cursor)
        begin_pass(paths);
    for (uint32_t slot; (slot = next_due(paths, cursor)) != NONE;) {
        struct prefix *prefix = prefix_at(&paths->database, slot);
        if (!prefix->id)
            continue;
        uint32_t before = prefix->link, link = link_for(paths, prefix);
        uint32_t stamp = stamp_for(paths, prefix, link);
        change->reshared = stamp != prefix->stamp;
        prefix->link = link;
        prefix->stamp = stamp;
        change->count = prefixes_hops(paths, prefix, change->hops);
        if (link == before && !change->reshared && !is_readdressed(paths, change))
            continue;
        change->prefix = &prefix->prefix;
        change->from = peer_at(paths, before);
        change->to = peer_at(paths, link);
        change->refuse = link == LINK_REFUSED;
        change->cause = cause_text(&paths->routes.cause, prefix->cause);
        /* The host may have a route that it should not: a refusal, or an earlier run's to a prefix
         * of ours. */
        bool stale = before == LINK_REFUSED || (link == LINK_OTHER && paths->routes.inherits);
        paths->prefixes.routed += change->to != NULL;
        paths->prefixes.routed -= change->from != NULL;
        if (change->from || change->to || change->refuse || stale)
            return true;
    }
    for (uint32_t at = 0; (peer = next_peer(&paths->peers, &at));)
        peer->readdressed = false;
    bitset_clear(&paths->prefixes.due);
    paths->order.changed = false;
    return false;
}

void prefixes_sweep(struct paths *paths)
{
    struct database *database = &paths->database;

    if (paths->routes.inherits)
        return;
    for (uint32_t slot = 0; slot < database->prefixes.slots; slot++) {
        const struct prefix *prefix = prefix_at(database, slot);
        if (!prefix->id || prefix->announcers != NONE || prefix->link != NONE)
            continue;
        if (prefix->target != NONE)
            order_remove(&paths->order, prefix->target);
        bitset_remove(&paths->gateways.held, slot);
        table_remove(&database->prefixes, slot);
    }
}
