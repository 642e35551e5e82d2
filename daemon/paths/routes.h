/* From records to the next hop that each target wants. A link record that changes runs Dijkstra,
 * sooner or later by its urgency. order.h installs the result when that is safe. */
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
    bool inherits;       /* an earlier run's routes, which go once we have settled */
    bool begun, waiting; /* targets have been aimed; or not, for a neighbour that is inheriting */
    bool amnesic;        /* we have no floor from an earlier run */
    bool unheard;        /* some router reports a link to us that we do not have */
    uint64_t computed_us, computations;
    struct cause cause;
};

void routes_outdate(struct routes *routes, enum haste haste);
/* Takes a newer version of the record in `slot`, or NONE, and passes it on to all but `from`. */
void routes_store(struct paths *paths, uint32_t slot, const struct wire_record *record,
                  const struct peer *from);
/* A neighbour has sent us all that it knew. */
void routes_note_informed(struct routes *routes, uint64_t now_us);
void routes_receive_ask(struct paths *paths, struct peer *peer, const struct wire_label *ask);

/* Whether a neighbour that we have not met could still take us for an earlier run, which we have
 * forgotten. */
bool routes_may_be_mistaken(const struct paths *paths);

void routes_compute(struct paths *paths);
uint64_t routes_run(struct paths *paths);
/* The host has removed what was left of an earlier run's routes. */
void routes_disinherit(struct paths *paths);
/* Forgets what has expired, and the routers and prefixes that it leaves unused. True if that made
 * room for records that were refused, which the neighbours should then offer again. */
bool routes_sweep(struct paths *paths);

#endif
