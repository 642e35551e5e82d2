#include "mesh/core.h"

#include <stdlib.h>

enum {
    /* About twenty packets, so that one report can confirm them all. */
    MOST_FLIGHTS = 400,
    RECORDS_PER_PACKET = 18,
    /* Longer than a router out of reach keeps what the withdrawal cancels. */
    WITHDRAWN_S = 3 * FLOOD_UNREACHABLE_S,
};

static const uint64_t FIRST_RESEND_US = 10 * MILLISECOND, LAST_RESEND_US = 160 * MILLISECOND;

static void queue(struct link *link, uint32_t slot, bool urgent)
{
    struct flood *flood = &link->flood;

    if (!flood->started || bitset_has(&flood->urgent, slot))
        return;
    if (urgent)
        bitset_remove(&flood->waiting, slot);
    bitset_add(urgent ? &flood->urgent : &flood->waiting, slot);
    if (urgent || flood->waiting.members == RECORDS_PER_PACKET)
        link->due_us = 0;
}

static void unqueue(struct flood *flood, uint32_t slot)
{
    bitset_remove(&flood->urgent, slot);
    bitset_remove(&flood->waiting, slot);
    bitset_remove(&flood->initial, slot);
}

void flood_stop(struct flood *flood)
{
    bitset_clear(&flood->urgent);
    bitset_clear(&flood->waiting);
    bitset_clear(&flood->initial);
    free(flood->flights);
    *flood = (struct flood){0};
}

void flood_start(struct mesh *mesh, struct link *link)
{
    struct flood *flood = &link->flood;

    flood_stop(flood);
    flood->started = true;
    flood->resend_us = NEVER;
    for (uint32_t slot = 0; slot < mesh->database.records.slots; slot++) {
        if (record_at(&mesh->database, slot)->key) {
            bitset_add(&flood->waiting, slot);
            bitset_add(&flood->initial, slot);
        }
    }
    link->due_us = 0;
}

void flood_store(struct mesh *mesh, uint32_t slot, const struct wire_record *record,
                 const struct link *from)
{
    struct database *database = &mesh->database;
    const char *limit;
    struct link *link;

    if (slot == NONE && database_add(database, record, uptime_s(mesh), &slot, &limit)) {
        event_refuse(mesh, REFUSED_OVER_LIMIT,
                     "refused news from router %08x: the limit on %s is reached", record->origin,
                     limit);
        return;
    }
    struct record before = *record_at(database, slot);
    database_write(database, slot, record, uptime_s(mesh));
    routes_note_change(mesh, slot, &before);
    for (uint32_t at = 0; (link = next_link(mesh, &at));) {
        if (from && link->router_id == from->router_id && link->about.boot == from->about.boot)
            unqueue(&link->flood, slot);
        else
            queue(link, slot, record->urgent);
    }
}

void flood_receive(struct mesh *mesh, struct link *link, const struct wire_record *record)
{
    uint32_t slot = database_find(&mesh->database, record);
    struct wire_record stored;
    int order = 1;

    if (slot != NONE) {
        database_read(&mesh->database, slot, &stored);
        order = record_compare(record, &stored);
    } else if (record->withdrawn) {
        return; /* or withdrawals would be handed round for ever */
    }

    if (order < 0) {
        queue(link, slot, false);
    } else if (order == 0) {
        unqueue(&link->flood, slot);
    } else {
        flood_store(mesh, slot, record, link);
        if (record->origin == mesh->options.router_id)
            originate_conflict(mesh, record);
    }
}

/* The record, unless it has changed or gone since it was sent. */
static const struct record *cargo(const struct mesh *mesh, const struct flight *flight)
{
    const struct record *record = record_at(&mesh->database, flight->record);

    return record->key && record->seq == flight->seq ? record : NULL;
}

void flood_confirm(struct mesh *mesh, struct link *link)
{
    struct flood *flood = &link->flood;
    uint32_t kept = 0;

    for (uint32_t i = 0; i < flood->flight_count; i++) {
        struct flight flight = flood->flights[i];
        const struct record *record = cargo(mesh, &flight);

        if (seq_ahead(flight.mark, link->meter.last.seq) > 0)
            flood->flights[kept++] = flight;
        else if (meter_confirms(&link->meter, flight.mark))
            bitset_remove(&flood->initial, flight.record);
        else if (record)
            queue(link, flight.record, record->urgent && !flood->initial.members);
    }
    if (kept < flood->flight_count)
        flood->resend_gap_us = 0;
    flood->flight_count = kept;
    if (!kept)
        flood->resend_us = NEVER;
}

/* With no answer in time, send the urgent records again. The rest wait for the next report. */
static void resend(struct mesh *mesh, struct link *link)
{
    struct flood *flood = &link->flood;
    uint32_t kept = 0;

    for (uint32_t i = 0; i < flood->flight_count; i++) {
        struct flight flight = flood->flights[i];
        const struct record *record = cargo(mesh, &flight);

        if (record && record->urgent && !bitset_has(&flood->initial, flight.record))
            queue(link, flight.record, true);
        else if (record)
            flood->flights[kept++] = flight;
    }
    flood->flight_count = kept;
    flood->resend_us = NEVER;
    flood->resend_gap_us = min_u64(2 * flood->resend_gap_us + FIRST_RESEND_US, LAST_RESEND_US);
}

static bool may_send(const struct link *link)
{
    return link->flood.started && link->flood.flight_count < MOST_FLIGHTS;
}

uint64_t flood_due_us(struct mesh *mesh, struct link *link)
{
    struct flood *flood = &link->flood;

    if (!flood->started || link->neighbour.state != MESH_LINK_UP)
        return NEVER;
    if (mesh->now_us >= flood->resend_us)
        resend(mesh, link);

    bool bulk = flood->waiting.members >= (flood->initial.members ? 1 : RECORDS_PER_PACKET);
    return may_send(link) && (flood->urgent.members || bulk) ? 0 : flood->resend_us;
}

static bool write_from(struct mesh *mesh, struct link *link, struct bitset *unsent,
                       struct writer *list)
{
    struct flood *flood = &link->flood;
    bool wrote = false;

    for (uint32_t slot; (slot = bitset_first(unsent)) != NONE; wrote = true) {
        struct wire_record record;
        struct flight *flights = array_reserve(flood->flights, &flood->flight_capacity,
                                               flood->flight_count + 1, sizeof(*flights));
        if (!flights)
            break;
        flood->flights = flights;
        database_read(&mesh->database, slot, &record);
        record.urgent &= unsent == &flood->urgent;
        if (!wire_put_record(list, &record))
            break;
        flights[flood->flight_count++] = (struct flight){slot, record.seq, link->meter.next_seq};
        bitset_remove(unsent, slot);
    }
    return wrote;
}

bool flood_write(struct mesh *mesh, struct link *link, struct writer *packet)
{
    struct flood *flood = &link->flood;
    struct writer list = wire_begin(packet);

    if (!may_send(link))
        return false;
    bool urgent = write_from(mesh, link, &flood->urgent, &list);
    bool more = write_from(mesh, link, &flood->waiting, &list);
    wire_end(packet, WIRE_RECORDS, &list);
    if (urgent && flood->resend_us == NEVER) {
        flood->resend_us = mesh->now_us + meter_round_trip_us(&link->meter) + FIRST_RESEND_US +
                           flood->resend_gap_us;
    }
    /* In a long run of packets, only the last before a pause asks for an answer. */
    bool pausing = !flood->waiting.members ? flood->initial.members > 0 : !may_send(link);
    return urgent || (more && pausing);
}

void flood_again(struct mesh *mesh, const struct bitset *routers)
{
    struct link *link;

    for (uint32_t slot = 0; slot < mesh->database.records.slots; slot++) {
        const struct record *record = record_at(&mesh->database, slot);
        if (!record->key || !bitset_has(routers, record_origin(record)))
            continue;
        for (uint32_t at = 0; (link = next_link(mesh, &at));)
            queue(link, slot, false);
    }
}

void flood_expire(struct mesh *mesh)
{
    struct database *database = &mesh->database;
    uint32_t now_s = uptime_s(mesh);
    struct link *link;

    for (uint32_t slot = 0; slot < database->records.slots; slot++) {
        const struct record *record = record_at(database, slot);
        if (!record->key)
            continue;
        uint32_t age_s = now_s - record->changed_s;
        uint32_t away_s = now_s - router_at(database, record_origin(record))->reached_s;
        if (age_s < (away_s >= FLOOD_UNREACHABLE_S ? FLOOD_UNREACHABLE_S : WITHDRAWN_S) ||
            (away_s < FLOOD_UNREACHABLE_S && !record->withdrawn))
            continue;
        for (uint32_t at = 0; (link = next_link(mesh, &at));)
            unqueue(&link->flood, slot);
        database_remove(database, slot);
    }
}
