/* One subject's delay: what is usual, how far it has risen above that, and what came too late.
 *
 * Readings give the one-way delay plus the difference of two clocks, so only its changes mean
 * anything. Its level comes from the round trip. */
#ifndef CLOGB_JUDGE_TIMING_H
#define CLOGB_JUDGE_TIMING_H

#include "judge/outcomes.h"

struct timing {
    /* The owner keeps these up to date. */
    double round_trip_us, least_round_trip_us;
    double reverse_bits_per_s;
    uint64_t late_us; /* so much above the usual delay is too late; 0: nothing is */

    bool timed; /* to be cleared when the far clock is another */
    uint32_t usual_us, least_us;
    double excess_us;  /* of the last reading, above the usual */
    double rise_us;    /* the same, as far as the reading before bears it out */
    double lasting_us; /* what of that was there a reading earlier too */
    double lately_us;  /* the highest rise of the last seconds */
    double steady_us;  /* one way, over the last seconds */
};

/* Returns the share of the reading's packets that were too late. */
double timing_update(struct timing *timing, const struct reading *reading);
/* In place of that, for a reading whose delay says nothing of the subject. */
void timing_skip(struct timing *timing);

#endif
