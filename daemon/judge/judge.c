#include "judge/judge.h"

#include "base/units.h"

#include <math.h>

/* What is found this soon after the start was there before it. */
static const uint64_t DISCOVERY_US = 10 * SECOND;
/* A rise in delay that no jitter explains. */
static const double SLOWED_US = 25000;

static void learn(struct judge *judge, struct subject *subject, const struct reading *reading,
                  double late, uint64_t now_us)
{
    struct belief *belief = &subject->belief;
    bool appeared = belief->start_us > judge->start_us + DISCOVERY_US;
    struct context context = {.timing = &subject->timing,
                              .radio = &subject->radio,
                              .age_s = appeared ? seconds(now_us - belief->start_us) : INFINITY};

    belief_observe(belief, &judge->method->tuning, reading, late, &subject->congestion, now_us);
    belief_predict(belief, &judge->model, &context, now_us);
}

const struct method JUDGE_LEARNER = {
    .learn = learn,
    /* Exploring costs users' packets and route changes, and probes explore for free. */
    .tuning.sigma = 0.7,
    .tuning.tracking = {
        .memory = 30,
        /* A hidden fault of 20% is retried after half a minute, or sooner if the detour loses. */
        .doubt = 3.5,
        .surprise = 11,
        .burst = 0.1,
        .probation = 1.5,
        .backoff = 3,
        /* So weak that a link with no loss yet is thought good, and is tried. */
        .prior = 0.05,
        /* Too little to weigh, but enough for a warning to multiply. */
        .floor = 2e-4,
    }};

int judge_init(struct judge *judge, const struct method *method, uint64_t now_us)
{
    judge->method = method ? method : &JUDGE_LEARNER;
    judge->start_us = now_us;
    return model_init(&judge->model, &judge->method->tuning, now_us);
}

void judge_free(struct judge *judge)
{
    model_free(&judge->model);
}

void judge_read(struct judge *judge, struct subject *subject, const struct reading *reading,
                uint64_t now_us)
{
    congestion_update(&subject->congestion, reading, now_us);
    if (!congestion_explains(&subject->congestion, subject->belief.suspect[ARM_TRAFFIC])) {
        judge->method->learn(judge, subject, reading, timing_update(&subject->timing, reading),
                             now_us);
        return;
    }

    /* What senders do to themselves says nothing of the subject. */
    struct reading rest = {.counted = true, .not_forwarded = reading->not_forwarded};
    for (int stream = STREAM_TRAFFIC; stream < STREAMS && rest.not_forwarded > 0; stream++)
        rest.streams[stream].sent = reading->streams[stream].sent;
    timing_skip(&subject->timing);
    judge->method->learn(judge, subject, &rest, 0, now_us);
}

struct hints judge_hints(const struct subject *subject)
{
    const struct belief *belief = &subject->belief;

    return (struct hints){
        .probe_loss = belief_probe_loss(belief),
        .packets_per_s = subject->congestion.surge_packets_per_s,
        .loss = fmax(belief_probe_loss(belief), belief->worst == ARM_POOL ? belief->loss : 0),
        .slowed = subject->timing.lasting_us > SLOWED_US,
        .suspect_traffic = belief->suspect[ARM_TRAFFIC],
        .suspect_full_probes = belief->suspect[ARM_FULL_PROBES]};
}

enum diagnosis judge_diagnosis(const struct subject *subject, uint64_t now_us)
{
    enum diagnosis diagnosis = belief_diagnosis(&subject->belief);
    bool full = congestion_is_present(&subject->congestion, now_us);

    return full && diagnosis != DIAGNOSIS_NOT_FORWARDING ? DIAGNOSIS_CONGESTED : diagnosis;
}

const char *diagnosis_name(enum diagnosis diagnosis)
{
    static const char *const NAMES[] = {
        [DIAGNOSIS_HEALTHY] = "healthy",
        [DIAGNOSIS_NO_ANSWER] = "no-answer",
        [DIAGNOSIS_ONE_WAY] = "one-way",
        [DIAGNOSIS_NOT_FORWARDING] = "not-forwarding",
        [DIAGNOSIS_LARGE_PACKETS] = "large-packets",
        [DIAGNOSIS_CONGESTED] = "congested",
        [DIAGNOSIS_TRAFFIC_LOSS] = "traffic-loss",
        [DIAGNOSIS_LOSSY] = "lossy",
    };

    return NAMES[diagnosis];
}
