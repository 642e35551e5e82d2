/* One run of a demand under one kind of routing, and what its connections got. */
#ifndef SIM_LOAD_CONTEST_H
#define SIM_LOAD_CONTEST_H

#include "sim/load/demand.h"

enum routing {
    ROUTING_SHARES,
    ROUTING_NO_MULTIPATH,
    ROUTING_ECMP,   /* no daemons: fixed, equal shares over the paths of fewest hops */
    ROUTING_STATIC, /* the same with just one of them */
};

/* Their names, ending in NULL. */
extern const char *const ROUTING_NAMES[];

struct contest {
    enum routing routing;
    uint64_t seed;
    void (*on_event)(struct node *node, const struct mesh_event *event);
};

struct carried {
    double mbit, loss_pct; /* of all connections */
    double fairness;       /* Jain's index of their goodputs: 1 if all are equal */
    /* For the mean connection: changes of path, those in the second half of the time, and packets
     * that were overtaken. */
    double moves, late_moves, reordered;
    double changes;      /* of path, of one thin flow for each pair, in all */
    double control_kbit; /* the mean over all link directions */
    double loops;
};

void contest_run(const struct contest *contest, const struct demand *demand,
                 struct carried *carried);

#endif
