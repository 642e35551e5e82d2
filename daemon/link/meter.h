/* Measures one link by its marks, as every packet to a proven neighbour is called.
 *
 * Both ends' counters are noted as a mark passes. Each mark carries a report on the newest one
 * received, and comparing that with our own note of it gives a `struct reading`: what was sent
 * and lost since the report before, and how long packets take. */
#ifndef CLOGB_LINK_METER_H
#define CLOGB_LINK_METER_H

#include "judge/outcomes.h"
#include "link/audit.h"
#include "link/backlog.h"
#include "link/tally.h"
#include "wire/wire.h"

struct meter {
    /* Our marks. */
    struct sent_mark {
        uint64_t tag, time_us;
        uint32_t interval_us;
        uint16_t full_marks;
    } sent[CLOGB_SNAPSHOTS];
    uint32_t first_seq, next_seq;
    uint16_t full_marks;

    /* What the neighbour has said of them. */
    bool answered, counted;
    struct wire_report last;
    struct sent_mark last_mark;
    struct wire_counts last_counts;
    struct clogb_snapshot last_snapshot;
    uint64_t counted_us;
    struct tally tallies[STREAMS];
    struct backlog backlogs[CLOGB_SIZE_CLASSES];
    struct audit audit;
    uint64_t unanswered_us; /* when the oldest mark without an answer left, or NEVER */
    uint32_t unanswered_interval_us;
    double rtt_us, rtt_spread_us, least_rtt_us;
    bool crowded; /* set by the owner: load fills a queue, one way or the other */
    bool silent;  /* the same: the link has been given up for silent */

    /* The neighbour's marks. */
    bool heard, has_counts;
    struct wire_report report;
    struct clogb_snapshot arrival;
    uint64_t arrival_us;
    uint16_t marks_in, full_marks_in;
    struct outcomes reverse;
    double reverse_packets_per_s, reverse_bits_per_s;
};

/* Counting begins again with our next mark. */
void meter_disown(struct meter *meter);
/* The neighbour's marks start, or start again, with `next_seq`. */
void meter_restart(struct meter *meter, uint32_t next_seq, uint16_t series);
/* False for a mark that has been seen, or is too old to tell. */
bool meter_is_fresh(const struct meter *meter, uint32_t seq);
/* `snapshot` may be NULL. `blind`: the host may have dropped marks itself. */
void meter_receive(struct meter *meter, uint32_t seq, bool full,
                   const struct clogb_snapshot *snapshot, bool blind, uint64_t now_us);

void meter_write_report(const struct meter *meter, struct writer *packet, uint64_t now_us);
void meter_sent(struct meter *meter, uint64_t tag, bool full, uint32_t interval_us,
                uint64_t now_us);

/* The mark of ours that a report is about; NULL if it brings no news or names none that we know. */
const struct sent_mark *meter_reported_mark(const struct meter *meter,
                                            const struct wire_report *report);
/* What we noted as the reported mark left, and of the witnesses that the report names. */
struct departure {
    struct clogb_snapshot snapshot;
    struct wire_witness witnesses[CLOGB_SIZE_CLASSES];
};

/* For such a report. `arrival_us` is when it came, or 0 if that is not known. `counts` and
 * `departure` may be NULL. */
void meter_read(struct meter *meter, const struct wire_report *report,
                const struct wire_counts *counts, const struct departure *departure,
                uint64_t arrival_us, struct reading *reading);

/* How long an answer may take, if it is sent at once. */
uint64_t meter_round_trip_us(const struct meter *meter);

/* The chance that a mark or its answer is lost. `loss` is the long-run rate towards the neighbour.
 */
double meter_round_trip_loss(const struct meter *meter, double loss);

#endif
