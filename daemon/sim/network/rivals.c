#include "sim/network/rivals.h"

#include "base/units.h"

#include <math.h>
#include <string.h>

const char *const RIVAL_NAMES[] = {"full",           "no-optimism", "no-congestion", "no-sharing",
                                   "moving-average", "counts-only", "frozen",        NULL};

enum {
    FULL,
    NO_OPTIMISM,
    NO_CONGESTION,
    NO_SHARING, /* the same as the first, since routers no longer share their models */
    MOVING_AVERAGE,
    COUNTS_ONLY,
    FROZEN,
};

/* The library wants a radius above 0. */
static const double NO_RADIUS = 1e-6;
/* The best for counts alone, by `tests/bench/learners.py --part tuning`. */
static const double COUNTS_RADIUS = 1.2;

static void learn_average(struct judge *judge, struct subject *subject,
                          const struct reading *reading, double late, uint64_t now_us)
{
    const double least = 1e-3, noise = 0.2;
    const struct rival *rival = (const struct rival *)judge->method;
    struct belief *belief = &subject->belief;
    struct clogb_record *sum = &belief->probe_record;
    struct outcomes all = {.lost = reading->not_forwarded};

    (void)now_us;
    for (int stream = 0; stream < STREAMS; stream++)
        all = outcomes_sum(all, reading->streams[stream]);
    all.lost += late * clamp(all.sent - all.lost, 0, all.sent);

    double keep = exp(-all.sent / rival->packets - seconds(reading->span_us) / rival->seconds);
    sum->trials = keep * sum->trials + all.sent;
    sum->failures = clamp(keep * sum->failures + all.lost, 0, sum->trials);

    double delivery = clamp(1 - belief_probe_loss(belief), least, 1);
    belief->probes += reading->streams[STREAM_PROBES].sent;
    belief->prediction = (struct clogb_prediction){delivery, pow(delivery, 1 + noise), delivery};
    belief->loss = 1 - delivery;
}

static void override(double *setting, double value)
{
    *setting = value > 0 ? value : *setting;
}

bool rival_make(struct rival *rival, const struct rivalry *rivalry)
{
    struct tuning *tuning = &rival->method.tuning;
    int which = rivalry->which;

    *rival = (struct rival){JUDGE_LEARNER, rivalry->average_packets, rivalry->average_s};
    if (which == NO_OPTIMISM)
        tuning->sigma = NO_RADIUS;
    if (which == NO_CONGESTION)
        tuning->without = 1 << FEATURE_DELAY_RISE | 1 << FEATURE_DELAY_LATELY;
    if (which == MOVING_AVERAGE)
        rival->method.learn = learn_average;
    if (which == COUNTS_ONLY) {
        tuning->without = UINT32_MAX;
        tuning->sigma = COUNTS_RADIUS;
    }
    tuning->frozen = which == FROZEN;
    override(&tuning->tracking.memory, rivalry->memory_s);
    override(&tuning->tracking.surprise, rivalry->surprise);
    override(&tuning->sigma, rivalry->sigma);
    for (int feature = 0; feature < FEATURES && rivalry->without; feature++) {
        if (strcmp(FEATURE_TABLE[feature].name, rivalry->without) == 0) {
            tuning->without |= UINT32_C(1) << feature;
            return true;
        }
    }
    return !rivalry->without;
}
