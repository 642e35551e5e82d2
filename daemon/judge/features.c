#include "judge/features.h"

#include "base/units.h"

#include <math.h>

/* The logit of a spotless record. */
static const double SPOTLESS = 8.5;
/* A rise in delay counts from the first, by its logarithm, and in full from the second. */
static const double LEAST_RISE_US = 8000;
static const double FULL_RISE_US = 150000;
/* A link that has lasted this long is no longer taken for a passer-by. */
static const double YOUTH_S = 20;
/* The latest packets are as many as usually hold this many losses: fewer are noise, and with more a
 * drift is stale. Their contrast is scaled down, so that its weight is learned with care. */
static const double RECENT_LOSSES = 20, RECENT_SCALE = 0.1;
/* Rate control puts up with retries, and signals waver, up to the first of each pair. */
static const double USUAL_RETRIES = 0.3, FULL_RETRIES = 0.7, USUAL_FADE_DB = 6, FULL_FADE_DB = 20;

/* A warning takes away a share of what the record promises. As a fixed number of logits it would
 * either not move a clean link, or write off a lossy one. */
static double warning(const struct context *context, double strength)
{
    return strength * fmax(context->own.theta, 0) / SPOTLESS;
}

static double strength_of(double rise_us)
{
    if (rise_us <= LEAST_RISE_US)
        return 0;
    return fmin(log(rise_us / LEAST_RISE_US) / log(FULL_RISE_US / LEAST_RISE_US), 1);
}

static double delay_rise(const struct context *context)
{
    return warning(context, strength_of(context->timing->rise_us));
}

static double delay_lately(const struct context *context)
{
    return warning(context, strength_of(context->timing->lately_us));
}

static double youth(const struct context *context)
{
    return warning(context, fmax(1 - context->age_s / YOUTH_S, 0));
}

/* How the logit moves if the latest packets are joined by as many of the record's quality. */
static double recent(const struct context *context)
{
    const struct clogb_record *record = &context->record;
    double loss = record->failures / record->trials;
    double packets = RECENT_LOSSES * record->burstiness / (loss * (1 - loss));
    struct clogb_record latest;

    if (!(packets < record->trials))
        return 0;
    clogb_track_record(context->track, context->tracking, context->track->time, packets, &latest);

    double blended = (loss + latest.failures / latest.trials) / 2;
    return RECENT_SCALE * log((1 - blended) / blended * loss / (1 - loss));
}

static double ramp(double value, double from, double full)
{
    return clamp((value - from) / (full - from), 0, 1);
}

static double retries(const struct context *context)
{
    return warning(context, ramp(radio_retry_share(context->radio), USUAL_RETRIES, FULL_RETRIES));
}

static double fade(const struct context *context)
{
    return warning(context, ramp(radio_fade_db(context->radio), USUAL_FADE_DB, FULL_FADE_DB));
}

const struct feature_row FEATURE_TABLE[FEATURES] = {
    [FEATURE_DELAY_RISE] = {"delay-rise", "delay above the usual", delay_rise, -6},
    [FEATURE_DELAY_LATELY] = {"delay-lately", "the highest rise of the last seconds", delay_lately,
                              -3},
    [FEATURE_YOUTH] = {"youth", "the link has just appeared", youth, -3},
    [FEATURE_RECENT] = {"recent", "the latest packets against the record", recent, 0},
    [FEATURE_RETRIES] = {"retries", "the radio sends many frames again", retries, -4},
    [FEATURE_FADE] = {"fade", "the radio's signal is below the usual", fade, -6},
};
