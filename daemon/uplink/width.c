#include "uplink/width.h"

#include "base/units.h"

#include <math.h>

static const double RATE_MEMORY_S = 2, RECENT_MEMORY_S = 1;
/* A peak fades quickly while the uplink is full at a lower rate: it has become narrower. */
static const double PEAK_MEMORY_S = 600, FULL_PEAK_MEMORY_S = 10;
static const double BUSY_BITS_PER_S = 200e3;
/* It is full if two of the last few round trips were this much longer, near the peak rate. */
static const double QUEUE_US = 6000, QUEUED_GAIN = 0.2, QUEUED_SHARE = 0.25, NEAR_PEAK = 0.5;
static const uint64_t FULL_FOR_US = 3 * SECOND, KNOWN_FOR_US = 10 * MINUTE;

void width_carried(struct width *width, double bytes, uint64_t span_us, uint64_t now_us)
{
    double span_s = seconds(span_us), bits_per_s = 8 * bytes / span_s;
    double memory_s = width_is_full(width, now_us) ? FULL_PEAK_MEMORY_S : PEAK_MEMORY_S;

    width->bits_per_s += (bits_per_s - width->bits_per_s) * span_s / (RATE_MEMORY_S + span_s);
    width->recent_bits_per_s =
        fmax(bits_per_s, width->recent_bits_per_s * exp(-span_s / RECENT_MEMORY_S));
    width->peak_bits_per_s = fmax(bits_per_s, width->peak_bits_per_s * exp(-span_s / memory_s));
}

void width_delayed(struct width *width, double excess_us, uint64_t now_us)
{
    bool queued = excess_us > QUEUE_US;

    width->queued += QUEUED_GAIN * (queued - width->queued);
    if (queued && width->queued > QUEUED_SHARE && width_is_busy(width) &&
        width->recent_bits_per_s >= NEAR_PEAK * width->peak_bits_per_s)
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
