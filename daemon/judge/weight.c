#include "judge/weight.h"

#include "base/units.h"

#include <float.h>
#include <math.h>

/* Of two clean paths the clearly quicker wins: 2.5 ms one way weigh like a hop, and 25 like 1% of
 * loss. A smaller share of the delay than this is noise. */
static const double US_PER_WEIGHT = 250;
static const double DELAY_NOISE = 0.2;
/* So are 3 ms, which short queues and busy hosts add: equal paths would swap under load. */
static const double DELAY_JITTER = 12;
/* Airtime is taken from all who share the channel, so it weighs far more than other delay: a radio
 * that carries 12 Mbit/s weighs like 1% of loss, and one of 120 like a second hop. */
static const double AIR_US_PER_WEIGHT = 10;
/* A link that is not in use must look better by about the error of its estimate before traffic
 * moves, or noise would swap equal paths for ever. The error grows as the root of the loss. */
static const double IDLE_SURCHARGE = 4;
static const double IN_USE_PACKETS_PER_S = 5;
/* A new link is not offered until this many probes have tried it. */
static const double PROBATION_PROBES = 12;
/* Less loss than this is none, so that clean links agree exactly. */
static const double LEAST_WEIGHT = 5;
static const double MOST_WEIGHT = 8 * WEIGHT_PER_NAT;
/* A link that delivers this little, with this little hope, ranks below any backup. */
static const double FAILED_MEAN = 0.01, FAILED_UPPER = 0.25;
/* Of two silent links, one that has been so for this long has the less hope. */
static const uint64_t LASTING_SILENCE_US = SECOND;

/* A change is noise below some errors of the estimate, but never above this share of the weight. */
static const double NOISE_ERRORS = 3;
static const double NOISE_SHARE = 0.3;
static const double LEAST_CHANGE = 4;
/* A weight that has stood for so long is corrected for half as much. */
static const uint64_t STALE_US = 20 * SECOND;
static const uint64_t REDESCRIBE_US = 4 * SECOND;
static const double VISIBLE_LOSS = 0.0004;
/* A rise of so many times the noise, and at least so much, cannot wait. */
static const double URGENT_NOISES = 2, URGENT_RISE = 2 * WEIGHT_HOP;
static const uint64_t HOLD_US = SECOND, GAP_US = 250 * MILLISECOND;

/* The whole network shares this budget equally, so what crosses a link does not grow with the
 * network. A router may save up a few changes for each link, and overdraw as much for bad news. */
static const double CHANGES_PER_S = 40, SAVED_PER_LINK = 2, SAVED = 3, SAVED_BY_ALL = 2000;

static double weight_of(double delivery)
{
    return fmin(-log(delivery) * WEIGHT_PER_NAT, MOST_WEIGHT);
}

double weight_of_delivery(double delivery)
{
    double weight = weight_of(delivery);

    return weight < LEAST_WEIGHT ? 0 : weight;
}

static bool in_use(const struct subject *subject)
{
    return subject->congestion.packets_per_s >= IN_USE_PACKETS_PER_S;
}

static double loss_weight(const struct subject *subject)
{
    double weight = weight_of_delivery(subject->belief.prediction.upper);

    return in_use(subject) ? weight
                           : weight + IDLE_SURCHARGE * sqrt(weight * subject->belief.burstiness);
}

/* As it is shown to people, for whom the doubt about a spotless link is no loss. */
static double delivery_of(const struct subject *subject)
{
    return loss_weight(subject) == 0 && subject->belief.loss == 0 ? 1
                                                                  : subject->belief.prediction.mean;
}

static double delay_weight(const struct subject *subject)
{
    return fmin(subject->timing.steady_us / US_PER_WEIGHT, MOST_WEIGHT) +
           radio_packet_us(&subject->radio) / AIR_US_PER_WEIGHT;
}

static uint32_t learned_weight(const struct scales *scales)
{
    return (uint32_t)(loss_weight(scales->subject) + delay_weight(scales->subject));
}

static bool has_failed(const struct scales *scales)
{
    const struct clogb_prediction *prediction = &scales->subject->belief.prediction;

    return scales->silent || (prediction->mean < FAILED_MEAN && prediction->upper < FAILED_UPPER);
}

static uint32_t total_weight(const struct weight *weight, const struct scales *scales)
{
    bool lasting = weight->silent && scales->now_us - weight->changed_us > LASTING_SILENCE_US;

    return WEIGHT_HOP + (lasting ? (uint32_t)MOST_WEIGHT : 0) + weight->learned + scales->fixed +
           (weight->failed ? WEIGHT_FAILURE : 0);
}

static void publish(struct weight *weight, const struct scales *scales)
{
    uint32_t before = weight->total;

    weight->silent = scales->silent;
    weight->learned = learned_weight(scales);
    weight->failed = has_failed(scales);
    weight->delivery =
        weight->silent ? 0 : (uint16_t)lround(delivery_of(scales->subject) * UINT16_MAX);
    weight->changed_us = scales->now_us;
    weight->worth = 0;
    weight->total = total_weight(weight, scales);
    weight->changes++;
    if (before && weight->total > before)
        weight->raised_us = scales->now_us;
}

void weight_publish(struct weight *weight, const struct scales *scales, struct budget *budget)
{
    budget->spent++;
    publish(weight, scales);
}

void weight_start(struct weight *weight)
{
    *weight = (struct weight){.changes = weight->changes};
}

static double savings_limit(const struct budget *budget)
{
    return SAVED + budget->phase +
           fmin(SAVED_PER_LINK * budget->subjects, SAVED_BY_ALL / budget->routers);
}

/* The delivery that is shown to people may be out of date although the weight is right. */
static bool is_misdescribed(const struct weight *weight, const struct scales *scales)
{
    double shown = 1 - (double)weight->delivery / UINT16_MAX;
    double loss = 1 - delivery_of(scales->subject);

    return scales->now_us - weight->changed_us > REDESCRIBE_US &&
           fabs(shown - loss) > fmax(VISIBLE_LOSS, fmin(shown, loss));
}

/* How much the weight may be off before a change is published. */
static double noise(const struct weight *weight, const struct scales *scales, double larger)
{
    const struct clogb_prediction *prediction = &scales->subject->belief.prediction;
    double error = weight_of(prediction->mean) - weight_of(prediction->upper);

    if (error <= 0)
        error = (weight_of(prediction->lower) - weight_of(prediction->mean));
    double band = fmin(NOISE_ERRORS * error, NOISE_SHARE * larger);
    double delay = delay_weight(scales->subject);
    double least = fmax(clamp(delay, LEAST_CHANGE, DELAY_JITTER), DELAY_NOISE * delay);

    if (scales->now_us - weight->changed_us < STALE_US)
        return fmax(band, least);
    return learned_weight(scales) == 0 ? 1 : fmax(band / 2, least);
}

/* The delivery that a change moves: its size, times the traffic and destinations on the link. */
static double worth_of(const struct scales *scales, double before, double now)
{
    double moved = fabs(exp(-now / WEIGHT_PER_NAT) - exp(-before / WEIGHT_PER_NAT));

    return moved * (1 + sqrt(scales->destinations) + scales->subject->congestion.packets_per_s);
}

/* Whether what has been learned cannot wait. */
static bool is_urgent(struct weight *weight, const struct scales *scales, bool may_overdraw)
{
    double now = learned_weight(scales), rise = now - weight->learned;
    bool recovered = weight->failed && !has_failed(scales);

    /* Whatever the silence lost is in the evidence now. If that is nothing, so is the harm. */
    if (recovered && weight->silent && may_overdraw)
        return true;
    if (rise == 0 && !recovered) {
        weight->worth = is_misdescribed(weight, scales) ? DBL_MIN : 0;
        return false;
    }

    double band = noise(weight, scales, fmax(now, weight->learned));
    if (rise >= fmax(URGENT_NOISES * band, URGENT_RISE) && in_use(scales->subject) &&
        !weight->failed && may_overdraw)
        return true;
    if (scales->now_us < weight->changed_us + GAP_US ||
        ((rise < 0 || recovered) && scales->now_us < weight->raised_us + HOLD_US))
        return false;
    if (recovered)
        weight->worth = INFINITY;
    else if (fabs(rise) >= band)
        weight->worth = worth_of(scales, weight->learned, now);
    return false;
}

bool weight_review(struct weight *weight, const struct scales *scales, struct budget *budget)
{
    weight->worth = 0;
    if (scales->subject->belief.probes < PROBATION_PROBES)
        return false;
    if (!weight->total || (has_failed(scales) && !weight->failed)) {
        publish(weight, scales);
        return true;
    }

    bool changed = total_weight(weight, scales) != weight->total;
    weight->total = total_weight(weight, scales);
    weight->changes += changed;
    if (!scales->silent && is_urgent(weight, scales, budget->spent < 2 * savings_limit(budget))) {
        weight_publish(weight, scales, budget);
        return true;
    }
    budget->waiting |= weight->worth > 0;
    return changed;
}

void budget_earn(struct budget *budget, uint64_t now_us)
{
    double earned = seconds(now_us - budget->earned_us) * CHANGES_PER_S / budget->routers;

    budget->earned_us = now_us;
    budget->spent = fmax(budget->spent - earned, 0);
}

bool budget_allows(const struct budget *budget)
{
    return budget->waiting && budget->spent + 1 <= savings_limit(budget);
}
