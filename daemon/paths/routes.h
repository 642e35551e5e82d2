/* From records to a next hop for each prefix. A record that changes runs Dijkstra, which says what
 * next hop each target wants. order.h installs those when it is safe, each prefix follows its
 * target, and the caller collects the prefixes that have moved. */
#ifndef CLOGB_PATHS_ROUTES_H
#define CLOGB_PATHS_ROUTES_H

#include "paths/cause.h"
#include "paths/peers.h"

struct paths;

enum haste {
    HASTE_NONE,
    HASTE_ROUTINE,
    HASTE_AWAITED, /* a neighbour may be waiting for it */
    HASTE_URGENT,  /* packets are being lost */
};

struct routes {
    struct spf_graph graph;
    struct spf_tree tree;
    enum haste haste;     /* with which the tree must be computed again */
    uint64_t informed_us; /* from when we know enough to compute, or 0 */
    bool settled;
    uint64_t computed_us, computations;
    uint32_t count; /* in the host */
    struct cause cause;
};

/* Either peer is NULL for no route. They are the same if only the next hop's address changed. */
struct route_change {
    const struct ip_prefix *prefix;
    const struct peer *from, *to;
};

void routes_outdate(struct routes *routes, enum haste haste);
/* Takes a newer version of the record in `slot`, or NONE, and passes it on to all but `from`. */
void routes_store(struct paths *paths, uint32_t slot, const struct wire_record *record,
                  const struct peer *from);
/* A neighbour has sent us all that it knew. */
void routes_note_informed(struct routes *routes, uint64_t now_us);
void routes_refilter(struct paths *paths);
void routes_receive_ask(struct paths *paths, struct peer *peer, const struct wire_label *ask);

uint64_t routes_run(struct paths *paths);
/* With a cursor that starts at 0, and until it returns false. */
bool routes_next_change(struct paths *paths, uint32_t *cursor, struct route_change *change);
/* Forgets what has expired, and the routers and prefixes that it leaves unused. True if that made
 * room for records that were refused, which the neighbours should then offer again. */
bool routes_sweep(struct paths *paths);

#endif
