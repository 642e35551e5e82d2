#include "judge/belief.h"

#include "base/units.h"

#include <math.h>

/* Log-likelihood ratios that prove a change. Full-size probes are too few to reach the first. */
static const double SURPRISE = 11, FULL_PROBE_SURPRISE = 6;
/* Losses come in bursts, so one report weighs no more than this many packets, */
static const double MOST_PER_REPORT = 64;
/* and its losses count as one burst for each such time that it spans. */
static const double BURST_S = 0.022;
static const double HALF_LIFE_S = 60, HISTORY_HALF_LIFE_S = 180, RATE_MEMORY_S = 0.25;

/* A suspect's standard deviation grows by one logit in this time: the first retry of a 20% fault
 * comes after about 13 s if the detour is clean, and sooner if it is not. */
static const double DOUBT_S = 1.7;
/* By this much doubt, the worst record says nothing. */
static const double MOST_DOUBT = 30;
/* Traffic that comes back after this much is a retry, not a pause. */
static const double RETRY_DOUBT = 0.5;
/* Less than this share of the load that showed a fault does not test for it. */
static const double TESTING_LOAD = 0.25;
/* A suspect is cleared by this many packets that fare about as well as the probes. */
static const double CLEARING_PACKETS = 200, CLEARING_RATIO = 1.5, CLEARING_LOSS = 0.001;
static const double PROBES_SEE_FAULT = 3;
/* Streams that find a change within this time have found the same one. */
static const uint64_t SAME_CHANGE_US = 2 * SECOND;

/* A failure leaves this many losses on the record, halving in this time. */
static const double SCAR_LOSSES = 1.5, SCAR_HALF_LIFE_S = 1.5;
/* Each point of distrust makes doubt and scars this many times slower. The most gives retries
 * about ten minutes apart. A point is forgiven in the last time. */
static const double DISTRUST_FACTOR = 3.5, MOST_DISTRUST = 3, FORGIVE_S = 120;

/* The model learns to predict as far ahead as routes last. It is not to be swayed by a fault that
 * nothing could foretell. */
static const uint64_t LESSON_US = 500 * MILLISECOND;
static const double LESSON_PACKETS = 32, SURPRISED_LESSON_PACKETS = 4;

static const double LOSSY_FROM = 0.005;

static bool is_traffic(int stream)
{
    return stream >= STREAM_TRAFFIC;
}

static double slowness(const struct belief *belief)
{
    return belief->distrust > 0 ? pow(DISTRUST_FACTOR, belief->distrust) : 1;
}

static void distrust(struct belief *belief)
{
    belief->distrust = fmin(belief->distrust + 1, MOST_DISTRUST);
}

static double doubt_of(const struct belief *belief, int stream, uint64_t now_us)
{
    const struct track *track = &belief->tracks[stream];

    if (!track->suspect || !is_traffic(stream))
        return 0;
    return seconds(now_us - track->tested_us) / (DOUBT_S * slowness(belief));
}

static void forget(struct track *track)
{
    track->evidence.count = 0;
    track->suspect = false;
}

static void leave_scar(struct belief *belief, struct outcomes before)
{
    double losses = SCAR_LOSSES * exp2(belief->distrust);

    belief->scar = outcomes_scale(before, fmin(losses / before.lost, 1));
    belief->failing = false;
    distrust(belief);
}

void belief_start(struct belief *belief, bool failed, uint64_t now_us)
{
    *belief = (struct belief){
        .history = belief->history,
        .distrust = belief->distrust,
        .updated_us = now_us,
        .prediction = {1, 0, 1},
    };
    if (failed)
        leave_scar(belief, (struct outcomes){MOST_PER_REPORT, MOST_PER_REPORT});
}

bool belief_awaits_retry(const struct belief *belief)
{
    return belief->tracks[STREAM_TRAFFIC].suspect || belief->tracks[STREAM_LARGE_TRAFFIC].suspect;
}

static void age(struct belief *belief, uint64_t now_us)
{
    double elapsed_s = seconds(now_us - belief->updated_us);
    double keep = exp2(-elapsed_s / HALF_LIFE_S);

    belief->updated_us = now_us;
    for (int stream = 0; stream < STREAMS; stream++) {
        struct track *track = &belief->tracks[stream];
        double doubt = doubt_of(belief, stream, now_us);
        if (doubt > MOST_DOUBT)
            forget(track);
        else if (doubt < RETRY_DOUBT)
            evidence_fade(&track->evidence, keep);
    }
    belief->history = outcomes_scale(belief->history, exp2(-elapsed_s / HISTORY_HALF_LIFE_S));
    if (belief->scar.sent > 0) {
        /* Distrust already includes the failure that left the scar. */
        double half_life_s = SCAR_HALF_LIFE_S * fmax(slowness(belief) / DISTRUST_FACTOR, 1);
        belief->scar = outcomes_scale(belief->scar, exp2(-elapsed_s / half_life_s));
        if (belief->scar.sent < CLEARING_LOSS)
            belief->scar = (struct outcomes){0};
    }
    if (!belief_awaits_retry(belief))
        belief->distrust = fmax(belief->distrust - elapsed_s / FORGIVE_S, 0);
}

/* A change seen by one stream dates the others' evidence, unless they can tell sooner. */
static void outdate_others(struct belief *belief, int changed, uint64_t now_us)
{
    belief->tracks[changed].changed_us = now_us;
    belief->lesson.surprised = true;
    for (int stream = 0; stream < STREAMS; stream++) {
        struct track *track = &belief->tracks[stream];
        bool same = track->changed_us && now_us - track->changed_us < SAME_CHANGE_US;
        bool busier = track->packets_per_s > 2 * belief->tracks[changed].packets_per_s;
        if (!track->suspect && !same && !busier)
            forget(track);
    }
}

static enum diagnosis find_cause(const struct reading *reading, const struct congestion *congestion,
                                 uint64_t now_us)
{
    if (reading->not_forwarded > 0)
        return DIAGNOSIS_NOT_FORWARDING;
    return congestion_is_present(congestion, now_us) ? DIAGNOSIS_CONGESTED : DIAGNOSIS_TRAFFIC_LOSS;
}

static void suspect(struct belief *belief, int stream, uint64_t now_us)
{
    struct track *track = &belief->tracks[stream];

    track->suspect = true;
    track->suspect_packets_per_s = track->packets_per_s;
    track->tested_us = now_us;
    belief->lost_unloaded = 0;
    belief->failing = true;
}

static void recover(struct belief *belief, int stream, struct outcomes before)
{
    belief->tracks[stream].suspect = false;
    if (!is_traffic(stream) && belief_awaits_retry(belief)) {
        /* Probes that suffered only beside the traffic recover as soon as it leaves. */
        if (belief->lost_unloaded < PROBES_SEE_FAULT)
            return;
        forget(&belief->tracks[STREAM_LARGE_TRAFFIC]);
        if (stream == STREAM_PROBES)
            forget(&belief->tracks[STREAM_TRAFFIC]);
    }
    if (belief->failing)
        leave_scar(belief, before);
}

static bool agrees_with_probes(const struct belief *belief, const struct track *track)
{
    struct outcomes total = evidence_total(&track->evidence);

    return total.sent >= CLEARING_PACKETS &&
           loss_of(total) <= CLEARING_RATIO * belief_probe_loss(belief) + CLEARING_LOSS;
}

static void judge(struct belief *belief, int stream, bool lost, uint64_t now_us)
{
    struct track *track = &belief->tracks[stream];
    bool few = stream == STREAM_FULL_PROBES && track->suspect;
    struct outcomes before, probes = evidence_total(&belief->tracks[STREAM_PROBES].evidence);
    enum change change =
        evidence_find_change(&track->evidence, few ? FULL_PROBE_SURPRISE : SURPRISE, &before);

    if (change == CHANGE_BETTER)
        recover(belief, stream, before);
    belief->failing |= change == CHANGE_WORSE;
    if (change != CHANGE_NONE)
        outdate_others(belief, stream, now_us);
    if (stream == STREAM_PROBES)
        return;
    if (change == CHANGE_WORSE ||
        (lost && !track->suspect && evidence_find_worse(&track->evidence, SURPRISE, probes)))
        suspect(belief, stream, now_us);
    else if (track->suspect && agrees_with_probes(belief, track))
        track->suspect = false;
}

static void record(struct belief *belief, int stream, struct outcomes outcomes, double span_s,
                   uint64_t now_us)
{
    struct track *track = &belief->tracks[stream];
    struct evidence *evidence = &track->evidence;
    int arm = track->suspect ? stream : STREAM_PROBES;

    if (arm == belief->lesson.stream)
        belief->lesson.outcomes = outcomes_sum(belief->lesson.outcomes, outcomes);

    double bursts = fmin(outcomes.lost, fmax(span_s / BURST_S, 1));
    outcomes.sent = fmax(outcomes.sent, outcomes.lost);
    if (is_traffic(stream) && outcomes.sent > 0 && span_s < seconds(LESSON_US))
        burstiness_add(&track->burstiness, outcomes);
    outcomes = outcomes_scale(
        outcomes, 1 / fmax(outcomes.sent / MOST_PER_REPORT, burstiness_factor(&track->burstiness)));
    if (outcomes.lost < 0) {
        evidence_refund(evidence, -outcomes.lost);
        outcomes.lost = bursts = 0;
    }
    if (outcomes.sent <= 0)
        return;
    if (stream == STREAM_PROBES)
        belief->history = outcomes_sum(belief->history, outcomes);
    evidence_add(evidence, outcomes, bursts);
    judge(belief, stream, outcomes.lost > 0, now_us);
}

/* Traffic is back on a suspect: the old evidence is now worth what its bound was. */
static void begin_retry(struct belief *belief, struct track *track, double doubt)
{
    struct outcomes total = evidence_total(&track->evidence);
    double deviations = 1 + doubt * sqrt(total.lost);

    evidence_fade(&track->evidence, 1 / (deviations * deviations));
    distrust(belief);
}

/* Returns whether the traffic was enough to test a suspect. */
static bool record_traffic(struct belief *belief, int stream, struct outcomes outcomes,
                           double span_s, uint64_t now_us)
{
    struct track *track = &belief->tracks[stream];

    if (!track->suspect) {
        record(belief, stream, outcomes, span_s, now_us);
        return track->suspect;
    }
    if (outcomes.sent <= TESTING_LOAD * track->suspect_packets_per_s * span_s) {
        if (outcomes.lost < 0)
            evidence_refund(&track->evidence, -outcomes.lost);
        return false;
    }
    double doubt = doubt_of(belief, stream, now_us);
    if (doubt > RETRY_DOUBT)
        begin_retry(belief, track, doubt);
    track->tested_us = now_us;
    record(belief, stream, outcomes, span_s, now_us);
    return true;
}

/* A packet that the neighbour drops instead of forwarding it is as lost as one on the wire. */
static struct outcomes with_drops(const struct reading *reading, int stream)
{
    struct outcomes outcomes = reading->streams[stream];
    double sent =
        reading->streams[STREAM_TRAFFIC].sent + reading->streams[STREAM_LARGE_TRAFFIC].sent;

    if (is_traffic(stream) && reading->not_forwarded > 0 && sent > 0) {
        double share = reading->not_forwarded * outcomes.sent / sent;
        outcomes.lost += clamp(share, 0, fmax(outcomes.sent - outcomes.lost, 0));
    }
    return outcomes;
}

static void absorb(struct belief *belief, const struct reading *reading, bool excused,
                   enum diagnosis cause, uint64_t now_us)
{
    bool loaded = false;

    for (int stream = STREAMS - 1; stream >= 0; stream--) {
        struct track *track = &belief->tracks[stream];
        struct outcomes outcomes = with_drops(reading, stream);
        double span_s = seconds(is_traffic(stream) && reading->counted ? reading->counted_span_us
                                                                       : reading->span_us);

        track->packets_per_s +=
            (outcomes.sent - track->packets_per_s * span_s) / (RATE_MEMORY_S + span_s);
        if (excused && outcomes.lost > 0)
            continue;
        if (is_traffic(stream)) {
            loaded |= record_traffic(belief, stream, outcomes, span_s, now_us);
        } else {
            /* No report came for a long time, so they were lost before the load could be. */
            if (!loaded || span_s > seconds(LESSON_US))
                belief->lost_unloaded += outcomes.lost;
            record(belief, stream, outcomes, span_s, now_us);
        }
        if (outcomes.lost > 0)
            track->cause = cause;
    }
}

static void add_to(struct situation *situation, const struct track *track, double share)
{
    situation->record = outcomes_sum(situation->record, evidence_total(&track->evidence));
    for (int window = 0; window < MODEL_WINDOWS; window++) {
        struct outcomes recent =
            evidence_recent(&track->evidence, share * MODEL_WINDOW_PACKETS[window]);
        situation->recent[window] = outcomes_sum(situation->recent[window], recent);
    }
}

static void pool(const struct belief *belief, struct situation *situation)
{
    double packets_per_s = 0;

    for (int stream = 0; stream < STREAMS; stream++)
        packets_per_s += belief->tracks[stream].suspect ? 0 : belief->tracks[stream].packets_per_s;
    situation->record = belief->scar;
    for (int stream = 0; stream < STREAMS; stream++) {
        const struct track *track = &belief->tracks[stream];
        if (!track->suspect)
            add_to(situation, track, packets_per_s > 0 ? track->packets_per_s / packets_per_s : 0);
    }
}

static void predict(struct belief *belief, struct model *model,
                    const struct circumstances *circumstances, struct arm *lowest, uint64_t now_us)
{
    for (int stream = 0; stream < STREAMS; stream++) {
        struct situation situation = {.congestion = circumstances->congestion,
                                      .kind = circumstances->kind,
                                      .doubt = doubt_of(belief, stream, now_us)};
        struct arm arm;

        if (stream == STREAM_PROBES) {
            situation.history = belief->history;
            pool(belief, &situation);
        } else if (belief->tracks[stream].suspect) {
            add_to(&situation, &belief->tracks[stream], 1);
        } else {
            continue;
        }
        circumstances->predict(model, &situation, &arm);
        if (stream == STREAM_PROBES || arm.prediction.upper < lowest->prediction.upper) {
            *lowest = arm;
            belief->worst = stream;
            belief->loss = loss_of(situation.record);
        }
    }
    belief->prediction = lowest->prediction;
}

void belief_update(struct belief *belief, struct model *model, const struct reading *reading,
                   const struct circumstances *circumstances, uint64_t now_us)
{
    const struct congestion *congestion = circumstances->congestion;
    struct lesson *lesson = &belief->lesson;
    bool excused = !belief_awaits_retry(belief) && congestion_is_brief(congestion, now_us);
    struct arm lowest;

    belief->probes += reading->streams[STREAM_PROBES].sent;
    age(belief, now_us);
    absorb(belief, reading, excused, find_cause(reading, congestion, now_us), now_us);

    bool due = lesson->surprised || now_us - lesson->start_us >= LESSON_US;
    if (due && lesson->start_us) {
        model_learn(model, &lesson->arm, lesson->outcomes,
                    lesson->surprised ? SURPRISED_LESSON_PACKETS : LESSON_PACKETS, now_us);
    }
    predict(belief, model, circumstances, &lowest, now_us);
    if (due && evidence_total(&belief->tracks[belief->worst].evidence).sent > 1)
        *lesson = (struct lesson){.arm = lowest, .stream = belief->worst, .start_us = now_us};
    else if (due)
        *lesson = (struct lesson){0};
}

double belief_burstiness(const struct belief *belief)
{
    return fmax(burstiness_factor(&belief->tracks[STREAM_TRAFFIC].burstiness),
                burstiness_factor(&belief->tracks[STREAM_LARGE_TRAFFIC].burstiness));
}

double belief_probe_loss(const struct belief *belief)
{
    return loss_of(evidence_total(&belief->tracks[STREAM_PROBES].evidence));
}

enum diagnosis belief_diagnosis(const struct belief *belief)
{
    const struct track *worst = &belief->tracks[belief->worst];
    double probe_loss = belief_probe_loss(belief);
    /* Probes clear a link only once enough of them have passed to have met the loss. */
    double probes = evidence_total(&belief->tracks[STREAM_PROBES].evidence).sent;
    bool probes_see_it = belief->lost_unloaded >= PROBES_SEE_FAULT ||
                         probe_loss > belief->loss / 4 || probes * belief->loss < PROBES_SEE_FAULT;

    if (belief->tracks[STREAM_FULL_PROBES].suspect && worst->cause != DIAGNOSIS_CONGESTED &&
        probe_loss < belief->loss / 4)
        return DIAGNOSIS_LARGE_PACKETS;
    if (1 - belief->prediction.upper < LOSSY_FROM && !belief_awaits_retry(belief))
        return DIAGNOSIS_HEALTHY;
    if (belief->loss < LOSSY_FROM)
        return DIAGNOSIS_HEALTHY;
    if (worst->cause == DIAGNOSIS_CONGESTED || worst->cause == DIAGNOSIS_NOT_FORWARDING)
        return worst->cause;
    return is_traffic(belief->worst) && !probes_see_it ? DIAGNOSIS_TRAFFIC_LOSS : DIAGNOSIS_LOSSY;
}
