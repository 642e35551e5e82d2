#include "uplink/width.h"

#include "base/units.h"

#include <math.h>

static const double RATE_MEMORY_S = 2;
/* A peak fades quickly while the uplink is full at a lower rate: it has become narrower. */
static const double PEAK_MEMORY_S = 600, FULL_PEAK_MEMORY_S = 40;
static const double BUSY_BITS_PER_S = 200e3;
/* It is full if two of the last few round trips were this much longer, just after the rate has
 * stayed near its peak. Jitter alone is no queue, and small requests make peaks but no plateau. */
static const double QUEUE_US = 6000, QUEUED_GAIN = 0.2, QUEUED_SHARE = 0.25, NEAR_PEAK = 0.8;
static const double JITTERS = 1.5, JITTER_GAIN = 0.05;
static const unsigned PLATEAU_SPANS = 3;
static const uint64_t PLATEAU_US = SECOND, FULL_FOR_US = 5 * SECOND, KNOWN_FOR_US = 10 * MINUTE;

void width_carried(struct width *width, double bytes, uint64_t span_us, uint64_t now_us)
{
    double span_s = seconds(span_us), bits_per_s = 8 * bytes / span_s;
    double memory_s = width_is_full(width, now_us) ? FULL_PEAK_MEMORY_S : PEAK_MEMORY_S;

    width->bits_per_s += (bits_per_s - width->bits_per_s) * span_s / (RATE_MEMORY_S + span_s);
    width->peak_bits_per_s = fmax(bits_per_s, width->peak_bits_per_s * exp(-span_s / memory_s));
    width->near_peak = bits_per_s >= NEAR_PEAK * width->peak_bits_per_s ? width->near_peak + 1 : 0;
    if (width->near_peak >= PLATEAU_SPANS)
        width->plateau_us = now_us;
}

void width_delayed(struct width *width, double excess_us, uint64_t now_us)
{
    bool queued = excess_us > QUEUE_US + JITTERS * width->jitter_us;

    /* One stall must not hide the queues of the next minute. */
    if (width->bits_per_s < width->peak_bits_per_s / 2 && !width_is_full(width, now_us))
        width->jitter_us += JITTER_GAIN * fmin(excess_us - width->jitter_us, 4 * QUEUE_US);
    width->queued += QUEUED_GAIN * (queued - width->queued);
    if (queued && width->queued > QUEUED_SHARE && width_is_busy(width) &&
        now_us < width->plateau_us + PLATEAU_US)
        width->full_us = now_us;
}

bool width_is_busy(const struct width *width)
{
    return width->bits_per_s >= BUSY_BITS_PER_S;
}

bool width_is_full(const struct width *width, uint64_t now_us)
{
    return width->full_us && now_us < width->full_us + FULL_FOR_US;
}

double width_known(const struct width *width, uint64_t now_us)
{
    return width->full_us && now_us < width->full_us + KNOWN_FOR_US ? width->peak_bits_per_s : 0;
}
