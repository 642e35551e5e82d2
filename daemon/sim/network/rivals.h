/* What the learner is compared with: itself with one part taken out, and an exponential moving
 * average of the same counters. Each is a `struct method` of the judge's. */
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

/* `which` counts in RIVAL_NAMES. */
struct rival rival_make(int which, double packets, double seconds);

#endif
