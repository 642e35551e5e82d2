/* Moves one target's shares, one step at a time.
 *
 * Load moves from a full way into room, and so comes to rest when there is none. Then it only
 * spreads over equal ways that it has not used yet. It goes back to the best way when it fits
 * there. A connection cannot be divided, so a move may only shift the problem: each turn halves the
 * step, and a few turns earn a rest. docs/load.md has the rules. */
#ifndef CLOGB_PATHS_STEER_H
#define CLOGB_PATHS_STEER_H

#include "paths/outlook.h"
#include "paths/split.h"

/* What one of our links offers a target. */
struct offer {
    uint32_t link;
    struct outlook usual; /* where the neighbour sends packets by itself */
    struct outlook open;  /* the same, or if that is full a way with room that is no longer */
};

struct prospect {
    uint32_t target, router;     /* slots */
    const struct prefix *prefix; /* if that is the target */
    struct outlook best;
    /* The hops that have a share, with the best one. Of the others, the most promising that has
     * room, and the least pressed that has none but is as good as the best. */
    struct offer offers[MESH_MAX_SHARES + 1], newcomer, sibling;
    uint32_t count;
};

/* Keeps the offer if it may matter. */
void steer_offer(struct prospect *prospect, const struct split *split, const struct offer *offer);
void steer(struct paths *paths, const struct prospect *prospect);

#endif
