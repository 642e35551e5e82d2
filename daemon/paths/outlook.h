/* What a neighbour's way to a router is like, by the loads that the links' owners tell.
 *
 * We compute the neighbour's own tree, so we know where it sends packets; and a second one without
 * the full links, which shows where it could. */
#ifndef CLOGB_PATHS_OUTLOOK_H
#define CLOGB_PATHS_OUTLOOK_H

#include "paths/peers.h"
#include "paths/spf.h"

struct paths;

struct outlook {
    uint32_t link; /* ours; NONE if the way comes back through us, or does not arrive */
    uint32_t hops;
    double weight;
    double harm;          /* its weight without the hops and surcharges: loss, delay and cost */
    bool full, holding;   /* some link is; some router is keeping to a farther gateway */
    uint64_t bottlenecks; /* a bit for each full link, which a few may share */
    double pressure;      /* the sum of its links' */
    double fill;          /* the greatest share of a known width that is in use */
    /* In bits a second. The first two are infinite while no width is known. */
    double width, room;
    double least, crowd; /* the load of the emptiest link; the most that a full one carries */
};

struct lookout {
    const struct peer *peer;
    struct spf_tree usual, roomy;
    struct bitset avoid;
    bool searched; /* the roomy tree is this peer's */
};

void lookout_free(struct lookout *lookout);
/* The way along our own tree. */
struct outlook outlook_best(const struct paths *paths, const struct peer *peer, uint32_t router);
/* Before the two below. -ENOMEM or 0. */
int lookout_move(struct lookout *lookout, const struct paths *paths, const struct peer *peer);
struct outlook outlook_usual(const struct lookout *lookout, const struct paths *paths,
                             uint32_t router);
/* The best way that meets no full link beyond the neighbour. */
struct outlook outlook_roomy(struct lookout *lookout, const struct paths *paths, uint32_t router);

#endif
