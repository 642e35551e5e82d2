#include "paths/paths.h"

#include <stdlib.h>

int paths_init(struct paths *paths, const struct paths_options *options, uint64_t now_us)
{
    *paths = (struct paths){
        .now_us = now_us,
        .start_us = now_us,
        .origin = {.router_id = options->router_id,
                   .boot = options->boot,
                   .first_sequence = options->first_sequence},
        .routes = {.inherits = options->inherits, .amnesic = !options->floor},
        .accept = options->accept,
        .inherited = options->inherited,
        .context = options->context,
    };
    clogb_random_seed(&paths->shares.random, options->boot);
    order_init(&paths->order, &paths->peers, options->floor);
    int error = database_init(&paths->database, options->router_id);
    /* So that our own prefixes are ours from the start. */
    if (!error)
        routes_compute(paths);
    return error;
}

void paths_free(struct paths *paths)
{
    free(paths->origin.prefixes);
    free(paths->origin.weights);
    table_free(&paths->order.targets);
    bitset_clear(&paths->order.moved);
    bitset_clear(&paths->prefixes.due);
    cause_free(&paths->routes.cause);
    table_free(&paths->order.splits);
    families_free(&paths->families);
    gateways_free(&paths->gateways);
    spf_free_graph(&paths->routes.graph);
    spf_free_tree(&paths->routes.tree);
    database_free(&paths->database);
}

void paths_add_peer(struct paths *paths, struct peer *peer, uint32_t number, uint32_t router_id)
{
    *peer = (struct peer){.number = number, .router_id = router_id};
    paths->peers.all[number] = peer;
    paths->peers.end = (uint32_t)max_u64(paths->peers.end, number + 1);
}

void paths_remove_peer(struct paths *paths, struct peer *peer)
{
    flood_stop(&peer->flood);
    order_clear_queue(&peer->order);
    paths->peers.all[peer->number] = NULL;
}

static void drop_peer(struct paths *paths, struct peer *peer, const char *why)
{
    prefixes_blame_link(paths, peer->number,
                        cause_say(&paths->routes.cause, "neighbour %s on %s: %s", peer->is.name,
                                  peer->is.interface_name, why));
    flood_stop(&peer->flood);
    order_drop_peer(&paths->order, peer);
    routes_outdate(&paths->routes, HASTE_URGENT);
}

void paths_update_peer(struct paths *paths, struct peer *peer, const struct peer_facts *facts,
                       const char *why)
{
    bool routed = peer->is.routes;
    bool retold = peer->is.lacks != facts->lacks || peer->is.stalled != facts->stalled ||
                  peer->is.sources != facts->sources;

    if (routed && (!ip_address_equal(&facts->via[0].gateway, &peer->is.via[0].gateway) ||
                   !ip_address_equal(&facts->via[1].gateway, &peer->is.via[1].gateway)))
        peer->readdressed = paths->order.changed = true;
    if (routed != facts->routes || peer->is.synced != facts->synced ||
        peer->is.inheriting != facts->inheriting) {
        paths->order.changed |= paths->order.awaited;
        routes_outdate(&paths->routes, paths->routes.waiting ? HASTE_AWAITED : HASTE_NONE);
    }
    peer->shunned =
        facts->inheriting &&
        (peer->shunned || (facts->routes && !peer->met && routes_may_be_mistaken(paths)));
    peer->met |= facts->routes;
    peer->is = *facts;
    peer->is.weight += facts->weight ? peer->load.told.surcharge : 0;
    if (routed && !facts->routes)
        drop_peer(paths, peer, why);
    else if (!routed && facts->routes)
        flood_start(peer, &paths->database);
    if (retold && facts->routes && facts->weight) {
        paths->order.changed = true;
        originate_link(paths, peer->router_id, true);
    }
}

void paths_doubt_peer(struct paths *paths, struct peer *peer)
{
    if (peer->is.routes)
        flood_start(peer, &paths->database);
    order_doubt_peer(&paths->order, peer, false);
}

/* True if it shows a clone of this router. */
static bool take_record(struct paths *paths, struct peer *peer, const struct wire_record *record)
{
    uint32_t slot;
    bool news = flood_is_news(peer, &paths->database, record, &slot);

    if (news)
        routes_store(paths, slot, record, peer);
    if (record->shared)
        prefixes_share(paths, wire_prefix_id(&record->prefix));
    return news && record->origin == paths->origin.router_id &&
           originate_conflict(&paths->origin, record, paths->now_us);
}

/* In batches, because most of a record's cost is the wait for its place in memory. */
static bool take_records(struct paths *paths, struct peer *peer, struct reader list,
                         struct wire_record *clone)
{
    struct wire_record batch[DATABASE_BATCH];
    bool cloned = false;

    while (list.at != list.end) {
        size_t count = 0;
        while (list.at != list.end && count < DATABASE_BATCH) {
            wire_get_record(&list, &batch[count]);
            count += batch[count].type != 0;
        }
        database_prefetch(&paths->database, batch, count);
        for (size_t i = 0; i < count; i++) {
            if (take_record(paths, peer, &batch[i])) {
                *clone = batch[i];
                cloned = true;
            }
        }
    }
    return cloned;
}

bool paths_receive(struct paths *paths, struct peer *peer, const struct wire_contents *mark,
                   bool newest, struct wire_record *clone)
{
    bool cloned = take_records(paths, peer, mark->values[WIRE_RECORDS], clone);
    struct wire_label label;

    for (struct reader list = mark->values[WIRE_ASKS]; list.at != list.end && peer->is.routes;) {
        wire_get_label(&list, &label);
        routes_receive_ask(paths, peer, &label);
    }
    for (struct reader list = mark->values[WIRE_GRANTS]; list.at != list.end && peer->is.routes;) {
        wire_get_label(&list, &label);
        if (!peer->shunned)
            order_receive_grant(&paths->order, peer, &label, mark->header.seq);
    }
    bool busy = mark->pace.flags & PACE_BUSY;
    if (newest && !busy && peer->flood.unheeded.members) {
        prefixes_note_heeded(paths, &peer->flood.unheeded);
        flood_note_heeded(&peer->flood);
    }
    if (newest && mark->has[WIRE_REPORT] && order_confirm(peer, &mark->report, busy))
        paths->order.changed |= paths->order.awaited;
    if (mark->pace.flags & PACE_SYNCED)
        routes_note_informed(&paths->routes, paths->now_us);
    return cloned;
}

uint64_t paths_due_us(struct paths *paths, struct peer *peer, bool behind)
{
    return min_u64(flood_due_us(peer, &paths->database, paths->now_us),
                   order_due_us(peer, behind, paths->now_us));
}

uint8_t paths_flags(const struct paths *paths, const struct peer *peer, bool behind)
{
    return (uint8_t)((flood_is_synced(&peer->flood) ? PACE_SYNCED : 0) |
                     (behind || paths->prefixes.contested ? PACE_BUSY : 0) |
                     (paths->routes.inherits ? PACE_INHERITING : 0) |
                     (paths->routes.waiting || peer->shunned ? PACE_WAITING : 0));
}

bool paths_write(struct paths *paths, struct peer *peer, bool behind, uint32_t mark,
                 struct writer *packet)
{
    struct writer part = *packet;

    if (!peer->is.routes)
        return false;
    /* Records go first, since they explain the asks, but never crowd them out. */
    if (peer->order.asks_unsent.members || peer->order.grants_unsent.members ||
        peer->order.recalling.members)
        part.end -= bytes_room(packet) / 2;

    bool answer = flood_write(peer, &paths->database, mark, &part, paths->now_us);
    packet->at = part.at;
    order_write(&paths->order, peer, behind, mark, packet, paths->now_us);
    return answer;
}
