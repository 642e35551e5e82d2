#include "paths/state.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

static const uint64_t STALE_LINKS_US = 10 * SECOND;
/* An earlier run's record comes back once. One that keeps coming back has a living owner. */
static const unsigned CLONE_CONFLICTS = 3;
static const uint64_t CONFLICT_MEMORY_US = MINUTE, CONFLICT_GAP_US = 500 * MILLISECOND;

static void originate(struct paths *paths, struct wire_record *record)
{
    struct wire_record stored;

    record->origin = paths->origin.router_id;
    record->seq = paths->origin.first_sequence;

    uint32_t slot = database_find(&paths->database, record);
    if (slot != NONE) {
        database_read(&paths->database, slot, &stored);
        if (record_compare_content(record, &stored) == 0 || (record->withdrawn && stored.withdrawn))
            return;
        record->seq = stored.seq + 1;
    } else if (record->withdrawn) {
        return;
    }
    paths->origin.records++;
    routes_store(paths, slot, record, NULL);
}

void originate_link(struct paths *paths, uint32_t router_id, bool urgent)
{
    const struct peer *best = peers_best(&paths->peers, router_id);
    struct wire_record record = {.type = RECORD_LINK, .peer = router_id, .urgent = urgent};

    /* The choice among parallel links may have changed even if the record has not. */
    routes_outdate(&paths->routes, urgent ? HASTE_URGENT : HASTE_ROUTINE);
    if (best) {
        record.weight = best->is.weight;
        record.delivery = best->is.delivery;
        record.load = best->load.told;
        record.traits = (uint8_t)(best->is.lacks | (best->is.stalled ? TRAIT_AWAY : 0));

        const struct peer *spare = peers_carrier(&paths->peers, router_id, best->is.lacks);
        record.spare_weight = best->is.lacks && spare ? spare->is.weight : 0;
    } else {
        record.weight = WEIGHT_FAILED;
        record.withdrawn = true;
    }
    if (best || paths->now_us >= paths->start_us + STALE_LINKS_US || urgent)
        originate(paths, &record);
}

void originate_router(struct origin *origin, const struct mesh_settings *settings)
{
    memcpy(origin->name, settings->name, sizeof(origin->name));
    origin->traits = (uint8_t)(TRAIT_KNOWN | (settings->unforwarded & IP_ALL_BITS) |
                               (settings->symmetric ? TRAIT_SYMMETRIC : 0) |
                               (settings->restarting ? TRAIT_AWAY : 0));
    origin->check_due_us = 0;
}

/* NULL unless we announce it. */
static uint32_t *weight_for(const struct origin *origin, const struct ip_prefix *prefix)
{
    const struct ip_prefix *found = origin->prefix_count
                                        ? bsearch(prefix, origin->prefixes, origin->prefix_count,
                                                  sizeof(*prefix), ip_prefix_compare)
                                        : NULL;

    return found ? &origin->weights[found - origin->prefixes] : NULL;
}

int originate_weight(struct origin *origin, const struct ip_prefix *prefix, uint32_t weight)
{
    uint32_t *its = weight_for(origin, prefix);

    if (!its)
        return -ENOENT;
    if (*its != weight)
        origin->check_due_us = 0;
    *its = weight;
    return 0;
}

int originate_prefixes(struct origin *origin, const struct ip_prefix *prefixes, size_t count)
{
    if (count > MESH_MAX_PREFIXES)
        return -ENOSPC;
    struct ip_prefix *copy = calloc(count + 1, sizeof(*copy));
    uint32_t *weights = calloc(count + 1, sizeof(*weights));
    if (!copy || !weights) {
        free(copy);
        free(weights);
        return -ENOMEM;
    }
    for (size_t i = 0; i < count; i++) {
        copy[i] = ip_prefix_of(&prefixes[i].address, prefixes[i].length);
        copy[i].from = prefixes[i].from;
    }
    qsort(copy, count, sizeof(*copy), ip_prefix_compare);
    for (size_t i = 0; i < count; i++) {
        const uint32_t *before = weight_for(origin, &copy[i]);
        weights[i] = before ? *before : 0;
    }
    free(origin->prefixes);
    free(origin->weights);
    origin->weights = weights;
    origin->prefixes = copy;
    origin->prefix_count = count;
    origin->check_due_us = 0;
    return 0;
}

bool originate_conflict(struct origin *origin, const struct wire_record *record, uint64_t now_us)
{
    bool clone = false;

    origin->restarted = true;
    if (record->type == RECORD_ROUTER && record->boot != origin->boot) {
        if (now_us - origin->conflict_us > CONFLICT_MEMORY_US)
            origin->conflicts = 0;
        origin->conflict_us = now_us;
        clone = ++origin->conflicts >= CLONE_CONFLICTS;
    }
    uint64_t due_us = origin->conflicts > 1 ? origin->checked_us + CONFLICT_GAP_US : 0;
    origin->check_due_us = min_u64(origin->check_due_us, due_us);
    return clone;
}

static void check_stored(struct paths *paths, uint32_t slot)
{
    struct origin *origin = &paths->origin;
    struct wire_record record;

    database_read(&paths->database, slot, &record);
    if (record.type == RECORD_LINK) {
        originate_link(paths, record.peer, false);
        origin->stale_links += !record_at(&paths->database, slot)->withdrawn &&
                               !peers_best(&paths->peers, record.peer);
    } else if (record.type == RECORD_PREFIX && !weight_for(origin, &record.prefix)) {
        record.withdrawn = record.urgent = true;
        originate(paths, &record);
    }
}

uint64_t originate_run(struct paths *paths)
{
    const uint64_t recheck_us = 250 * MILLISECOND;
    struct origin *origin = &paths->origin;
    struct database *database = &paths->database;

    if (paths->now_us < origin->check_due_us)
        return origin->check_due_us;

    struct wire_record record = {.type = RECORD_ROUTER, .boot = origin->boot};
    record.traits = (uint8_t)(origin->traits | (paths->routes.inherits ? TRAIT_AWAY : 0));
    record.urgent = origin->checked_us != 0; /* the first rides on the offer of all records */
    memcpy(record.name, origin->name, sizeof(record.name));
    originate(paths, &record);
    for (size_t i = 0; i < origin->prefix_count; i++) {
        record = (struct wire_record){
            .type = RECORD_PREFIX, .urgent = true, .prefix = origin->prefixes[i]};
        record.weight = *weight_for(origin, &record.prefix); /* one, even if it is listed twice */
        originate(paths, &record);
    }
    origin->stale_links = 0;
    for (uint32_t slot = 0; slot < database->records.slots; slot++) {
        const struct record *stored = record_at(database, slot);
        if (stored->key && record_origin(stored) == database->self)
            check_stored(paths, slot);
    }
    origin->checked_us = paths->now_us;
    origin->check_due_us = origin->stale_links ? paths->now_us + recheck_us : NEVER;
    return origin->check_due_us;
}
