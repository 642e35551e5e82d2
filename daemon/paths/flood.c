#include "paths/flood.h"

#include "base/units.h"

#include <stdlib.h>

enum {
    /* About twenty packets, so that one report can confirm them all. */
    MOST_FLIGHTS = 400,
    RECORDS_PER_PACKET = 18,
    /* Longer than a router out of reach keeps what the withdrawal cancels. */
    WITHDRAWN_S = 3 * FLOOD_UNREACHABLE_S,
};

static const uint64_t FIRST_RESEND_US = 10 * MILLISECOND, LAST_RESEND_US = 160 * MILLISECOND;

static void queue(struct peer *peer, uint32_t slot, bool urgent)
{
    struct flood *flood = &peer->flood;

    if (!flood->started || bitset_has(&flood->urgent, slot))
        return;
    if (urgent)
        bitset_remove(&flood->waiting, slot);
    bitset_add(urgent ? &flood->urgent : &flood->waiting, slot);
    if (urgent || flood->waiting.members == RECORDS_PER_PACKET)
        peer->woken = true;
}

static void confirm(struct flood *flood, uint32_t slot)
{
    if (bitset_remove(&flood->unconfirmed, slot))
        bitset_add(&flood->unheeded, slot);
}

static void unqueue(struct flood *flood, uint32_t slot)
{
    bitset_remove(&flood->urgent, slot);
    bitset_remove(&flood->waiting, slot);
    bitset_remove(&flood->initial, slot);
    confirm(flood, slot);
}

void flood_stop(struct flood *flood)
{
    bitset_clear(&flood->urgent);
    bitset_clear(&flood->waiting);
    bitset_clear(&flood->initial);
    bitset_clear(&flood->unconfirmed);
    bitset_clear(&flood->unheeded);
    free(flood->flights);
    *flood = (struct flood){0};
}

void flood_start(struct peer *peer, const struct database *database)
{
    struct flood *flood = &peer->flood;

    flood_stop(flood);
    flood->started = true;
    flood->resend_us = NEVER;
    for (uint32_t slot = 0; slot < database->records.slots; slot++) {
        const struct record *record = record_at(database, slot);
        if (!record->key)
            continue;
        bitset_add(&flood->unconfirmed, slot);
        if (!router_at(database, record_origin(record))->withheld) {
            bitset_add(&flood->waiting, slot);
            bitset_add(&flood->initial, slot);
        }
    }
    peer->woken = true;
}

bool flood_is_synced(const struct flood *flood)
{
    return flood->started && !flood->initial.members;
}

void flood_pass_on(const struct peers *peers, uint32_t slot, bool urgent, const struct peer *from)
{
    struct peer *peer;

    for (uint32_t at = 0; (peer = next_peer(peers, &at));) {
        if (peer->flood.started)
            bitset_add(&peer->flood.unconfirmed, slot);
        if (from && peer->router_id == from->router_id && peer->is.boot == from->is.boot)
            unqueue(&peer->flood, slot);
        else
            queue(peer, slot, urgent);
    }
}

bool flood_is_news(struct peer *peer, const struct database *database,
                   const struct wire_record *record, uint32_t *slot)
{
    struct wire_record stored;

    *slot = database_find(database, record);
    if (*slot == NONE)
        return !record->withdrawn; /* or withdrawals would be handed round for ever */
    database_read(database, *slot, &stored);

    int order = record_compare(record, &stored);
    if (order < 0)
        queue(peer, *slot, false);
    else if (order == 0 && (record->shared || !stored.shared))
        unqueue(&peer->flood, *slot);
    return order > 0;
}

/* The record, unless it has changed or gone since it was sent. */
static const struct record *cargo(const struct database *database, const struct flight *flight)
{
    const struct record *record = record_at(database, flight->record);

    return record->key && record->seq == flight->seq ? record : NULL;
}

void flood_confirm(struct peer *peer, const struct database *database,
                   const struct wire_report *report)
{
    struct flood *flood = &peer->flood;
    uint32_t kept = 0;

    for (uint32_t i = 0; i < flood->flight_count; i++) {
        struct flight flight = flood->flights[i];
        const struct record *record = cargo(database, &flight);

        if (seq_ahead(flight.mark, report->seq) > 0) {
            flood->flights[kept++] = flight;
        } else if (wire_report_confirms(report, flight.mark)) {
            bitset_remove(&flood->initial, flight.record);
            if (record)
                confirm(flood, flight.record);
        } else if (record) {
            queue(peer, flight.record, record->urgent && !flood->initial.members);
        }
    }
    if (kept < flood->flight_count)
        flood->resend_gap_us = 0;
    flood->flight_count = kept;
    if (!kept)
        flood->resend_us = NEVER;
}

void flood_note_heeded(struct flood *flood)
{
    bitset_clear(&flood->unheeded);
}

static bool has_heeded(const struct flood *flood, uint32_t slot)
{
    return flood->started && !bitset_has(&flood->unconfirmed, slot) &&
           !bitset_has(&flood->unheeded, slot);
}

bool flood_is_heeded(const struct peers *peers, const struct peer *peer, uint32_t slot)
{
    const struct peer *other = peer;

    for (uint32_t at = 0; other; other = next_peer(peers, &at)) {
        if (other->router_id == peer->router_id && other->is.boot == peer->is.boot &&
            has_heeded(&other->flood, slot))
            return true;
    }
    return false;
}

/* With no answer in time, send the urgent records again. The rest wait for the next report. */
static void resend(struct peer *peer, const struct database *database)
{
    struct flood *flood = &peer->flood;
    uint32_t kept = 0;

    for (uint32_t i = 0; i < flood->flight_count; i++) {
        struct flight flight = flood->flights[i];
        const struct record *record = cargo(database, &flight);

        if (record && record->urgent && !bitset_has(&flood->initial, flight.record))
            queue(peer, flight.record, true);
        else if (record)
            flood->flights[kept++] = flight;
    }
    flood->flight_count = kept;
    flood->resend_us = NEVER;
    flood->resend_gap_us = min_u64(2 * flood->resend_gap_us + FIRST_RESEND_US, LAST_RESEND_US);
}

static bool may_send(const struct peer *peer)
{
    return peer->flood.started && peer->flood.flight_count < MOST_FLIGHTS;
}

uint64_t flood_due_us(struct peer *peer, const struct database *database, uint64_t now_us)
{
    struct flood *flood = &peer->flood;

    if (!flood->started || !peer->is.up)
        return NEVER;
    if (now_us >= flood->resend_us)
        resend(peer, database);

    bool bulk = flood->waiting.members >= (flood->initial.members ? 1 : RECORDS_PER_PACKET);
    return may_send(peer) && (flood->urgent.members || bulk) ? 0 : flood->resend_us;
}

static bool write_from(struct flood *flood, const struct database *database, uint32_t mark,
                       struct bitset *unsent, struct writer *list)
{
    bool wrote = false;

    for (uint32_t slot; (slot = bitset_first(unsent)) != NONE; wrote = true) {
        struct wire_record record;
        struct flight *flights = array_reserve(flood->flights, &flood->flight_capacity,
                                               flood->flight_count + 1, sizeof(*flights));
        if (!flights)
            break;
        flood->flights = flights;
        database_read(database, slot, &record);
        record.urgent &= unsent == &flood->urgent;
        if (!wire_put_record(list, &record))
            break;
        flights[flood->flight_count++] = (struct flight){slot, record.seq, mark};
        bitset_remove(unsent, slot);
    }
    return wrote;
}

bool flood_write(struct peer *peer, const struct database *database, uint32_t mark,
                 struct writer *packet, uint64_t now_us)
{
    struct flood *flood = &peer->flood;
    struct writer list = wire_begin(packet);

    if (!may_send(peer))
        return false;
    bool urgent = write_from(flood, database, mark, &flood->urgent, &list);
    bool more = write_from(flood, database, mark, &flood->waiting, &list);
    wire_end(packet, WIRE_RECORDS, &list);
    if (urgent && flood->resend_us == NEVER) {
        flood->resend_us = now_us + peer->is.round_trip_us + FIRST_RESEND_US + flood->resend_gap_us;
    }
    /* In a long run of packets, only the last before a pause asks for an answer. */
    bool pausing = !flood->waiting.members ? flood->initial.members > 0 : !may_send(peer);
    return urgent || (more && pausing);
}

void flood_again(const struct peers *peers, const struct database *database,
                 const struct bitset *routers)
{
    struct peer *peer;

    for (uint32_t slot = 0; slot < database->records.slots; slot++) {
        const struct record *record = record_at(database, slot);
        if (!record->key || !bitset_has(routers, record_origin(record)))
            continue;
        for (uint32_t at = 0; (peer = next_peer(peers, &at));)
            queue(peer, slot, false);
    }
}

static bool is_on_its_way(const struct peers *peers, uint32_t slot)
{
    const struct peer *peer;

    for (uint32_t at = 0; (peer = next_peer(peers, &at));) {
        if (bitset_has(&peer->flood.unconfirmed, slot))
            return true;
    }
    return false;
}

void flood_expire(const struct peers *peers, struct database *database, bool crowded,
                  uint32_t now_s)
{
    struct peer *peer;

    for (uint32_t slot = 0; slot < database->records.slots; slot++) {
        const struct record *record = record_at(database, slot);
        if (!record->key)
            continue;
        uint32_t age_s = now_s - record->changed_s;
        uint32_t away_s = now_s - router_at(database, record_origin(record))->reached_s;
        bool gone = min_u64(age_s, away_s) >= FLOOD_UNREACHABLE_S;
        if (!gone && !(record->withdrawn &&
                       (age_s >= WITHDRAWN_S || (crowded && !is_on_its_way(peers, slot)))))
            continue;
        for (uint32_t at = 0; (peer = next_peer(peers, &at));)
            unqueue(&peer->flood, slot);
        database_remove(database, slot);
    }
}
