#include "sim/network/rivals.h"

#include "base/units.h"

#include <math.h>

enum {
    FULL,
    NO_OPTIMISM,
    NO_CONGESTION,
    NO_SHARING,
    MOVING_AVERAGE,
};

const char *const RIVAL_NAMES[] = {"full",       "no-optimism",    "no-congestion",
                                   "no-sharing", "moving-average", NULL};

static void predict_mean(struct model *model, const struct situation *situation, struct arm *arm)
{
    model_predict(model, situation, arm);
    arm->prediction.upper = arm->prediction.mean;
}

static void learn_calmly(struct judge *judge, struct subject *subject,
                         const struct reading *reading, uint64_t now_us)
{
    const struct circumstances calm = {model_predict, &(struct congestion){0}, subject->kind};

    belief_update(&subject->belief, &judge->model, reading, &calm, now_us);
}

static double price_nothing(const struct congestion *congestion)
{
    (void)congestion;
    return 0;
}

static void share_nothing(struct model *model, struct writer *writer)
{
    (void)model, (void)writer;
}

static void learn_average(struct judge *judge, struct subject *subject,
                          const struct reading *reading, uint64_t now_us)
{
    const double least = 1e-3, noise = 0.2;
    const struct rival *rival = (const struct rival *)judge->method;
    struct belief *belief = &subject->belief;
    struct evidence *probes = &belief->tracks[STREAM_PROBES].evidence;
    struct outcomes all = {.lost = reading->not_forwarded};

    (void)now_us;
    for (int stream = 0; stream < STREAMS; stream++)
        all = outcomes_sum(all, reading->streams[stream]);

    double keep = exp(-all.sent / rival->packets - seconds(reading->span_us) / rival->seconds);
    belief->history = outcomes_sum(outcomes_scale(belief->history, keep), all);
    belief->history.lost = fmax(belief->history.lost, 0);

    double delivery = clamp(1 - loss_of(belief->history), least, 1);
    belief->probes += reading->streams[STREAM_PROBES].sent;
    belief->prediction = (struct clogb_prediction){delivery, pow(delivery, 1 + noise), delivery};
    belief->loss = 1 - delivery;
    probes->count = 0;
    evidence_add(probes, (struct outcomes){1, belief->loss}, 0);
}

struct rival rival_make(int which, double packets, double seconds)
{
    struct rival rival = {JUDGE_LEARNER, packets, seconds};

    if (which == NO_OPTIMISM)
        rival.method.predict = predict_mean;
    if (which == NO_CONGESTION) {
        rival.method.learn = learn_calmly;
        rival.method.price = price_nothing;
    }
    if (which == NO_SHARING)
        rival.method.share = share_nothing;
    if (which == MOVING_AVERAGE)
        rival.method.learn = learn_average;
    return rival;
}
