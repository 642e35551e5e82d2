/* `clogb-sim switching`: arms whose means jump, with and without libclogb's tracks.
 *
 * An arm succeeds with the logistic function of its own term plus a weight times its context. The
 * own term is drawn anew now and then, and the context in every round. One arm is played a round.
 */
#ifndef SIM_SWITCHING_H
#define SIM_SWITCHING_H

#include "clogb/track.h"

enum switching_learner {
    SWITCHING_TRACKING,
    SWITCHING_COUNTS_ONLY, /* ignores the context */
    SWITCHING_FADING,      /* detects no change */
    SWITCHING_STATIONARY,  /* forgets nothing */
};

struct switching {
    size_t arms;
    uint64_t rounds, seed;
    double lifetime; /* the mean rounds between one arm's jumps */
    double weight;   /* of the context */
    double memory;
    int learner;
};

extern const struct switching SWITCHING_DEFAULTS;

/* Gives the regret against the best arm of each round. Returns 0 or a negative errno. */
int switching_run(const struct switching *switching, double *regret);
int switching_main(int argc, char **argv);

#endif
