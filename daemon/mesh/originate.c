#include "mesh/core.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

static const uint64_t STALE_LINKS_US = 10 * SECOND;
/* An earlier run's record comes back once. One that keeps coming back has a living owner. */
static const unsigned CLONE_CONFLICTS = 3;
static const uint64_t CONFLICT_MEMORY_US = MINUTE, CONFLICT_GAP_US = 500 * MILLISECOND;

static void originate(struct mesh *mesh, struct wire_record *record)
{
    struct wire_record stored;

    record->origin = mesh->options.router_id;
    record->seq = mesh->options.first_sequence;

    uint32_t slot = database_find(&mesh->database, record);
    if (slot != NONE) {
        database_read(&mesh->database, slot, &stored);
        if (record_compare_content(record, &stored) == 0 || (record->withdrawn && stored.withdrawn))
            return;
        record->seq = stored.seq + 1;
    } else if (record->withdrawn) {
        return;
    }
    mesh->counts.records_originated++;
    flood_store(mesh, slot, record, NULL);
}

void originate_link(struct mesh *mesh, uint32_t router_id, bool urgent)
{
    const struct link *best = routes_best_link(mesh, router_id);
    struct wire_record record = {.type = RECORD_LINK, .peer = router_id, .urgent = urgent};

    /* The choice among parallel links may have changed even if the record has not. */
    routes_outdate(&mesh->routes, urgent ? HASTE_URGENT : HASTE_ROUTINE);
    if (best) {
        record.weight = best->weight.total;
        record.delivery = best->weight.delivery;
    } else {
        record.weight = MESH_WEIGHT_FAILED;
        record.withdrawn = true;
    }
    if (best || mesh->now_us >= mesh->start_us + STALE_LINKS_US || urgent)
        originate(mesh, &record);
}

int originate_prefixes(struct mesh *mesh, const struct ip_prefix *prefixes, size_t count)
{
    if (count > MESH_MAX_PREFIXES)
        return -ENOSPC;
    struct ip_prefix *copy = calloc(count + 1, sizeof(*copy));
    if (!copy)
        return -ENOMEM;
    for (size_t i = 0; i < count; i++)
        copy[i] = ip_prefix_of(&prefixes[i].address, prefixes[i].length);
    qsort(copy, count, sizeof(*copy), ip_prefix_compare);
    free(mesh->origin.prefixes);
    mesh->origin.prefixes = copy;
    mesh->origin.prefix_count = count;
    mesh->origin.check_due_us = 0;
    return 0;
}

void originate_conflict(struct mesh *mesh, const struct wire_record *record)
{
    struct origin *origin = &mesh->origin;

    if (record->type == RECORD_ROUTER && record->boot != mesh->boot) {
        if (mesh->now_us - origin->conflict_us > CONFLICT_MEMORY_US)
            origin->conflicts = 0;
        origin->conflict_us = mesh->now_us;
        if (++origin->conflicts >= CLONE_CONFLICTS)
            event_clone(mesh, record->name, record->boot);
    }
    uint64_t due_us = origin->conflicts > 1 ? origin->checked_us + CONFLICT_GAP_US : 0;
    origin->check_due_us = min_u64(origin->check_due_us, due_us);
}

static void check_stored(struct mesh *mesh, uint32_t slot)
{
    struct origin *origin = &mesh->origin;
    struct wire_record record;

    database_read(&mesh->database, slot, &record);
    if (record.type == RECORD_LINK) {
        originate_link(mesh, record.peer, false);
        origin->stale_links +=
            !record_at(&mesh->database, slot)->withdrawn && !routes_best_link(mesh, record.peer);
    } else if (record.type == RECORD_PREFIX &&
               (!origin->prefix_count ||
                !bsearch(&record.prefix, origin->prefixes, origin->prefix_count,
                         sizeof(record.prefix), ip_prefix_compare))) {
        record.withdrawn = record.urgent = true;
        originate(mesh, &record);
    }
}

uint64_t originate_run(struct mesh *mesh)
{
    const uint64_t recheck_us = 250 * MILLISECOND;
    struct origin *origin = &mesh->origin;
    struct database *database = &mesh->database;

    if (mesh->options.mode == MESH_MEASURING)
        return NEVER;
    if (mesh->now_us < origin->check_due_us)
        return origin->check_due_us;

    struct wire_record record = {.type = RECORD_ROUTER, .boot = mesh->boot};
    memcpy(record.name, mesh->settings.name, sizeof(record.name));
    originate(mesh, &record);
    for (size_t i = 0; i < origin->prefix_count; i++) {
        record = (struct wire_record){
            .type = RECORD_PREFIX, .urgent = true, .prefix = origin->prefixes[i]};
        originate(mesh, &record);
    }
    origin->stale_links = 0;
    for (uint32_t slot = 0; slot < database->records.slots; slot++) {
        const struct record *stored = record_at(database, slot);
        if (stored->key && record_origin(stored) == database->self)
            check_stored(mesh, slot);
    }
    origin->checked_us = mesh->now_us;
    origin->check_due_us = origin->stale_links ? mesh->now_us + recheck_us : NEVER;
    return origin->check_due_us;
}
