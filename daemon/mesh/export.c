#include "mesh/export.h"

#include <stdio.h>

enum {
    MOST_MOVES = 16, /* that one batch reports on */
};

/* Prefixes that went the same way as the first, for the same cause. */
struct move {
    struct route_change first;
    size_t count;
};

static void note_move(struct move *moves, const struct route_change *change)
{
    struct move *alike = NULL;

    for (struct move *move = moves; move < moves + MOST_MOVES; move++) {
        if (!move->count)
            move->first = *change;
        if (move->first.from != change->from || move->first.to != change->to)
            continue;
        alike = move;
        if (move->first.cause == change->cause)
            break;
    }
    if (!alike)
        return;
    alike->count++;
    if (alike->first.cause != change->cause)
        alike->first.cause = "several changes at once";
}

static void describe_side(const struct peer *peer, const char **neighbour, const char **interface,
                          char text[CAUSE_SIZE])
{
    snprintf(text, CAUSE_SIZE, "no route");
    if (!peer)
        return;
    *neighbour = peer->is.name;
    *interface = peer->is.interface_name;
    snprintf(text, CAUSE_SIZE, "%s on %s", *neighbour, *interface);
}

static const char *cause_of(const struct route_change *change)
{
    if (change->cause)
        return change->cause;
    if (!change->from)
        return "it came within reach";
    return change->to ? "the best path changed" : "its next hop has no way there";
}

static void tell_move(struct events *events, const struct move *move)
{
    struct mesh_event event = {.kind = MESH_EVENT_ROUTE,
                               .cause = cause_of(&move->first),
                               .prefix = *move->first.prefix,
                               .prefix_count = move->count};
    char example[IP_TEXT_SIZE], more[IP_TEXT_SIZE] = "", from[CAUSE_SIZE], to[CAUSE_SIZE];

    describe_side(move->first.from, &event.old_neighbour, &event.old_interface, from);
    describe_side(move->first.to, &event.new_neighbour, &event.new_interface, to);
    if (move->count > 1)
        snprintf(more, sizeof(more), " and %zu more", move->count - 1);
    event_tell(events, &event, "route to %s%s: %s -> %s (%s)",
               ip_prefix_format(&event.prefix, example), more, from, to, event.cause);
}

static void tell_shares(struct events *events, const struct paths *paths, const struct move *move)
{
    char example[IP_TEXT_SIZE], more[IP_TEXT_SIZE] = "", list[MESH_MAX_SHARES * CAUSE_SIZE] = "";
    size_t at = 0;

    for (size_t i = 0; i < move->first.count; i++) {
        const struct split_hop *hop = &move->first.hops[i];
        const struct peer *peer = paths->peers.all[hop->link];
        at += (size_t)snprintf(list + at, sizeof(list) - at, "%s%u%% %s on %s", i ? ", " : "",
                               (100 * hop->share + MESH_WHOLE / 2) / MESH_WHOLE, peer->is.name,
                               peer->is.interface_name);
    }
    if (move->count > 1)
        snprintf(more, sizeof(more), " (and %zu more)", move->count - 1);
    event_tell(events, &(struct mesh_event){.kind = MESH_EVENT_SHARES}, "shares of %s%s: %s (%s)",
               ip_prefix_format(move->first.prefix, example), more, list, paths->order.share_cause);
}

static void hand_over(const struct paths *paths, const struct mesh_host *host,
                      const struct route_change *change)
{
    struct mesh_hops hops = {.count = change->count ? change->count : 1,
                             .hop = {{.share = MESH_WHOLE}}};
    size_t family = family_index(change->prefix->address.family);

    for (size_t i = 0; i < change->count; i++) {
        hops.hop[i] = (struct mesh_hop){paths->peers.all[change->hops[i].link]->is.via[family],
                                        change->hops[i].share};
    }
    host->route(host->context, change->prefix, change->to || change->refuse ? &hops : NULL);
}

unsigned export_routes(struct paths *paths, const struct mesh_host *host, struct events *events)
{
    struct route_change change;
    uint32_t cursor = 0;
    unsigned moved = 0;

    if (!prefixes_next_change(paths, &cursor, &change))
        return 0;

    struct move moves[MOST_MOVES] = {0}, shared = {0};
    do {
        if (change.from != change.to)
            note_move(moves, &change);
        if (change.reshared && change.to && !shared.count++)
            shared.first = change;
        if (host->route)
            hand_over(paths, host, &change);
    } while (prefixes_next_change(paths, &cursor, &change));
    if (host->commit)
        host->commit(host->context);
    for (const struct move *move = moves; move < moves + MOST_MOVES && move->count; move++) {
        moved += move->first.from && move->first.to;
        tell_move(events, move);
    }
    if (shared.count)
        tell_shares(events, paths, &shared);
    return moved;
}
