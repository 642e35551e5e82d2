/* What the learner is compared with: itself with a part taken out, the same tracks with no θ, and
 * an exponential moving average of the same counters. Each is a `struct method` of the judge's. */
#ifndef CLOGB_SIM_NETWORK_RIVALS_H
#define CLOGB_SIM_NETWORK_RIVALS_H

#include "judge/judge.h"

/* Their names, ending in NULL. The first is the learner itself. */
extern const char *const RIVAL_NAMES[];

struct rival {
    struct method method;
    /* In the average, an outcome's weight falls to 1/e after so many of either, both counting. */
    double packets, seconds;
};

/* Settings that are 0 or NULL stay the rival's own. */
struct rivalry {
    int which; /* counts in RIVAL_NAMES */
    double average_packets, average_s;
    double memory_s, surprise, sigma;
    const char *without; /* a feature's name */
};

/* False if there is no such feature. */
bool rival_make(struct rival *rival, const struct rivalry *rivalry);

#endif
