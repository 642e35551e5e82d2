#include "judge/congestion.h"

#include "base/units.h"

#include <math.h>

static const double LOAD_MEMORY_S = 0.25, CARRIED_MEMORY_S = 600, SURGE_SPAN_S = 0.015;

/* Delay counts as a queue from here, plus some multiples of the link's usual jitter. */
static const double QUEUE_FROM_US = 5000, QUEUE_JITTERS = 3, JITTER_GAIN = 1.0 / 32;
/* The least delay may rise as fast as two cheap clocks drift apart, and much faster with no
 * traffic that could be queueing. */
static const double CLOCK_DRIFT = 200e-6, IDLE_DRIFT = 5e-3;
static const double BUSY_PACKETS_PER_S = 20;

/* A sender that heeds loss slows down within a round trip or two. */
static const uint64_t BRIEF_US = 120 * MILLISECOND;
static const uint64_t OVERFLOW_GAP_US = 150 * MILLISECOND;
static const uint64_t STANDING_US = 500 * MILLISECOND;

/* A capacity is forgotten, and the link so tried again, after this long; twice as long each time
 * that it proves full again. */
static const uint64_t REMEMBER_US = MINUTE, LONGEST_REMEMBER_US = 32 * MINUTE;
static const double OUTGROWN = 1.5, CAPACITY_GAIN = 0.25;

/* 4 Mbit/s weighs like 2% of loss, 20 like 0.6%, 100 like two hops and 1,000 almost nothing. */
static const double COST_AT_1_MBIT = 500, COST_EXPONENT = -0.7;
/* The link that is full now keeps its traffic against one that was equally full before. */
static const double IN_USE_DISCOUNT = 0.85;

static struct outcomes traffic_of(const struct reading *reading)
{
    return outcomes_sum(reading->streams[STREAM_TRAFFIC], reading->streams[STREAM_LARGE_TRAFFIC]);
}

static double delivered_bits(const struct reading *reading)
{
    return 8 * reading->bytes * clamp(1 - loss_of(traffic_of(reading)), 0, 1);
}

static void update_load(struct congestion *congestion, const struct reading *reading)
{
    struct outcomes traffic = traffic_of(reading);
    double span_s = seconds(reading->counted ? reading->counted_span_us : reading->span_us);
    double memory_s = LOAD_MEMORY_S + span_s;
    double drops = traffic.sent > 0 ? fmin(reading->queue_drops / traffic.sent, 1) : 0;

    congestion->packets_per_s += (traffic.sent - congestion->packets_per_s * span_s) / memory_s;
    congestion->bits_per_s += (8 * reading->bytes - congestion->bits_per_s * span_s) / memory_s;
    congestion->surge_packets_per_s =
        fmax(congestion->packets_per_s, traffic.sent / fmax(span_s, SURGE_SPAN_S));
    congestion->queue_loss += (drops - congestion->queue_loss) * span_s / memory_s;
    congestion->carried_bits_per_s *= CARRIED_MEMORY_S / (CARRIED_MEMORY_S + span_s);
    if (traffic.lost <= 0)
        congestion->carried_bits_per_s =
            fmax(congestion->carried_bits_per_s, congestion->bits_per_s);
    congestion->backlog_bytes = reading->backlog_bytes;
}

static void update_queue(struct congestion *congestion, const struct reading *reading)
{
    bool busy = congestion->packets_per_s >= BUSY_PACKETS_PER_S;
    double drift_us = (double)reading->span_us * (busy ? CLOCK_DRIFT : IDLE_DRIFT);

    congestion->least_delay_us += (uint32_t)fmin(drift_us, (double)SECOND);
    if (!congestion->timed || seq_ahead(reading->delay_us, congestion->least_delay_us) < 0)
        congestion->least_delay_us = reading->delay_us;
    congestion->timed = true;

    double queue_us = reading->delay_us - congestion->least_delay_us;
    congestion->queued = busy && queue_us > QUEUE_FROM_US + QUEUE_JITTERS * congestion->jitter_us;
    if (!congestion->queued) {
        double step_us = fabs(queue_us - congestion->queue_us);
        congestion->jitter_us += JITTER_GAIN * (step_us - congestion->jitter_us);
    }
    congestion->queue_us = queue_us;
}

static void note_full(struct congestion *congestion, double bits_per_s, uint64_t now_us)
{
    if (congestion->capacity_bits_per_s == 0) {
        bool again = congestion->full_us && now_us - congestion->full_us < 2 * LONGEST_REMEMBER_US;
        congestion->remember_us =
            again ? min_u64(2 * congestion->remember_us, LONGEST_REMEMBER_US) : REMEMBER_US;
    }
    double error = bits_per_s - congestion->capacity_bits_per_s;
    bool changed = fabs(error) > (OUTGROWN - 1) * fmin(bits_per_s, congestion->capacity_bits_per_s);
    congestion->capacity_bits_per_s += changed ? error : CAPACITY_GAIN * error;
    congestion->full_us = now_us;
}

static void update_capacity(struct congestion *congestion, const struct reading *reading,
                            bool queued, uint64_t now_us)
{
    if (queued) {
        congestion->standing_us += reading->counted_span_us;
        congestion->standing_bits += delivered_bits(reading);
    }
    if (congestion->standing_us >= STANDING_US && congestion->standing_bits > 0)
        note_full(congestion, congestion->standing_bits / seconds(congestion->standing_us), now_us);
    if (!queued || congestion->standing_us >= STANDING_US) {
        congestion->standing_us = 0;
        congestion->standing_bits = 0;
    }

    bool outgrown = !queued &&
                    congestion->bits_per_s > OUTGROWN * congestion->capacity_bits_per_s &&
                    now_us - congestion->overflow_last_us > 2 * STANDING_US;
    if (outgrown || now_us - congestion->full_us > congestion->remember_us)
        congestion->capacity_bits_per_s = 0;
}

void congestion_update(struct congestion *congestion, const struct reading *reading,
                       uint64_t now_us)
{
    update_load(congestion, reading);
    if (reading->timed)
        update_queue(congestion, reading);

    bool queued = congestion->queued || reading->queue_drops > 0;
    if (queued && traffic_of(reading).lost > 0) {
        if (now_us - congestion->overflow_last_us > OVERFLOW_GAP_US)
            congestion->overflow_start_us = now_us;
        congestion->overflow_last_us = now_us;
    }
    update_capacity(congestion, reading, queued, now_us);
}

bool congestion_is_brief(const struct congestion *congestion, uint64_t now_us)
{
    return congestion->overflow_last_us == now_us &&
           now_us - congestion->overflow_start_us < BRIEF_US;
}

bool congestion_is_present(const struct congestion *congestion, uint64_t now_us)
{
    uint64_t last_us = max_u64(congestion->overflow_last_us, congestion->full_us);

    return last_us && now_us - last_us <= 2 * STANDING_US;
}

double congestion_cost(const struct congestion *congestion)
{
    if (congestion->capacity_bits_per_s == 0)
        return 0;

    double cost = COST_AT_1_MBIT * pow(congestion->capacity_bits_per_s / 1e6, COST_EXPONENT);
    bool in_use = congestion->bits_per_s > congestion->capacity_bits_per_s / 4;
    return fmin(in_use ? IN_USE_DISCOUNT * cost : cost, WEIGHT_PER_NAT);
}
