/* A target's shares among several next hops.
 *
 * Each hop keeps the label that its router granted. order.h takes a hop out as soon as that is no
 * longer below the target's own, so a split never loops. steer.h decides what the shares are. */
#ifndef CLOGB_PATHS_SPLIT_H
#define CLOGB_PATHS_SPLIT_H

#include "paths/peers.h"

struct split_hop {
    uint64_t label;
    uint32_t link, share;
    enum share_reason reason;
    bool full;
};

struct split {
    uint64_t id;    /* the target's */
    uint32_t stamp; /* changes with the shares, and is never 0 */
    uint32_t count; /* 0: all goes to the target's installed hop */
    struct split_hop hops[MESH_MAX_SHARES];
    struct split_hop next; /* a link whose label we have asked for, or NONE */
    bool lingers;          /* the installed hop has just changed, and the shares have not */

    /* How it has been moving: see steer.c. */
    struct pacing {
        uint64_t moved_us, due_us, busy_us, asked_us, rest_us;
        uint32_t from, to, step;
        uint32_t refused; /* a link that gave no label */
        uint8_t runs, turns;
    } pacing;
};

/* NULL if the link has no share. */
struct split_hop *split_hop(struct split *split, uint32_t link);
uint32_t split_share(const struct split *split, uint32_t link);
/* The highest label of its hops, or 0. */
uint64_t split_top(const struct split *split);
/* Moves that much of a hop's share, or all if it has less. `installed` is the target's own hop.
 * False if there is no room for another. */
bool split_move(struct split *split, struct split_hop installed, uint32_t from, struct split_hop to,
                uint32_t amount);
/* The hops by falling share. Returns their number. */
size_t split_sorted(const struct split *split, struct split_hop hops[MESH_MAX_SHARES]);

#endif
