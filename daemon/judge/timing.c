#include "judge/timing.h"

#include "base/units.h"

#include <math.h>

/* The usual delay follows a fall within a second, and a rise so slowly that a bad spell is over
 * before it has become usual. */
static const double FALL_S = 1, RISE_S = 5, LARGEST_RISE_US = 30000;
/* How fast two cheap clocks drift apart. */
static const double CLOCK_DRIFT = 200e-6;
/* Less traffic than this keeps no queue standing. */
static const double QUEUEING_BITS_PER_S = 500000;
/* How long a rise is held against a link, and how long its steady delay is averaged. */
static const double LATELY_S = 2;
static const double STEADY_S = 2;

/* Of packets whose delays run evenly from `a` to `b`. */
static double share_above(double a, double b, double limit)
{
    double most = fmax(a, b), least = fmin(a, b);

    if (most <= limit)
        return 0;
    return least >= limit ? 1 : (most - limit) / (most - least);
}

static void follow_usual(struct timing *timing, double excess_us, double span_s)
{
    double step_us =
        fmin(excess_us, LARGEST_RISE_US) * span_s / (span_s + (excess_us > 0 ? RISE_S : FALL_S));

    timing->usual_us += (uint32_t)(int32_t)step_us;
}

/* Half the round trip, without a queue that stands on the way back. */
static void follow_steady(struct timing *timing, const struct reading *reading, double span_s)
{
    timing->least_us += (uint32_t)fmin(CLOCK_DRIFT * (double)reading->span_us, (double)SECOND);
    if (seq_ahead(reading->delay_us, timing->least_us) < 0)
        timing->least_us = reading->delay_us;

    double delay_us = timing->round_trip_us / 2;
    if (timing->reverse_bits_per_s > QUEUEING_BITS_PER_S)
        delay_us = fmin(delay_us,
                        timing->least_round_trip_us / 2 + (reading->delay_us - timing->least_us));
    timing->steady_us += (delay_us - timing->steady_us) * span_s / (span_s + STEADY_S);
    timing->steady_us = fmax(timing->steady_us, timing->least_round_trip_us / 2);
}

double timing_update(struct timing *timing, const struct reading *reading)
{
    double span_s = seconds(reading->span_us), before_us = timing->excess_us;

    if (reading->timed && !timing->timed)
        timing->usual_us = timing->least_us = reading->delay_us;
    if (reading->timed) {
        timing->timed = true;
        timing->excess_us = seq_ahead(reading->delay_us, timing->usual_us);
        follow_usual(timing, timing->excess_us, span_s);
        follow_steady(timing, reading, span_s);
    }
    /* What a stall lets go of all at once says nothing of the packets that are sent now. */
    bool together = before_us - timing->excess_us > (double)reading->span_us / 2;
    double rise_us = together ? 0 : fmax(fmin(timing->excess_us, before_us), 0);
    timing->lasting_us = fmin(rise_us, timing->rise_us);
    timing->rise_us = rise_us;
    timing->lately_us = fmax(timing->lately_us * LATELY_S / (LATELY_S + span_s), timing->rise_us);
    if (!timing->late_us)
        return 0;
    return share_above(fmax(before_us, timing->excess_us + (double)reading->held_us),
                       timing->excess_us, (double)timing->late_us);
}

void timing_skip(struct timing *timing)
{
    timing->excess_us = timing->rise_us = timing->lasting_us = timing->lately_us = 0;
}
