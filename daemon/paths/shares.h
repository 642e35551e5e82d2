/* Finds the targets whose way is full, and gathers what each neighbour offers them.
 *
 * A survey runs when loads or paths have changed. For each such target it makes a `struct prospect`
 * from the neighbours' outlooks (outlook.h), and steer.h then moves the target's shares. */
#ifndef CLOGB_PATHS_SHARES_H
#define CLOGB_PATHS_SHARES_H

#include "clogb/random.h"
#include "paths/outlook.h"

struct shares {
    bool enabled;
    uint64_t surveyed_us, computations; /* when, and by which of the trees */
    struct clogb_random random;
};

/* Returns when to call it again. */
uint64_t shares_run(struct paths *paths);

#endif
