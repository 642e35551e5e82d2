/* Gives each prefix the next hop of a target, and hands out those that have moved.
 *
 * A prefix with one origin follows that router, so thousands move on one grant. One with several
 * needs an order of its own, since routers may disagree on which is nearest or alive, and so does
 * one whose family must go another way. As routers
 * also learn of origins at different times, a prefix follows a router only to a neighbour that has
 * acted on the same record. And while a neighbour may be sending us a prefix's packets that we
 * cannot pass on, they are refused, lest a shorter prefix send them back. docs/protocol.md has the
 * argument. */
#ifndef CLOGB_PATHS_PREFIXES_H
#define CLOGB_PATHS_PREFIXES_H

#include "paths/database.h"
#include "paths/split.h"

struct paths;

struct prefixes {
    uint32_t routed;   /* in the host */
    struct bitset due; /* to be looked at, if not all are */
    bool contested;    /* some follow one origin although there are several */
};

/* Either peer is NULL for no route. They are the same if only the next hop's address changed. */
struct route_change {
    const struct ip_prefix *prefix;
    const struct peer *from, *to;
    bool refuse;       /* with no `to`: the packets are not to take a shorter prefix */
    const char *cause; /* NULL if it is not known; it lasts until the paths next change */
    size_t count;      /* of the hops that the route has: `to`, or those of a split */
    struct split_hop hops[MESH_MAX_SHARES];
    bool reshared; /* it has or had a split, and that has changed */
};

/* After a change to the prefix's target, or to the tree. */
void prefixes_aim(struct paths *paths, uint32_t slot);
/* Chooses again for those that are held on an origin. Returns when to call it again. */
uint64_t prefixes_run(struct paths *paths);
/* After a change to one of its records. */
void prefixes_note_record(struct paths *paths, uint32_t slot);
/* Makes the prefix with that id a target of its own, as it is to a neighbour. Returns the target,
 * or NONE if there is no such prefix. */
uint32_t prefixes_share(struct paths *paths, uint64_t id);
/* An earlier run has left a route to it, which nobody may announce any more. */
void prefixes_adopt(struct paths *paths, const struct ip_prefix *prefix);
/* An earlier run's routes are about to go, and may have been for any prefix. */
void prefixes_inherit(struct paths *paths);
/* Gives that cause (cause.h) to the prefixes that are routed over the link. */
void prefixes_blame_link(struct paths *paths, uint32_t link, uint32_t cause);
void prefixes_refilter(struct paths *paths);
/* The hops of the route in effect, by falling share. Returns their number. */
size_t prefixes_hops(const struct paths *paths, const struct prefix *prefix,
                     struct split_hop hops[MESH_MAX_SHARES]);
/* A neighbour has acted on these records. */
void prefixes_note_heeded(struct paths *paths, const struct bitset *records);
/* Whether any may have to move. */
bool prefixes_are_due(const struct paths *paths);
/* With a cursor that starts at 0, and until it returns false. */
bool prefixes_next_change(struct paths *paths, uint32_t *cursor, struct route_change *change);
/* Forgets those that have no record left. */
void prefixes_sweep(struct paths *paths);

#endif
