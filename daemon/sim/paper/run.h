#ifndef SIM_PAPER_RUN_H
#define SIM_PAPER_RUN_H

#include "sim/paper/world.h"

#include <stdio.h>

struct run_settings {
    uint64_t rounds, seed;
    FILE *curve; /* gets CSV; may be NULL */
    uint64_t curve_every;
    FILE *progress; /* may be NULL */
    bool audit;
};

struct run_result {
    double regret, reward; /* expected values, summed over the rounds */
    uint64_t outcomes;
    double seconds; /* of CPU time */
    /* The audit. */
    double above_bound_pct; /* of all arms in all rounds, those whose mean is above their score */
    size_t learner_bytes;   /* on the heap after the last round; 0 if the C library cannot tell */
};

/* Plays a new learner against the world. Returns 0 or a negative errno. */
int run_experiment(struct world *world, const struct clogb_options *options,
                   const struct run_settings *settings, struct run_result *result);

#endif
