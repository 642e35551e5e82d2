#include "judge/radio.h"

#include "base/units.h"

/* Counts should show a fade within a second or two, and not the luck of an idle link's few marks.
 */
static const double COUNTS_S = 2, COUNTS_PACKETS = 30;
/* Rate control tries other rates all the time, so the width is a mean. Bad news is believed sooner.
 */
static const double NARROWING_S = 1.5, WIDENING_S = 6;
static const double USUAL_SIGNAL_S = 30;
/* What headers, gaps and acknowledgements leave of the rate, for a driver that gives only that. */
static const double RATE_EFFICIENCY = 0.6;
/* Below the slowest Wi-Fi, so that a driver's nonsense has a bounded price. */
static const double LEAST_BITS_PER_S = 1e5;
static const double PACKET_BITS = 12000;

/* Moves a mean towards a value, and starts it with the first. */
static double follow(double mean, double value, double elapsed_s, double memory_s)
{
    return mean == 0 ? value : value + (mean - value) * exp(-elapsed_s / memory_s);
}

static void count(struct radio *radio, const struct radio_sample *sample, double elapsed_s)
{
    double packets = sample->packets - radio->last.packets;
    double retries = sample->retries - radio->last.retries;
    double failures = sample->failures - radio->last.failures;

    if (!(packets > 0) || retries < 0 || failures < 0)
        return;

    double keep = fmax(exp(-elapsed_s / COUNTS_S), exp(-packets / COUNTS_PACKETS));
    radio->packets = keep * radio->packets + packets;
    radio->retries = keep * radio->retries + fmax(retries, 0);
    radio->failures = keep * radio->failures + fmin(fmax(failures, 0), packets);
}

static void measure_width(struct radio *radio, const struct radio_sample *sample, double elapsed_s)
{
    double width = sample->expected_bits_per_s;

    if (!(width > 0) && !(sample->rate_bits_per_s > 0))
        return;
    if (!(width > 0))
        width = RATE_EFFICIENCY * sample->rate_bits_per_s * (1 - radio_retry_share(radio));
    else if (sample->rate_bits_per_s > 0) /* what is expected may date from a faster rate */
        width = fmin(width, sample->rate_bits_per_s);
    width = fmax(width, LEAST_BITS_PER_S);
    radio->width_bits_per_s = follow(radio->width_bits_per_s, width, elapsed_s,
                                     width < radio->width_bits_per_s ? NARROWING_S : WIDENING_S);
}

void radio_update(struct radio *radio, const struct radio_sample *sample, uint64_t now_us)
{
    if (radio->sampled_us && now_us <= radio->sampled_us)
        return;
    if (!radio->sampled_us)
        radio->last = RADIO_NOTHING;

    double elapsed_s = seconds(now_us - radio->sampled_us);
    double airtime_us = sample->airtime_us - radio->last.airtime_us;

    count(radio, sample, elapsed_s);
    measure_width(radio, sample, elapsed_s);
    radio->airtime_share = airtime_us >= 0 ? fmin(airtime_us / (double)SECOND / elapsed_s, 1) : NAN;
    if (!isnan(sample->signal_dbm))
        radio->usual_signal_dbm =
            follow(radio->usual_signal_dbm, sample->signal_dbm, elapsed_s, USUAL_SIGNAL_S);
    radio->last = *sample;
    radio->sampled_us = now_us;
}

double radio_packet_us(const struct radio *radio)
{
    return radio->width_bits_per_s > 0 ? PACKET_BITS * (double)SECOND / radio->width_bits_per_s : 0;
}

double radio_retry_share(const struct radio *radio)
{
    if (radio->packets <= 0 || isnan(radio->last.retries))
        return 0;
    return radio->retries / (radio->packets + radio->retries);
}

double radio_fade_db(const struct radio *radio)
{
    double fade_db = radio->usual_signal_dbm - radio->last.signal_dbm;

    return fade_db > 0 ? fade_db : 0;
}

struct radio_view radio_describe(const struct radio *radio)
{
    const struct radio_sample *last = radio->sampled_us ? &radio->last : &RADIO_NOTHING;
    bool counted = radio->packets > 0;

    return (struct radio_view){
        .width_bits_per_s = radio->width_bits_per_s > 0 ? radio->width_bits_per_s : NAN,
        .rate_bits_per_s = last->rate_bits_per_s,
        .signal_dbm = last->signal_dbm,
        .backlog_bytes = last->backlog_bytes,
        .retry_share = counted && !isnan(last->retries) ? radio_retry_share(radio) : NAN,
        .failure_share = counted && !isnan(last->failures) ? radio->failures / radio->packets : NAN,
        .airtime_share = radio->sampled_us ? radio->airtime_share : NAN,
    };
}
