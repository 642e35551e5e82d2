#include "judge/judge.h"

#include "judge/summary.h"

static void learn(struct judge *judge, struct subject *subject, const struct reading *reading,
                  uint64_t now_us)
{
    const struct circumstances circumstances = {judge->method->predict, &subject->congestion,
                                                subject->kind};

    belief_update(&subject->belief, &judge->model, reading, &circumstances, now_us);
}

const struct method JUDGE_LEARNER = {learn, model_predict, congestion_cost, summary_write};

int judge_init(struct judge *judge, const struct method *method, uint64_t now_us)
{
    judge->method = method ? method : &JUDGE_LEARNER;
    return model_init(&judge->model, now_us);
}

void judge_free(struct judge *judge)
{
    model_free(&judge->model);
}

void judge_read(struct judge *judge, struct subject *subject, const struct reading *reading,
                uint64_t now_us)
{
    congestion_update(&subject->congestion, reading, now_us);
    judge->method->learn(judge, subject, reading, now_us);
}

struct hints judge_hints(const struct subject *subject)
{
    struct hints hints = {.probe_loss = belief_probe_loss(&subject->belief),
                          .packets_per_s = subject->congestion.surge_packets_per_s};

    for (int stream = 0; stream < STREAMS; stream++)
        hints.suspect[stream] = subject->belief.tracks[stream].suspect;
    return hints;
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
