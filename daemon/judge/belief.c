#include "judge/belief.h"

#include "base/units.h"

#include <math.h>

/* Full-size probes are few, so they are remembered longer and believed sooner. */
static const double FULL_PROBE_MEMORY = 4, FULL_PROBE_SURPRISE = 0.5;
/* An arm is a suspect by this chi squared against the small probes, and this many losses. It takes
 * this many packets to clear one. */
static const double SUSPECT_CONTRAST = 12, SUSPECT_LOSSES = 2.5, CLEARING_PACKETS = 200;
/* Less than this share of the traffic that showed a fault does not test for it. */
static const double TESTING_LOAD = 0.25;
/* So many lost with no traffic beside them show that probes meet the fault too. */
static const double PROBES_SEE_FAULT = 3;
/* A link is clean with so many probes in a row delivered, and less loss than this. */
static const double CLEAN_PROBES = 16, CLEAN_LOSS = 0.05;
/* After so many readings without counts, a retry could show nothing. */
static const uint32_t MOST_UNCOUNTED = 8;
/* The model learns to see as far ahead as it takes to move a route. */
static const uint64_t LESSON_US = 250 * MILLISECOND;
/* Less loss than this is not worth a diagnosis. */
static const double LOSSY_FROM = 0.005;

static struct clogb_tracking tracking_of(const struct tuning *tuning, enum arm arm)
{
    struct clogb_tracking tracking = tuning->tracking;

    /* Probes never rest, and one scar is enough. */
    tracking.doubt = arm == ARM_TRAFFIC ? tracking.doubt : INFINITY;
    tracking.probation = arm == ARM_POOL ? tracking.probation : 0;
    if (arm == ARM_FULL_PROBES) {
        tracking.memory *= FULL_PROBE_MEMORY;
        tracking.surprise *= FULL_PROBE_SURPRISE;
    }
    return tracking;
}

static struct clogb_record record_of(const struct belief *belief, const struct tuning *tuning,
                                     enum arm arm, double latest, double now_s)
{
    struct clogb_tracking tracking = tracking_of(tuning, arm);
    struct clogb_record record;

    clogb_track_record(&belief->arms[arm], &tracking, now_s, latest, &record);
    return record;
}

static double loss_in(struct clogb_record record)
{
    return record.trials > 0 ? record.failures / record.trials : 0;
}

void belief_start(struct belief *belief, bool failed, uint64_t now_us)
{
    *belief = (struct belief){.prediction = {1, 0, 1},
                              .burstiness = 1,
                              .start_us = now_us,
                              .arms[ARM_POOL] = belief->arms[ARM_POOL]};
    for (enum arm arm = 0; arm < ARMS; arm++)
        clogb_track_restart(&belief->arms[arm], seconds(now_us), failed && arm == ARM_POOL);
}

static enum clogb_change observe(struct belief *belief, const struct tuning *tuning, enum arm arm,
                                 struct outcomes outcomes, double now_s)
{
    struct clogb_tracking tracking = tracking_of(tuning, arm);
    double lost = fmax(outcomes.lost, 0), sent = fmax(outcomes.sent, lost);

    if (outcomes.lost < 0)
        clogb_track_refund(&belief->arms[arm], -outcomes.lost);
    return (enum clogb_change)clogb_track_observe(&belief->arms[arm], &tracking, now_s, sent,
                                                  sent - lost,
                                                  arm == ARM_POOL ? belief->foretold : 0);
}

static bool is_worse(struct clogb_record arm, struct clogb_record probes)
{
    double gap = loss_in(arm) - loss_in(probes);

    if (gap <= 0 || arm.failures < SUSPECT_LOSSES || probes.trials <= 0)
        return false;

    double loss = (arm.failures + probes.failures) / (arm.trials + probes.trials);
    return gap * gap > SUSPECT_CONTRAST * loss * (1 - loss) *
                           (arm.burstiness / arm.trials + probes.burstiness / probes.trials);
}

/* What was lost together with most of the small probes is no fault that they miss. */
static bool is_outage(const struct reading *reading)
{
    return reading->streams[STREAM_PROBES].lost > fmax(reading->streams[STREAM_PROBES].sent / 2, 1);
}

/* Traffic leaves a link within a moment of its falling silent, so an outage of a clean link costs
 * little however long it lasts. It is a failure that has ended, and no measure of the link's loss.
 */
static bool has_relapsed(const struct belief *belief, const struct reading *reading)
{
    return reading->after_silence && is_outage(reading) && belief->clean_probes >= CLEAN_PROBES &&
           belief->loss < CLEAN_LOSS;
}

static void acquit_traffic(struct belief *belief, double now_s)
{
    belief->suspect[ARM_TRAFFIC] = false;
    clogb_track_restart(&belief->arms[ARM_TRAFFIC], now_s, false);
}

static void observe_probes(struct belief *belief, const struct tuning *tuning,
                           const struct reading *reading, double now_s)
{
    struct outcomes full = reading->streams[STREAM_FULL_PROBES];

    belief->probes += reading->streams[STREAM_PROBES].sent;
    /* Probes that suffered only beside the traffic recover as soon as it leaves. */
    if (observe(belief, tuning, ARM_PROBES, reading->streams[STREAM_PROBES], now_s) ==
            CLOGB_BETTER &&
        belief->lost_unloaded >= PROBES_SEE_FAULT)
        acquit_traffic(belief, now_s);
    belief->probe_record = record_of(belief, tuning, ARM_PROBES, INFINITY, now_s);
    if ((full.sent <= 0 && full.lost == 0) || is_outage(reading))
        return;
    if (observe(belief, tuning, ARM_FULL_PROBES, full, now_s) == CLOGB_BETTER &&
        belief->suspect[ARM_FULL_PROBES])
        acquit_traffic(belief, now_s);
    belief->suspect[ARM_FULL_PROBES] =
        is_worse(record_of(belief, tuning, ARM_FULL_PROBES, INFINITY, now_s), belief->probe_record);
}

static void observe_traffic(struct belief *belief, const struct tuning *tuning,
                            struct outcomes traffic, double packets_per_s, double now_s)
{
    bool *suspect = &belief->suspect[ARM_TRAFFIC];
    struct clogb_track *track = &belief->arms[ARM_TRAFFIC];

    /* Traffic that comes and goes of its own accord is not retrying anything. */
    if (!*suspect && now_s - track->time > tuning->tracking.doubt)
        *track = (struct clogb_track){.time = now_s};
    observe(belief, tuning, ARM_TRAFFIC, traffic, now_s);

    struct clogb_record record = record_of(belief, tuning, ARM_TRAFFIC, INFINITY, now_s);
    if (!*suspect)
        belief->suspect_packets_per_s = packets_per_s;
    *suspect =
        is_worse(record, belief->probe_record) || (*suspect && record.trials < CLEARING_PACKETS);
    belief->lost_unloaded = 0;
}

/* A packet that the neighbour drops instead of forwarding it is as lost as one on the wire. */
static struct outcomes traffic_of(const struct reading *reading)
{
    struct outcomes traffic =
        outcomes_sum(reading->streams[STREAM_TRAFFIC], reading->streams[STREAM_LARGE_TRAFFIC]);

    traffic.lost += clamp(reading->not_forwarded, 0, fmax(traffic.sent - traffic.lost, 0));
    return traffic;
}

static enum diagnosis find_cause(const struct reading *reading, const struct congestion *congestion,
                                 uint64_t now_us)
{
    if (reading->not_forwarded > 0)
        return DIAGNOSIS_NOT_FORWARDING;
    return congestion_is_present(congestion, now_us) ? DIAGNOSIS_CONGESTED : DIAGNOSIS_TRAFFIC_LOSS;
}

void belief_observe(struct belief *belief, const struct tuning *tuning,
                    const struct reading *reading, double late, const struct congestion *congestion,
                    uint64_t now_us)
{
    struct outcomes probes = reading->streams[STREAM_PROBES], traffic = traffic_of(reading);
    struct outcomes all = outcomes_sum(probes, traffic);
    /* The outcomes are dated by their packets, so an outage keeps its length. */
    double now_s = seconds(now_us - min_u64(reading->age_us, now_us));
    double span_s = seconds(reading->counted ? reading->counted_span_us : reading->span_us);
    bool tested = belief->suspect[ARM_TRAFFIC]
                      ? traffic.sent > TESTING_LOAD * belief->suspect_packets_per_s * span_s
                      : traffic.sent > 0;

    if (has_relapsed(belief, reading)) {
        clogb_track_restart(&belief->arms[ARM_POOL], now_s, true);
        belief->lesson.outcomes = outcomes_sum(belief->lesson.outcomes, all);
        belief->clean_probes = 0;
        return;
    }
    belief->clean_probes = probes.lost > 0 ? 0 : belief->clean_probes + probes.sent;
    if ((tested || traffic.lost != 0) && !is_outage(reading))
        observe_traffic(belief, tuning, traffic, congestion->surge_packets_per_s, now_s);
    else
        belief->lost_unloaded += probes.lost;
    belief->uncounted = reading->counted || traffic.sent > 0 ? 0 : belief->uncounted + 1;
    if (belief->uncounted == MOST_UNCOUNTED)
        acquit_traffic(belief, now_s);
    if (reading->set_aside && belief->suspect[ARM_TRAFFIC]) {
        acquit_traffic(belief, now_s);
        clogb_track_restart(&belief->arms[ARM_POOL], now_s, false);
    }
    if (traffic.lost > 0)
        belief->cause = find_cause(reading, congestion, now_us);
    observe_probes(belief, tuning, reading, now_s);

    all.lost += late * clamp(all.sent - all.lost, 0, all.sent);
    observe(belief, tuning, ARM_POOL, all, now_s);
    belief->lesson.outcomes = outcomes_sum(belief->lesson.outcomes, all);
}

static struct clogb_own own_of(const struct belief *belief, const struct tuning *tuning,
                               enum arm arm, double now_s)
{
    struct clogb_tracking tracking = tracking_of(tuning, arm);
    struct clogb_own own;

    clogb_track_own(&belief->arms[arm], &tracking, now_s, &own);
    return own;
}

static void teach(struct lesson *lesson, struct model *model, const struct forecast *forecast,
                  uint64_t now_us)
{
    if (lesson->start_us && now_us - lesson->start_us < LESSON_US)
        return;
    if (lesson->start_us)
        model_learn(model, &lesson->forecast, lesson->outcomes, now_us);
    *lesson = (struct lesson){.forecast = *forecast, .start_us = now_us};
}

void belief_predict(struct belief *belief, struct model *model, struct context *context,
                    uint64_t now_us)
{
    const struct tuning *tuning = model->tuning;
    double now_s = seconds(now_us);
    struct forecast forecast;

    context->track = &belief->arms[ARM_POOL];
    context->tracking = &tuning->tracking;
    context->own = own_of(belief, tuning, ARM_POOL, now_s);
    context->record = record_of(belief, tuning, ARM_POOL, INFINITY, now_s);
    model_predict(model, context->own, context, &forecast);
    teach(&belief->lesson, model, &forecast, now_us);
    belief->foretold = forecast.foretold;
    belief->prediction = forecast.prediction;
    belief->worst = ARM_POOL;

    struct clogb_record worst = context->record;
    for (enum arm arm = ARM_FULL_PROBES; arm < ARMS; arm++) {
        if (!belief->suspect[arm])
            continue;
        model_predict(model, own_of(belief, tuning, arm, now_s), NULL, &forecast);
        if (forecast.prediction.upper < belief->prediction.upper) {
            belief->prediction = forecast.prediction;
            belief->worst = arm;
            worst = record_of(belief, tuning, arm, INFINITY, now_s);
        }
    }
    belief->loss = loss_in(worst);
    belief->burstiness = worst.burstiness;
}

double belief_distrust(const struct belief *belief)
{
    return fmaxf(belief->arms[ARM_POOL].relapses, belief->arms[ARM_TRAFFIC].retries);
}

double belief_probe_loss(const struct belief *belief)
{
    return loss_in(belief->probe_record);
}

enum diagnosis belief_diagnosis(const struct belief *belief)
{
    double probe_loss = belief_probe_loss(belief);
    /* Probes clear a link only once enough of them have passed to have met the loss. */
    bool probes_see_it = belief->lost_unloaded >= PROBES_SEE_FAULT ||
                         probe_loss > belief->loss / 4 ||
                         belief->probe_record.trials * belief->loss < PROBES_SEE_FAULT;
    bool hidden = belief->suspect[ARM_TRAFFIC];

    if (belief->suspect[ARM_FULL_PROBES] && belief->cause != DIAGNOSIS_CONGESTED &&
        probe_loss < belief->loss / 4)
        return DIAGNOSIS_LARGE_PACKETS;
    if (belief->loss < LOSSY_FROM || (1 - belief->prediction.upper < LOSSY_FROM && !hidden))
        return DIAGNOSIS_HEALTHY;
    if (hidden && belief->cause != DIAGNOSIS_TRAFFIC_LOSS)
        return belief->cause;
    return hidden && !probes_see_it ? DIAGNOSIS_TRAFFIC_LOSS : DIAGNOSIS_LOSSY;
}
