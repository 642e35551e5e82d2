#include "judge/congestion.h"

#include "base/units.h"

#include <math.h>

static const double LOAD_MEMORY_S = 0.25, USUAL_MEMORY_S = 2, CARRIED_MEMORY_S = 600,
                    SURGE_SPAN_S = 0.015;

/* Delay counts as a queue from here, plus some multiples of the link's usual jitter. */
static const double QUEUE_FROM_US = 5000, QUEUE_JITTERS = 3, JITTER_GAIN = 1.0 / 32;
/* The least delay may rise as fast as two cheap clocks drift apart, and much faster with no
 * traffic that could be queueing. */
static const double CLOCK_DRIFT = 200e-6, IDLE_DRIFT = 5e-3;
static const double BUSY_PACKETS_PER_S = 20;

/* Traffic in small packets and below this rate is calls and the like, which fill no link. */
static const double BULK_BITS_PER_S = 1.5e6;
/* New connections overflow a queue in bursts that a mark can miss. A surge is a report with this
 * many packets and several times the usual load, and is given a few round trips to show its queue.
 * However much a queue drops, it passes a few large packets. */
static const double SURGE_PACKETS = 10, SURGE_RISE = 3, SURGE_LOSS = 0.9, SURGE_SURVIVORS = 2;
static const uint64_t SURGE_US = 350 * MILLISECOND;
/* A spell outlasts its queue by this long: TCP's saw empties it now and then. */
static const uint64_t SPELL_GAP_US = 700 * MILLISECOND;
/* Load has risen or fallen, and so is not steady, beyond these multiples of what it was. */
static const double RISEN = 1.25, FALLEN = 0.75;
/* Load that has kept within this share for this long is a stream. If the link narrows, connections
 * slow down with it, and a stream does not. */
static const double EVEN_SHARE = 0.05;
static const uint64_t EVEN_US = SECOND;
/* Steady senders that heed loss lose a packet or two at the top of a queue, not this much. */
static const double FALL_LOSS = 0.15, FALL_LOSSES = 5, OVERFLOW_MEMORY_S = 0.1;
static const uint64_t FALL_US = 500 * MILLISECOND;
/* New senders overshoot, but slow down within this time. By then the shares have had their turn. */
static const double UNHEEDED_LOSS = 0.33;
static const uint64_t UNHEEDED_US = 1200 * MILLISECOND;
/* Traffic that returns this soon after an overload is taken for the same, and gets no such time. */
static const uint64_t SAME_TRAFFIC_US = 2 * MINUTE;
/* While a link has been full this lately, its traffic is known to fill whatever it gets. */
static const uint64_t LATELY_US = 5 * SECOND;

/* A queue that stands this long shows the width. The link is then full until the spell ends, or it
 * has had no queue for that long and is below this share of its width. */
static const uint64_t STANDING_US = 250 * MILLISECOND;
static const double FULL_UNTIL = 0.4, PRESSURE_MEMORY_S = 1.5;

/* A capacity is forgotten, and the link so tried again, once it has been less than half used for
 * this long; twice as long each time that it proves full again. */
static const uint64_t REMEMBER_US = MINUTE, LONGEST_REMEMBER_US = 32 * MINUTE;
static const double OUTGROWN = 1.5, CAPACITY_GAIN = 0.25;

static struct outcomes traffic_of(const struct reading *reading)
{
    return outcomes_sum(reading->streams[STREAM_TRAFFIC], reading->streams[STREAM_LARGE_TRAFFIC]);
}

static double delivered_bits(const struct reading *reading)
{
    return 8 * reading->bytes * clamp(1 - loss_of(traffic_of(reading)), 0, 1);
}

static double span_of(const struct reading *reading)
{
    return seconds(reading->counted ? reading->counted_span_us : reading->span_us);
}

static struct outcomes remember(struct outcomes before, const struct reading *reading,
                                double memory_s)
{
    return outcomes_sum(outcomes_scale(before, memory_s / (memory_s + span_of(reading))),
                        traffic_of(reading));
}

static void update_load(struct congestion *congestion, const struct reading *reading)
{
    struct outcomes traffic = traffic_of(reading);
    double span_s = span_of(reading);
    double memory_s = LOAD_MEMORY_S + span_s;
    double drops = traffic.sent > 0 ? fmin(reading->queue_drops / traffic.sent, 1) : 0;

    congestion->packets_per_s += (traffic.sent - congestion->packets_per_s * span_s) / memory_s;
    congestion->bits_per_s += (8 * reading->bytes - congestion->bits_per_s * span_s) / memory_s;
    congestion->usual_bits_per_s +=
        (8 * reading->bytes - congestion->usual_bits_per_s * span_s) / (USUAL_MEMORY_S + span_s);
    congestion->surge_packets_per_s =
        fmax(congestion->packets_per_s, traffic.sent / fmax(span_s, SURGE_SPAN_S));
    congestion->queue_loss += (drops - congestion->queue_loss) * span_s / memory_s;
    congestion->carried_bits_per_s *= CARRIED_MEMORY_S / (CARRIED_MEMORY_S + span_s);
    if (traffic.lost <= 0)
        congestion->carried_bits_per_s =
            fmax(congestion->carried_bits_per_s, congestion->bits_per_s);
    congestion->backlog_bytes = reading->backlog_bytes;
}

static bool is_bulk(const struct congestion *congestion)
{
    return congestion->bits_per_s >= BULK_BITS_PER_S ||
           congestion->bits_per_s > 8.0 * CLOGB_LARGE_OVER * congestion->packets_per_s;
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
    /* On a narrow link, bulk traffic makes a queue that looks like jitter. */
    if (!congestion->queued && !(busy && is_bulk(congestion))) {
        double step_us = fabs(queue_us - congestion->queue_us);
        congestion->jitter_us += JITTER_GAIN * (step_us - congestion->jitter_us);
    }
    congestion->queue_us = queue_us;
}

static bool is_within(uint64_t then_us, uint64_t span_us, uint64_t now_us)
{
    return then_us && now_us - then_us < span_us;
}

static bool is_contested(const struct congestion *congestion, uint64_t now_us)
{
    return is_within(congestion->contested_us, LATELY_US, now_us);
}

/* Whether the traffic has given no cause for a queue. */
static bool is_steady(const struct congestion *congestion)
{
    return congestion->bits_per_s <= RISEN * congestion->calm_bits_per_s &&
           !is_within(congestion->full_us, LATELY_US, congestion->spell_us);
}

static void follow_evenness(struct congestion *congestion, uint64_t now_us)
{
    if (fabs(congestion->bits_per_s - congestion->even_bits_per_s) >
        EVEN_SHARE * congestion->even_bits_per_s) {
        congestion->even_bits_per_s = congestion->bits_per_s;
        congestion->even_us = now_us;
    }
}

/* Whether the spell began under a stream that has not changed since. Connections that fill a known
 * width are even too, and so is what another full link passes on. */
static bool is_stream(const struct congestion *congestion, uint64_t now_us)
{
    double width = congestion->capacity_bits_per_s;

    return !is_contested(congestion, now_us) &&
           congestion->even_us + EVEN_US <= congestion->spell_us &&
           (width == 0 || congestion->bits_per_s > (1 + 2 * EVEN_SHARE) * width) &&
           !is_within(congestion->full_us, LATELY_US, congestion->spell_us);
}

/* Whether the link has just fallen below steady traffic, or that traffic has come back to it. */
static bool has_fallen(const struct congestion *congestion, uint64_t now_us)
{
    double loss = loss_of(congestion->overflow);

    if (congestion->overflow.lost < FALL_LOSSES || loss < FALL_LOSS ||
        now_us - congestion->spell_us > FALL_US)
        return false;
    if (is_within(congestion->fallen_us, SAME_TRAFFIC_US, congestion->spell_us))
        return loss > UNHEEDED_LOSS && !is_contested(congestion, now_us);
    return is_steady(congestion) && congestion->overflow_bits_per_s * (1 - loss) <
                                        (1 - FALL_LOSS) * congestion->calm_bits_per_s;
}

/* `leapt`: the delay rose faster than a queue can unless the link's rate has collapsed. */
static void begin_spell(struct congestion *congestion, bool leapt, uint64_t now_us)
{
    congestion->spell_us = congestion->coping_us = now_us;
    congestion->calm_bits_per_s = congestion->usual_bits_per_s;
    congestion->overflow = (struct outcomes){0};
    congestion->overflow_bits_per_s = congestion->bits_per_s;
    congestion->spell =
        !is_bulk(congestion) || is_stream(congestion, now_us) || (leapt && is_steady(congestion))
            ? SPELL_DELAY
            : SPELL_LOAD;
}

static void follow_spell(struct congestion *congestion, const struct reading *reading,
                         uint64_t now_us)
{
    double calm = congestion->calm_bits_per_s, span_s = span_of(reading);

    congestion->overflow = remember(congestion->overflow, reading, OVERFLOW_MEMORY_S);
    congestion->overflow_bits_per_s +=
        (8 * reading->bytes - congestion->overflow_bits_per_s * span_s) /
        (OVERFLOW_MEMORY_S + span_s);

    double loss = loss_of(congestion->overflow);
    if (loss < UNHEEDED_LOSS || is_contested(congestion, now_us))
        congestion->coping_us = now_us;
    if (!is_bulk(congestion))
        return;
    if (congestion->spell == SPELL_OVERLOAD) {
        congestion->worst_loss = fmax(congestion->worst_loss, loss);
        if (congestion->overflow.sent >= SURGE_PACKETS && loss < congestion->worst_loss / 3)
            congestion->spell = SPELL_LOAD;
    } else if (has_fallen(congestion, now_us) || now_us - congestion->coping_us > UNHEEDED_US) {
        congestion->spell = SPELL_OVERLOAD;
        congestion->worst_loss = loss;
        congestion->fallen_us = now_us;
    } else if (congestion->spell == SPELL_DELAY && is_stream(congestion, now_us)) {
        return;
    } else if (congestion->bits_per_s > RISEN * calm || congestion->bits_per_s < FALLEN * calm ||
               (loss > 0 && now_us - congestion->spell_us > FALL_US)) {
        congestion->spell = SPELL_LOAD;
    }
}

static void note_width(struct congestion *congestion, double bits_per_s, uint64_t now_us)
{
    if (congestion->capacity_bits_per_s == 0) {
        bool again = is_within(congestion->full_us, 2 * LONGEST_REMEMBER_US, now_us);
        congestion->remember_us =
            again ? min_u64(2 * congestion->remember_us, LONGEST_REMEMBER_US) : REMEMBER_US;
    }
    double error = bits_per_s - congestion->capacity_bits_per_s;
    bool changed = fabs(error) > (OUTGROWN - 1) * fmin(bits_per_s, congestion->capacity_bits_per_s);
    congestion->capacity_bits_per_s += changed ? error : CAPACITY_GAIN * error;
    congestion->full_us = now_us;
    congestion->full = true;
}

static void update_capacity(struct congestion *congestion, const struct reading *reading,
                            uint64_t now_us)
{
    if (congestion->queued_us == now_us && congestion->spell != SPELL_DELAY) {
        congestion->standing_us += reading->counted_span_us;
        congestion->standing_bits += delivered_bits(reading);
    }
    bool stood = congestion->standing_us >= STANDING_US;
    bool drained = !is_within(congestion->queued_us, STANDING_US, now_us);
    if (stood && congestion->standing_bits > 0)
        note_width(congestion, congestion->standing_bits / seconds(congestion->standing_us),
                   now_us);
    if (stood || drained) {
        congestion->standing_us = 0;
        congestion->standing_bits = 0;
    }

    double width = congestion->capacity_bits_per_s;
    if (congestion->full || congestion->bits_per_s > width / 2)
        congestion->needed_us = now_us;
    if ((drained && congestion->bits_per_s > OUTGROWN * width) ||
        now_us - congestion->needed_us > congestion->remember_us)
        width = congestion->capacity_bits_per_s = 0;
    if (width == 0 || congestion->spell == SPELL_NONE ||
        (drained && congestion->bits_per_s < FULL_UNTIL * width))
        congestion->full = false;
}

static void update_surge(struct congestion *congestion, const struct reading *reading,
                         uint64_t now_us)
{
    struct outcomes traffic = traffic_of(reading), large = reading->streams[STREAM_LARGE_TRAFFIC];

    if (traffic.sent >= SURGE_PACKETS && is_bulk(congestion) &&
        8 * reading->bytes > SURGE_RISE * congestion->usual_bits_per_s * span_of(reading) &&
        !is_within(congestion->surge_us, LATELY_US, now_us))
        congestion->surge_us = now_us;
    congestion->surging =
        is_within(congestion->surge_us, SURGE_US, now_us) && congestion->spell != SPELL_OVERLOAD &&
        (loss_of(traffic) < SURGE_LOSS || large.sent - large.lost >= SURGE_SURVIVORS);
}

void congestion_update(struct congestion *congestion, const struct reading *reading,
                       uint64_t now_us)
{
    double before_us = congestion->queue_us;

    update_load(congestion, reading);
    follow_evenness(congestion, now_us);
    if (reading->timed)
        update_queue(congestion, reading);
    if (congestion->queued || reading->queue_drops > 0) {
        if (congestion->spell == SPELL_NONE)
            begin_spell(congestion, congestion->queue_us - before_us > (double)reading->span_us,
                        now_us);
        congestion->queued_us = now_us;
    } else if (!is_within(congestion->queued_us, SPELL_GAP_US, now_us)) {
        congestion->spell = SPELL_NONE;
    }
    if (congestion->spell != SPELL_NONE)
        follow_spell(congestion, reading, now_us);
    update_surge(congestion, reading, now_us);
    update_capacity(congestion, reading, now_us);
    congestion->pressure = congestion->spell == SPELL_NONE && !congestion->full
                               ? (struct outcomes){0}
                               : remember(congestion->pressure, reading, PRESSURE_MEMORY_S);
}

bool congestion_explains(const struct congestion *congestion, bool suspect)
{
    return congestion->spell == SPELL_LOAD || (congestion->surging && !suspect);
}

bool congestion_is_present(const struct congestion *congestion, uint64_t now_us)
{
    return is_within(max_u64(congestion->full_us, congestion->fallen_us), SECOND, now_us) ||
           congestion->spell == SPELL_OVERLOAD;
}

struct link_load congestion_load(const struct congestion *congestion, double known_bits_per_s)
{
    bool measured = congestion->capacity_bits_per_s > 0;

    return (struct link_load){
        .bits_per_s = congestion->bits_per_s,
        .width_bits_per_s = measured ? congestion->capacity_bits_per_s : known_bits_per_s,
        .measured = measured,
        .pressure = congestion->full ? clamp(loss_of(congestion->pressure), 0, 1) : 0,
        .full = congestion->full,
    };
}
