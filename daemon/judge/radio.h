/* What a Wi-Fi driver says of the way to one neighbour.
 *
 * A radio sends a frame again until it arrives, and slows down when that happens often. So a link
 * that loses nothing may still be narrow, or about to fail. The host passes in the driver's totals
 * now and then. They give the link's width, its price in airtime, and warnings for the model. */
#ifndef CLOGB_JUDGE_RADIO_H
#define CLOGB_JUDGE_RADIO_H

#include <math.h>
#include <stdbool.h>
#include <stdint.h>

/* NaN is whatever the driver does not say. */
struct radio_sample {
    double packets, retries, failures, airtime_us; /* totals, which may wrap or start again */
    double rate_bits_per_s, expected_bits_per_s, signal_dbm, backlog_bytes;
};

#define RADIO_NOTHING ((struct radio_sample){NAN, NAN, NAN, NAN, NAN, NAN, NAN, NAN})

/* NaN is whatever is not known. */
struct radio_view {
    double width_bits_per_s, rate_bits_per_s, signal_dbm, backlog_bytes;
    double retry_share;   /* of all tries */
    double failure_share; /* of all packets: those that the radio gave up */
    double airtime_share; /* of the time */
};

/* Starts zeroed. */
struct radio {
    uint64_t sampled_us; /* 0: never */
    struct radio_sample last;
    double packets, retries, failures; /* of the last seconds */
    double airtime_share, usual_signal_dbm;
    double width_bits_per_s; /* that it carries with the channel to itself; 0: not known */
};

void radio_update(struct radio *radio, const struct radio_sample *sample, uint64_t now_us);
struct radio_view radio_describe(const struct radio *radio);

/* These are 0 if not known: how long a full-size packet holds the channel, the share of tries that
 * fail, and how far the signal lies below the usual. */
double radio_packet_us(const struct radio *radio);
double radio_retry_share(const struct radio *radio);
double radio_fade_db(const struct radio *radio);

#endif
