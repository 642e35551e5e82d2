/* How wide an uplink is, and whether it is full. TCP runs at a line's full speed in bursts long
 * before the line is busy, so the width is the highest rate seen. That is only a lower bound until
 * a queue has stood at such a rate. */
#ifndef CLOGB_UPLINK_WIDTH_H
#define CLOGB_UPLINK_WIDTH_H

#include <stdbool.h>
#include <stdint.h>

struct width {
    double bits_per_s;  /* over the last seconds */
    double jitter_us;   /* the usual excess of a round trip, away from any plateau */
    unsigned near_peak; /* spans in a row */
    double peak_bits_per_s;
    double queued;       /* the share of recent round trips that met a queue */
    uint64_t plateau_us; /* when they were last enough */
    uint64_t full_us;
};

void width_carried(struct width *width, double bytes, uint64_t span_us, uint64_t now_us);
/* A round trip took so much longer than its least. */
void width_delayed(struct width *width, double excess_us, uint64_t now_us);

bool width_is_busy(const struct width *width);
/* Losses then are TCP's own doing, and say nothing against the uplink. */
bool width_is_full(const struct width *width, uint64_t now_us);
/* 0 if it has not been full lately. */
double width_known(const struct width *width, uint64_t now_us);

#endif
