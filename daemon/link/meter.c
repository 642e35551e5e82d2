#include "link/meter.h"

#include "base/units.h"

#include <math.h>
#include <string.h>

enum {
    RECENT_MARKS = 16,         /* whose losses show at once that a link has turned lossy */
    OUTAGE_MARKS = 4,          /* lost in a row are one outage, and say little of the next mark */
    LONGEST_PROBE_GAP = 30000, /* marks; reports count them in 16 bits */
};

static const double WORST_ROUND_TRIP_LOSS = 0.98;
static const double REVERSE_MEMORY_MARKS = 256;
/* The gains of RFC 6298. */
static const double RTT_GAIN = 1.0 / 8, RTT_SPREAD_GAIN = 1.0 / 4, RTT_SPREADS = 4;
/* Lets the least RTT follow a path that has grown longer, within a few minutes. */
static const double LEAST_RTT_GAIN = 1.0 / 2048;
static const double RATE_MEMORY_S = 0.5;
/* A counter that grew by more than this between two reports has really been set back. */
static const uint32_t LONGEST_COUNT_GAP = UINT32_C(1) << 30;

void meter_disown(struct meter *meter)
{
    meter->answered = meter->counted = false;
    meter->first_seq = meter->next_seq;
    meter->unanswered_us = NEVER;
}

void meter_restart(struct meter *meter, uint32_t next_seq, uint16_t series)
{
    meter->heard = meter->has_counts = false;
    meter->report = (struct wire_report){.seq = next_seq - 1, .series = series};
    meter_disown(meter);
}

bool meter_is_fresh(const struct meter *meter, uint32_t seq)
{
    int32_t ahead = seq_ahead(seq, meter->report.seq);

    if (ahead >= 0)
        return ahead > 0;
    return meter->heard && ahead >= -WIRE_SEEN_BITS && !(meter->report.seen >> (-ahead - 1) & 1);
}

static uint32_t packets_between(const struct clogb_snapshot *from, const struct clogb_snapshot *to)
{
    return to->packets[CLOGB_SMALL] - from->packets[CLOGB_SMALL] + to->packets[CLOGB_LARGE] -
           from->packets[CLOGB_LARGE];
}

static void note_reverse_load(struct meter *meter, const struct clogb_snapshot *now)
{
    const struct clogb_snapshot *before = &meter->arrival;

    if (!meter->has_counts || before->generation != now->generation ||
        now->time_ns <= before->time_ns)
        return;
    double span_s = (double)(now->time_ns - before->time_ns) / 1e9;
    double gain = span_s / (span_s + RATE_MEMORY_S);
    double bits = 8 * (double)(now->bytes - before->bytes);

    meter->reverse_packets_per_s +=
        gain * (packets_between(before, now) / span_s - meter->reverse_packets_per_s);
    meter->reverse_bits_per_s += gain * (bits / span_s - meter->reverse_bits_per_s);
}

void meter_receive(struct meter *meter, uint32_t seq, bool full,
                   const struct clogb_snapshot *snapshot, bool blind, uint64_t now_us)
{
    struct wire_report *report = &meter->report;
    int32_t ahead = seq_ahead(seq, report->seq);

    meter->marks_in++;
    meter->full_marks_in += full;
    if (ahead < 0) {
        report->seen |= UINT32_C(1) << (-ahead - 1);
        meter->reverse.lost = fmax(meter->reverse.lost - 1, 0);
        return;
    }
    if (meter->heard && !blind) {
        double marks = fmin(ahead, meter->silent ? 2 : RECENT_MARKS); /* an outage is one loss */
        meter->reverse = outcomes_scale(meter->reverse, 1 - marks / REVERSE_MEMORY_MARKS);
        meter->reverse = outcomes_sum(meter->reverse, (struct outcomes){marks, marks - 1});
    }
    uint64_t seen = (uint64_t)report->seen << 1 | meter->heard;
    report->seen = ahead > WIRE_SEEN_BITS ? 0 : (uint32_t)(seen << (ahead - 1));
    report->seq = seq;
    report->series += blind;
    report->marks = meter->marks_in;
    report->full_marks = meter->full_marks_in;
    meter->arrival_us = snapshot ? min_u64(snapshot->time_ns / 1000, now_us) : now_us;
    report->time_us = (uint32_t)meter->arrival_us;
    report->hold = blind && !snapshot ? WIRE_HOLD_UNKNOWN : 0;
    if (snapshot) {
        note_reverse_load(meter, snapshot);
        meter->arrival = *snapshot;
    }
    meter->has_counts = snapshot;
    meter->heard = true;
}

void meter_write_report(const struct meter *meter, struct writer *packet, uint64_t now_us)
{
    struct wire_report report = meter->report;
    uint64_t hold = (now_us - meter->arrival_us) / WIRE_HOLD_UNIT_US;

    if (!meter->heard)
        return;
    report.hold = (uint16_t)min_u64(report.hold + hold, WIRE_HOLD_UNKNOWN);
    wire_put_report(packet, &report);
    if (!meter->has_counts)
        return;

    const struct clogb_snapshot *arrival = &meter->arrival;
    struct wire_counts counts = {.generation = (uint16_t)arrival->generation,
                                 .dropped = arrival->dropped,
                                 .shaped = arrival->shaped,
                                 .unclaimed = arrival->unclaimed};
    for (int size = 0; size < CLOGB_SIZE_CLASSES; size++) {
        const struct clogb_witness *witness = &arrival->witnesses[size];

        counts.packets[size] = arrival->packets[size];
        counts.witnesses[size] = (struct wire_witness){
            witness->fingerprint, arrival->packets[size] - witness->packets, witness->age_us};
    }
    wire_put_counts(packet, &counts);
}

static void await(struct meter *meter, uint32_t seq)
{
    const struct sent_mark *mark = &meter->sent[seq % CLOGB_SNAPSHOTS];

    meter->unanswered_us = seq == meter->next_seq ? NEVER : mark->time_us;
    meter->unanswered_interval_us =
        seq == meter->next_seq ? meter->last_mark.interval_us : mark->interval_us;
}

void meter_sent(struct meter *meter, uint64_t tag, bool full, uint32_t interval_us, uint64_t now_us)
{
    uint32_t seq = meter->next_seq++;

    meter->full_marks += full;
    meter->sent[seq % CLOGB_SNAPSHOTS] =
        (struct sent_mark){tag, now_us, interval_us, meter->full_marks};
    if (meter->next_seq - meter->first_seq > CLOGB_SNAPSHOTS)
        meter->first_seq++;
    if (meter->unanswered_us == NEVER)
        await(meter, seq);
}

const struct sent_mark *meter_reported_mark(const struct meter *meter,
                                            const struct wire_report *report)
{
    if (report->seq - meter->first_seq >= meter->next_seq - meter->first_seq)
        return NULL;
    if (meter->answered && seq_ahead(report->seq, meter->last.seq) <= 0)
        return NULL;
    return &meter->sent[report->seq % CLOGB_SNAPSHOTS];
}

static void count(struct meter *meter, struct reading *reading, int stream, uint32_t sent,
                  uint32_t received)
{
    int64_t lost = tally_add(&meter->tallies[stream], sent, received);

    reading->streams[stream] = (struct outcomes){sent, (double)lost};
}

static void read_probes(struct meter *meter, const struct wire_report *report,
                        const struct sent_mark *mark, struct reading *reading)
{
    uint32_t sent = report->seq - meter->last.seq;

    reading->span_us = mark->time_us - meter->last_mark.time_us;
    if (report->series != meter->last.series || sent > LONGEST_PROBE_GAP)
        return;

    uint16_t full_sent = (uint16_t)(mark->full_marks - meter->last_mark.full_marks);
    uint16_t full_received = (uint16_t)(report->full_marks - meter->last.full_marks);
    uint16_t received = (uint16_t)(report->marks - meter->last.marks - full_received);
    count(meter, reading, STREAM_PROBES, sent - full_sent, received);
    count(meter, reading, STREAM_FULL_PROBES, full_sent, full_received);
}

static bool follows_on(const struct meter *meter, const struct wire_counts *counts,
                       const struct clogb_snapshot *snapshot)
{
    if (!meter->counted || counts->generation != meter->last_counts.generation ||
        snapshot->generation != meter->last_snapshot.generation)
        return false;
    for (int size = 0; size < CLOGB_SIZE_CLASSES; size++) {
        if (counts->packets[size] - meter->last_counts.packets[size] > LONGEST_COUNT_GAP ||
            snapshot->packets[size] - meter->last_snapshot.packets[size] > LONGEST_COUNT_GAP)
            return false;
    }
    return true;
}

/* Returns how much longer than the mark the packets take that it has overtaken. */
static uint32_t count_traffic(struct meter *meter, const struct wire_counts *counts,
                              const struct departure *departure, int size, struct reading *reading)
{
    struct backlog *backlog = &meter->backlogs[size];
    struct tally *tally = &meter->tallies[STREAM_TRAFFIC + size];
    uint32_t sent = departure->snapshot.packets[size] - meter->last_snapshot.packets[size];
    uint32_t received = counts->packets[size] - meter->last_counts.packets[size];
    uint32_t waited = backlog->waiting;

    tally->doubt = backlog_doubt(backlog);
    backlog_update(backlog, sent, received, &counts->witnesses[size], &departure->witnesses[size]);
    reading->streams[STREAM_TRAFFIC + size] = (struct outcomes){
        sent, (double)tally_add(tally, sent + waited, received + backlog->waiting)};
    return backlog->waiting ? backlog->late_us : 0;
}

static uint32_t total_received(const struct wire_counts *counts)
{
    return counts->packets[CLOGB_SMALL] + counts->packets[CLOGB_LARGE];
}

static void read_traffic(struct meter *meter, const struct wire_counts *counts,
                         const struct departure *departure, uint64_t sent_us,
                         struct reading *reading)
{
    const struct clogb_snapshot *before = &meter->last_snapshot, *snapshot = &departure->snapshot;

    if (follows_on(meter, counts, snapshot)) {
        for (int size = 0; size < CLOGB_SIZE_CLASSES; size++)
            reading->delay_us = (uint32_t)max_u64(
                reading->delay_us, count_traffic(meter, counts, departure, size, reading));
        reading->counted = true;
        reading->counted_span_us = sent_us - meter->counted_us;
        reading->bytes = (double)(snapshot->bytes - before->bytes);
        reading->not_forwarded = fmax(seq_ahead(counts->dropped, meter->last_counts.dropped), 0);
        reading->queue_drops = fmax(seq_ahead(snapshot->dropped, before->dropped), 0) +
                               fmax(seq_ahead(counts->shaped, meter->last_counts.shaped), 0);
        reading->backlog_bytes = snapshot->backlog_bytes;
        audit_reading(&meter->audit, reading,
                      total_received(counts) - total_received(&meter->last_counts),
                      counts->unclaimed, sent_us);
    } else {
        memset(meter->tallies + STREAM_TRAFFIC, 0, CLOGB_SIZE_CLASSES * sizeof(struct tally));
        memset(meter->backlogs, 0, sizeof(meter->backlogs));
        audit_restart(&meter->audit);
    }
    meter->counted = true;
    meter->counted_us = sent_us;
    meter->last_counts = *counts;
    meter->last_snapshot = *snapshot;
}

static void note_rtt(struct meter *meter, double rtt_us)
{
    if (meter->rtt_us == 0)
        meter->rtt_us = meter->least_rtt_us = rtt_us;
    meter->rtt_spread_us += RTT_SPREAD_GAIN * (fabs(rtt_us - meter->rtt_us) - meter->rtt_spread_us);
    meter->rtt_us += RTT_GAIN * (rtt_us - meter->rtt_us);
    if (!meter->crowded)
        meter->least_rtt_us += LEAST_RTT_GAIN * (rtt_us - meter->least_rtt_us);
    meter->least_rtt_us = fmin(meter->least_rtt_us, rtt_us);
}

void meter_read(struct meter *meter, const struct wire_report *report,
                const struct wire_counts *counts, const struct departure *departure,
                uint64_t arrival_us, struct reading *reading)
{
    const struct sent_mark *mark = &meter->sent[report->seq % CLOGB_SNAPSHOTS];
    uint64_t left_us = departure ? departure->snapshot.time_ns / 1000 : mark->time_us;

    *reading = (struct reading){.after_silence = meter->silent};
    if (meter->answered)
        read_probes(meter, report, mark, reading);
    if (counts && departure)
        read_traffic(meter, counts, departure, mark->time_us, reading);
    /* A full-size probe takes longer on a slow link, with no queue to blame. */
    if (report->hold != WIRE_HOLD_UNKNOWN && mark->full_marks == meter->last_mark.full_marks) {
        uint64_t earliest_us = left_us + (uint64_t)report->hold * WIRE_HOLD_UNIT_US;
        reading->timed = true;
        reading->delay_us += report->time_us - (uint32_t)left_us;
        if (arrival_us)
            note_rtt(meter, arrival_us > earliest_us ? (double)(arrival_us - earliest_us) : 1);
    }
    meter->answered = true;
    meter->last = *report;
    meter->last_mark = *mark;
    await(meter, report->seq + 1);
}

/* The last few marks are believed if they did worse than usual, but they are too few to prove
 * that the delivery has more than halved. */
static double present_loss(double usual, uint32_t seen)
{
    uint32_t lost = ~seen & ((1U << RECENT_MARKS) - 1);
    int run = 0;

    for (uint32_t rest = lost; rest; rest &= rest >> 1)
        run++;
    run = run < OUTAGE_MARKS ? 0 : run;

    double recent = (__builtin_popcount(lost) - run) / fmax(RECENT_MARKS - run, 1);
    return clamp(recent, usual, (1 + usual) / 2);
}

uint64_t meter_round_trip_us(const struct meter *meter)
{
    return (uint64_t)(meter->rtt_us + RTT_SPREADS * meter->rtt_spread_us);
}

double meter_round_trip_loss(const struct meter *meter, double loss)
{
    double there = present_loss(loss, meter->last.seen);
    double back = present_loss(loss_of(meter->reverse), meter->report.seen);
    return fmin(1 - (1 - there) * (1 - back), WORST_ROUND_TRIP_LOSS);
}
