/* One link's load and queue, and how wide it has proved to be.
 *
 * TCP fills any path until it loses packets, so that loss says nothing against the path. What
 * does is the rate at which the queue began to stand. That capacity is remembered for a while
 * and priced, so a wider path wins while an equal one gains nothing. */
#ifndef CLOGB_JUDGE_CONGESTION_H
#define CLOGB_JUDGE_CONGESTION_H

#include "judge/outcomes.h"

struct congestion {
    double packets_per_s, bits_per_s;
    double surge_packets_per_s; /* the same, or the last report's if that is more */
    double carried_bits_per_s;  /* the most that it has lately delivered */

    bool timed, queued;
    uint32_t least_delay_us;
    double queue_us, jitter_us;
    uint32_t backlog_bytes;
    double queue_loss; /* the share of packets that our own queue has lately dropped */

    uint64_t standing_us; /* for how long the queue has stood, and what was delivered meanwhile */
    double standing_bits;
    double capacity_bits_per_s; /* 0: not known */
    uint64_t full_us, remember_us;

    uint64_t overflow_start_us, overflow_last_us;
};

void congestion_update(struct congestion *congestion, const struct reading *reading,
                       uint64_t now_us);
/* True while the queue has only just overflowed, and senders may yet slow down by themselves. */
bool congestion_is_brief(const struct congestion *congestion, uint64_t now_us);
/* True if the queue overflowed or stood within the last moments. */
bool congestion_is_present(const struct congestion *congestion, uint64_t now_us);
/* What the known capacity adds to the link's weight. */
double congestion_cost(const struct congestion *congestion);

#endif
