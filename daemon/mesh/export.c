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

static void hand_over(const struct mesh_host *host, const struct route_change *change)
{
    struct mesh_hops hops = {.count = 1, .hop = {{.share = MESH_WHOLE}}};

    if (change->to)
        hops.hop[0].via = change->to->is.via[family_index(change->prefix->address.family)];
    host->route(host->context, change->prefix, change->to || change->refuse ? &hops : NULL);
}

unsigned export_routes(struct paths *paths, const struct mesh_host *host, struct events *events)
{
    struct route_change change;
    uint32_t cursor = 0;
    unsigned moved = 0;

    if (!prefixes_next_change(paths, &cursor, &change))
        return 0;

    struct move moves[MOST_MOVES] = {0};
    do {
        if (change.from != change.to)
            note_move(moves, &change);
        if (host->route)
            hand_over(host, &change);
    } while (prefixes_next_change(paths, &cursor, &change));
    if (host->commit)
        host->commit(host->context);
    for (const struct move *move = moves; move < moves + MOST_MOVES && move->count; move++) {
        moved += move->first.from && move->first.to;
        tell_move(events, move);
    }
    return moved;
}
