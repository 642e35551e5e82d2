#include "link/state.h"

#include <math.h>

/* The chance, for each mark, that a working link is taken for dead: once in two days if busy. */
static const double FALSE_ALARM = 1e-7;
/* With more loss than this, asking again for every missing answer would cost too much. */
static const double CLEAN_ROUND_TRIP_LOSS = 0.04;
/* After an answer is due, a clean link gets this long, which allows for a busy host, or this share
 * of a slow pace. It is asked again so many times meanwhile. */
static const double LEAST_GRACE_US = 44000;
static const double GRACE_INTERVALS = 0.7, CHASES = 6;
/* The neighbour's marks may be late by the spread of the round trip, and slow down by this
 * share of their interval unannounced. */
static const double SLACK_INTERVALS = 0.2;

/* Waiting out a failure costs more than leaving in a stall, so that many of those outvote one. */
static const double HARMLESS_PER_HARMFUL = 2, STALL_HALF_LIFE_S = 60, FORGOTTEN_STALLS = 0.25;
/* The next stall may be somewhat longer than any so far, but no wait is longer than this. */
static const double STALL_MARGIN = 1.25, LONGEST_STALL_US = 500000;
/* A router that is starting is busy, so its pauses say nothing of the link. */
static const uint64_t STARTING_US = 5 * SECOND;
/* A full queue may starve marks of the room that each leaving packet makes, for this long. */
static const uint64_t LONGEST_STARVING_US = 5 * SECOND;

static double interval_us(const struct link *link)
{
    return fmax(link->meter.unanswered_interval_us, link->theirs.interval_ms * (double)MILLISECOND);
}

static double remembered(const struct patience *patience, uint64_t now_us)
{
    return exp2(-seconds(now_us - patience->stalled_us) / STALL_HALF_LIFE_S);
}

/* How many tries it takes before all are lost too rarely to matter. */
static double tries(double loss)
{
    return log(FALSE_ALARM) / log(fmax(loss, FALSE_ALARM));
}

static uint64_t earned_us(const struct station *station, const struct patience *patience)
{
    if (patience->harmless <= HARMLESS_PER_HARMFUL * patience->harmful)
        return 0;

    double keep = remembered(patience, station->now_us);
    if (keep * patience->harmless < FORGOTTEN_STALLS)
        return 0;
    /* As long as packets would still be in time, or as the link has been known to take. */
    double stall_us = fmax(station->settings.late_ms * (double)MILLISECOND,
                           STALL_MARGIN * keep * patience->longest_us);
    return (uint64_t)fmin(stall_us, LONGEST_STALL_US);
}

/* The first time that a wait has lasted `beyond_us` more than is due, and with `whole` its whole.
 */
static uint64_t end_us(const struct link *link, bool whole, uint64_t beyond_us)
{
    const struct patience *patience = &link->liveness.patience;
    const struct wait *waits[] = {&patience->answer, &patience->mark};
    const uint64_t starts_us[] = {link->meter.unanswered_us,
                                  max_u64(link->liveness.marked_us, patience->excused_us)};
    uint64_t first_us = NEVER;

    for (int i = 0; i < 2; i++) {
        uint64_t wait_us = max_u64(whole ? waits[i]->whole_us : 0, waits[i]->due_us + beyond_us);
        if (starts_us[i] != NEVER && waits[i]->whole_us)
            first_us =
                min_u64(first_us, wait_us + min_u64(max_u64(starts_us[i], patience->flowed_us),
                                                    starts_us[i] + LONGEST_STARVING_US));
    }
    return first_us;
}

void patience_note_flow(struct link *link, uint64_t now_us)
{
    if (link->liveness.patience.loaded)
        link->liveness.patience.flowed_us = now_us;
}

void patience_weigh(const struct station *station, struct link *link)
{
    struct patience *patience = &link->liveness.patience;
    const struct meter *meter = &link->meter;
    double miss = meter_round_trip_loss(meter, link->hints.probe_loss);
    double interval = interval_us(link), theirs = link->theirs.interval_ms * (double)MILLISECOND;
    double grace_us = fmax(LEAST_GRACE_US, GRACE_INTERVALS * interval);
    bool clean = miss <= CLEAN_ROUND_TRIP_LOSS;

    patience->chase_gap_us = clean ? (uint64_t)(grace_us / (CHASES + 1)) : 0;
    patience->answer.due_us = meter_round_trip_us(meter) + (uint64_t)interval;
    patience->answer.whole_us =
        patience->answer.due_us + (uint64_t)(clean ? grace_us : (tries(miss) - 1) * interval);
    patience->mark = (struct wait){0};
    if (clean && theirs > 0) {
        /* Two of them must go missing, and more if any ever do. */
        double missing = fmax(tries(loss_of(meter->reverse)), 2);
        patience->mark.due_us = (uint64_t)(theirs + meter->rtt_spread_us);
        patience->mark.whole_us =
            patience->mark.due_us +
            (uint64_t)fmax(grace_us, (missing - 1 + SLACK_INTERVALS) * theirs);
    }
    /* Where delay rises and stays, the next silence is no mere stall. */
    if (link->hints.slowed)
        patience->harmless = 0;
    patience->stall_us = earned_us(station, patience);
    patience->overdue |=
        link->liveness.state == MESH_LINK_UP && station->now_us >= end_us(link, true, 0);
}

uint64_t patience_end_us(const struct link *link)
{
    return end_us(link, true, link->liveness.patience.stall_us);
}

uint64_t patience_chase_us(const struct link *link)
{
    uint64_t gap_us = link->liveness.patience.chase_gap_us;

    if (link->liveness.state != MESH_LINK_UP || !gap_us)
        return NEVER;
    return max_u64(end_us(link, false, gap_us), link->pace.sent_us + gap_us);
}

/* Marks that all arrived, while the neighbour went on reporting none of them, were held up. */
static uint64_t held_us(const struct link *link, const struct reading *reading)
{
    const struct patience *patience = &link->liveness.patience;
    uint32_t reports = link->meter.report.seq - patience->their_seq;
    double interval = interval_us(link);

    if ((uint16_t)(link->meter.marks_in - patience->their_marks) != reports)
        return 0;
    return (uint64_t)fmax(fmin((double)reading->span_us - interval, (reports - 1) * interval), 0);
}

void patience_note_answer(const struct station *station, struct link *link, uint64_t asked_us,
                          struct reading *reading)
{
    struct patience *patience = &link->liveness.patience;
    uint64_t now_us = station->now_us;
    bool stalled = patience->overdue && asked_us != NEVER;
    bool lost = reading->streams[STREAM_PROBES].lost > 0;

    if (stalled && !lost)
        reading->held_us = held_us(link, reading);
    patience->their_seq = link->meter.report.seq;
    patience->their_marks = link->meter.marks_in;
    patience->overdue = false;
    if (!stalled || now_us < patience->session_us + STARTING_US)
        return;

    double keep = remembered(patience, now_us);
    double stall_us = (double)(now_us - asked_us) - link->meter.least_rtt_us;
    bool harmless = !lost && stall_us < LONGEST_STALL_US + interval_us(link) &&
                    reading->held_us < station->settings.late_ms * MILLISECOND;
    patience->harmless = keep * patience->harmless + harmless;
    patience->harmful = keep * patience->harmful + !harmless;
    patience->longest_us =
        fmax(keep * patience->longest_us, harmless ? stall_us - interval_us(link) : 0);
    patience->stalled_us = now_us;
}
