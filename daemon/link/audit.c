#include "link/audit.h"

#include "base/units.h"

#include <math.h>

/* The cause is in the set-up, so it lasts. Meanwhile the checks go on, and renew the finding. */
static const uint64_t ASIDE_US = 10 * MINUTE;
/* Fewer packets than this agree by chance. */
static const double LEAST_PACKETS = 16;
/* The device also takes in hellos and ARP, and is read a moment after the mark. Much more than is
 * missing proves nothing: others use the device too. */
static const double AGREEMENT = 0.1, STRAY_PACKETS = 3;
static const uint64_t LONGEST_COMPARISON_US = 10 * SECOND;
/* On a shared medium others' packets may match the loss by chance, so they must be known to be
 * few. The device's total is read some times a second. */
static const double STRANGERS_MEMORY_S = 2, STALE_TOTAL_S = 0.3;

/* A queue that drains makes a surplus too, but only of what was missing before: up to this many. */
static const double DEEPEST_QUEUE_PACKETS = 10000;
static const uint64_t ROUND_US = SECOND;
static const int ROUNDS_FOR_SURPLUS = 2;
static const double LEAST_SURPLUS_SHARE = 0.05; /* radios and tunnels do repeat a few packets */

enum verdict {
    UNDECIDED,
    REACHED_DEVICE,
    REALLY_LOST,
};

/* While nothing is lost, what is unclaimed is others' packets. The first total is no step. */
static void note_strangers(struct audit *audit, uint32_t unclaimed, uint64_t now_us)
{
    double span_s = seconds(now_us - audit->from_us);
    double keep = STRANGERS_MEMORY_S / (STRANGERS_MEMORY_S + span_s);

    if (!audit->from_us || !audit->unclaimed_from)
        return;
    audit->strangers = keep * audit->strangers + seq_ahead(unclaimed, audit->unclaimed_from);
    audit->strangers_s = keep * audit->strangers_s + span_s;
}

static enum verdict compare(const struct audit *audit, uint32_t unclaimed, uint64_t now_us)
{
    double lost = audit->traffic.lost, extra = seq_ahead(unclaimed, audit->unclaimed_from);
    double strangers_per_s = audit->strangers_s > 0 ? audit->strangers / audit->strangers_s : 0;

    if (extra < lost / 2)
        return REALLY_LOST;
    return lost > 2 * strangers_per_s * (seconds(now_us - audit->from_us) + STALE_TOTAL_S) &&
                   loss_of(audit->probes) < loss_of(audit->traffic) / 2 &&
                   fabs(extra - lost) <= AGREEMENT * lost + STRAY_PACKETS
               ? REACHED_DEVICE
               : UNDECIDED;
}

static enum verdict trace_loss(struct audit *audit, const struct reading *reading,
                               uint32_t unclaimed, uint64_t now_us)
{
    bool read_anew = unclaimed != audit->unclaimed;

    for (int stream = 0; stream < STREAMS; stream++) {
        struct outcomes *sum = stream < STREAM_TRAFFIC ? &audit->probes : &audit->traffic;
        *sum = outcomes_sum(*sum, reading->streams[stream]);
    }
    audit->unclaimed = unclaimed;

    double lost = audit->traffic.lost;
    bool decides = read_anew && lost >= LEAST_PACKETS;
    enum verdict verdict =
        decides && audit->from_us ? compare(audit, unclaimed, now_us) : UNDECIDED;
    if (lost <= 0)
        note_strangers(audit, unclaimed, now_us);
    if (decides || lost <= 0 || (read_anew && now_us - audit->from_us > LONGEST_COMPARISON_US)) {
        audit->traffic = audit->probes = (struct outcomes){0};
        audit->unclaimed_from = unclaimed;
        audit->from_us = now_us;
    }
    return verdict;
}

static bool has_surplus(struct audit *audit, double sent, double received, uint64_t now_us)
{
    audit->balance = fmin(audit->balance + sent - received, DEEPEST_QUEUE_PACKETS);
    audit->round_sent += sent;
    if (now_us - audit->round_us < ROUND_US)
        return false;

    double surplus = fmin(audit->balance_then, 0) - audit->balance;
    bool marked = surplus >= fmax(LEAST_PACKETS, LEAST_SURPLUS_SHARE * audit->round_sent);
    audit->rounds_in_surplus = marked ? audit->rounds_in_surplus + 1 : 0;
    audit->balance_then = audit->balance;
    audit->round_sent = 0;
    audit->round_us = now_us;
    return audit->rounds_in_surplus >= ROUNDS_FOR_SURPLUS;
}

void audit_reading(struct audit *audit, struct reading *reading, double received,
                   uint32_t unclaimed, uint64_t now_us)
{
    struct outcomes *traffic = &reading->streams[STREAM_TRAFFIC];
    enum verdict verdict = trace_loss(audit, reading, unclaimed, now_us);
    bool bypassed = verdict == REACHED_DEVICE;

    if (has_surplus(audit, traffic[CLOGB_SMALL].sent + traffic[CLOGB_LARGE].sent, received,
                    now_us) ||
        bypassed) {
        audit->finding = bypassed ? AUDIT_BYPASSED : AUDIT_SURPLUS;
        audit->found_us = now_us;
    } else if (now_us - audit->found_us > ASIDE_US ||
               (verdict == REALLY_LOST && audit->finding == AUDIT_BYPASSED)) {
        audit->finding = AUDIT_SOUND;
    }
    if (audit->finding == AUDIT_SOUND)
        return;
    traffic[CLOGB_SMALL] = traffic[CLOGB_LARGE] = (struct outcomes){0};
    reading->bytes = reading->not_forwarded = reading->queue_drops = 0;
    reading->counted = false;
    reading->set_aside = true;
}

void audit_restart(struct audit *audit)
{
    *audit = (struct audit){.finding = audit->finding, .found_us = audit->found_us};
}
