/* What goes into the judge, and what comes out of it. */
#ifndef CLOGB_JUDGE_OUTCOMES_H
#define CLOGB_JUDGE_OUTCOMES_H

#include "bpf/counters.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct outcomes {
    double sent, lost;
};

static inline double loss_of(struct outcomes outcomes)
{
    return outcomes.sent > 0 ? outcomes.lost / outcomes.sent : 0;
}

static inline struct outcomes outcomes_sum(struct outcomes a, struct outcomes b)
{
    return (struct outcomes){a.sent + b.sent, a.lost + b.lost};
}

static inline struct outcomes outcomes_scale(struct outcomes outcomes, double factor)
{
    return (struct outcomes){outcomes.sent * factor, outcomes.lost * factor};
}

/* The kinds of packet that may meet different fates on one link. */
enum stream {
    STREAM_PROBES,
    STREAM_FULL_PROBES,
    STREAM_TRAFFIC, /* users' packets: one stream for each size class */
    STREAM_LARGE_TRAFFIC = STREAM_TRAFFIC + CLOGB_LARGE,
    STREAMS = STREAM_TRAFFIC + CLOGB_SIZE_CLASSES,
};

struct reading {
    uint64_t span_us;
    struct outcomes streams[STREAMS]; /* `lost` is negative where late packets turned up */
    uint64_t counted_span_us;
    uint64_t age_us;  /* since the last of these packets left */
    uint64_t held_us; /* a stall kept the first of these packets so much longer than the last */
    double bytes, not_forwarded, queue_drops;
    uint32_t backlog_bytes;
    uint32_t delay_us;  /* one way, plus the difference of the clocks, so it wraps */
    bool counted;       /* else users' packets are unknown, not absent */
    bool set_aside;     /* they are unknown because the counts have proved false */
    bool after_silence; /* the subject had been given up for silent */
    bool timed;         /* the delay is known */
};

/* How full a link is. */
struct link_load {
    double bits_per_s, width_bits_per_s; /* the width is 0 if it is not known */
    double pressure;                     /* the share of packets lost while it is full */
    bool full;
    bool measured; /* the width was seen, and is not just a driver's word */
};

enum medium {
    MEDIUM_WIRED,
    MEDIUM_RADIO,
    MEDIUM_TUNNEL,
};

/* A weight is -ln(delivery) in ten-thousandths, so 100 is about 1% of loss. The classes are
 * added to it, and each outweighs any likely path of those before. */
enum {
    WEIGHT_PER_NAT = 10000,
    WEIGHT_HOP = 10, /* a longer path must save 0.1% for each hop that it adds */
    WEIGHT_MAX_COST = 65535,
    WEIGHT_BACKUP = 1 << 24,
    WEIGHT_DRAINED = 1 << 26,
    WEIGHT_FAILED = 1 << 28, /* from here on */
    /* What a failure adds: more than a detour through a dozen drained routers, within 31 bits. It
     * lies in the weight, and not in the search, so that routers of any release agree. */
    WEIGHT_FAILURE = 7 * WEIGHT_FAILED,
};

enum diagnosis {
    DIAGNOSIS_HEALTHY,
    DIAGNOSIS_NO_ANSWER,
    DIAGNOSIS_ONE_WAY, /* we hear it and it does not hear us */
    DIAGNOSIS_NOT_FORWARDING,
    DIAGNOSIS_LARGE_PACKETS, /* only those are lost */
    DIAGNOSIS_CONGESTED,
    DIAGNOSIS_TRAFFIC_LOSS, /* users' packets are lost and probes are not */
    DIAGNOSIS_LOSSY,
};

/* A stable word such as "one-way" or "large-packets". */
const char *diagnosis_name(enum diagnosis diagnosis);

/* What whoever sends the probes needs to know, to pace them. */
struct hints {
    double probe_loss, packets_per_s;
    double loss; /* of all that it carries, or of the probes if that is more */
    bool suspect_traffic, suspect_full_probes;
    bool slowed; /* its delay has risen, and not by a passing stall */
};

enum {
    MODEL_MAX_FEATURES = 16,
    MODEL_CALIBRATION_BINS = 5,
};

struct model_view {
    size_t feature_count;
    struct {
        const char *name, *about;
        double weight, deviation;
    } features[MODEL_MAX_FEATURES];
    /* Recent outcomes, grouped by the loss that was predicted before they were known. */
    struct calibration {
        double loss_below;
        double packets, predicted_lost, lost;
    } calibration[MODEL_CALIBRATION_BINS];
};

#endif
