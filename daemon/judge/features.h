/* The context from which the model foretells a subject's next moments.
 *
 * A feature is 0 while nothing is amiss, and about 1 where it matters most. To add one, append a
 * name here and a row to the table in features.c: saved models still load. */
#ifndef CLOGB_JUDGE_FEATURES_H
#define CLOGB_JUDGE_FEATURES_H

#include "clogb/track.h"
#include "judge/radio.h"
#include "judge/timing.h"

enum feature {
    FEATURE_DELAY_RISE,
    FEATURE_DELAY_LATELY,
    FEATURE_YOUTH,
    FEATURE_RECENT,
    FEATURE_RETRIES,
    FEATURE_FADE,
    FEATURES,
};

/* All that features are made from. */
struct context {
    const struct clogb_track *track; /* of all its packets */
    const struct clogb_tracking *tracking;
    struct clogb_own own;
    struct clogb_record record;
    const struct timing *timing;
    const struct radio *radio;
    double age_s; /* since it appeared; INFINITY if it was there from the start */
};

struct feature_row {
    const char *name, *about;
    double (*value)(const struct context *context);
    double first_weight; /* before the router has learned anything */
};

extern const struct feature_row FEATURE_TABLE[FEATURES];

#endif
