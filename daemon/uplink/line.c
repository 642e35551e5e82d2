#include "uplink/line.h"

#include "base/units.h"
#include "judge/weight.h"

#include <math.h>
#include <string.h>

enum {
    REVIVALS = 3, /* timely answers in a row bring it back */
    MUTE_AFTER = 3,
    LARGEST_PING = 1500,
};

/* As TCP's timer, with a floor that a busy router's own delays stay under. */
static const double RTT_GAIN = 1.0 / 8, RTT_DEVIATIONS = 4, LEAST_DRIFT = 1.002;
static const uint64_t LEAST_SLACK_US = 60 * MILLISECOND, FIRST_PATIENCE_US = 400 * MILLISECOND;
static const uint64_t MOST_PATIENCE_US = 1500 * MILLISECOND;

/* The time between pings: in doubt, under load (for the queue), and with nothing else heard. */
static const uint64_t DOUBT_PING_US = 100 * MILLISECOND, BUSY_PING_US = 200 * MILLISECOND;
static const uint64_t IDLE_PING_US = 2 * SECOND, SILENCE_US = SECOND / 2, RARE_PING_US = MINUTE;
static const uint64_t DOUBT_LASTS_US = 2 * SECOND, GAPS_LAST_US = 30 * SECOND;
/* The same for checks, which go to other people's servers. */
static const uint64_t STRUCK_CHECK_US = 40 * MILLISECOND, DOUBT_CHECK_US = SECOND;
static const uint64_t IDLE_CHECK_US = 20 * SECOND;
/* A failed uplink is asked after a twentieth of the time that it has been so, within limits. */
static const uint64_t DOWN_LEAST_US = 250 * MILLISECOND, DOWN_MOST_US = 3 * SECOND, DOWN_SHARE = 20;

/* TCP fills a gap within a round trip and its least timeout. */
static const uint64_t FILL_US = 250 * MILLISECOND;
static const uint64_t LARGE_PING_US = 10 * MINUTE, LARGE_DOUBT_PING_US = 250 * MILLISECOND;
/* If no ping can tell, users try large packets again after this long, doubling. */
static const uint64_t LARGE_RETRY_US = MINUTE, LARGE_MOST_RETRY_US = 16 * MINUTE;
static const double UNREPLIED_DOUBT = 4, UNREPLIED_SHARE = 0.2, UNREPLIED_MEMORY_S = 2;

static const uint64_t READING_US = 100 * MILLISECOND, IDLE_READING_US = 2 * SECOND;
/* The round trip to a probe address is only a hint of that to any other, so it weighs little: 400
 * ms like 1% of loss. That tells a satellite or a swollen queue from a fibre. */
static const double ROUND_TRIP_US_PER_WEIGHT = 4000;

static void start(struct line *line, bool failed, uint64_t now_us)
{
    memset(line->strikes, 0, sizeof(line->strikes));
    line->struck_count = 0;
    line->down = line->only_pings = false;
    line->reading = (struct reading){0};
    line->losses = line->held_losses = 0;
    line->large.gap_count = line->large.lost_pings = 0;
    line->read_us = now_us;
    belief_start(&line->subject.belief, failed, now_us);
}

void line_configure(struct line *line, const struct uplink_settings *settings, uint64_t now_us)
{
    if (strcmp(line->settings.name, settings->name) != 0)
        *line = (struct line){0};
    if (memcmp(line->settings.probes, settings->probes, sizeof(settings->probes)) != 0) {
        memset(line->pinged, 0, sizeof(line->pinged));
        line->strikes[ASK_PING] = 0;
    }
    if (settings->routed && !line->settings.routed)
        start(line, false, now_us);
    if (!settings->routed && (line->settings.routed || !line->down_us))
        line->down_us = now_us;
    line->settings = *settings;
}

enum trouble line_trouble(const struct line *line, uint64_t now_us)
{
    if (!line->settings.routed)
        return TROUBLE_NO_ROUTE;
    if (line->down)
        return TROUBLE_NO_ANSWER;
    return line->large.lost_pings >= LINE_STRIKES || now_us < line->large.retry_us
               ? TROUBLE_LARGE_PACKETS
               : TROUBLE_NONE;
}

static void time_round_trip(struct round_trip *trip, double rtt_us)
{
    if (trip->mean_us == 0)
        *trip = (struct round_trip){rtt_us, rtt_us / 2};
    trip->deviation_us += RTT_GAIN * (fabs(rtt_us - trip->mean_us) - trip->deviation_us);
    trip->mean_us += RTT_GAIN * (rtt_us - trip->mean_us);
}

uint64_t line_patience_us(const struct line *line)
{
    const struct round_trip *trip = line->handshakes.mean_us > 0 ? &line->handshakes : &line->pings;
    uint64_t slack_us = max_u64((uint64_t)(RTT_DEVIATIONS * trip->deviation_us), LEAST_SLACK_US);

    if (line->down) /* it may only have become slow */
        return MOST_PATIENCE_US;
    if (trip->mean_us == 0)
        return FIRST_PATIENCE_US;
    return min_u64((uint64_t)fmax(trip->mean_us, line_round_trip_us(line)) + slack_us,
                   MOST_PATIENCE_US);
}

double line_delivery(const struct line *line)
{
    const struct belief *belief = &line->subject.belief;

    /* An idle uplink has too few outcomes for a tight bound, and that is not held against it. */
    return belief->loss > 0 ? belief->prediction.upper : 1;
}

static bool has_pings(const struct line *line)
{
    for (size_t i = 0; i < line->settings.probe_count; i++)
        if (!line->pinged[i].mute)
            return true;
    return false;
}

double line_round_trip_us(const struct line *line)
{
    return has_pings(line) && line->pings.mean_us > 0 ? line->pings.mean_us
                                                      : line->handshakes.mean_us;
}

double line_learned_weight(const struct line *line)
{
    return weight_of_delivery(line_delivery(line)) +
           line_round_trip_us(line) / ROUND_TRIP_US_PER_WEIGHT;
}

enum ask line_doubted_ask(const struct line *line)
{
    return line->strikes[ASK_TCP] ? ASK_TCP : ASK_UDP;
}

static bool is_struck(const struct line *line)
{
    return line->strikes[ASK_PING] || line->strikes[ASK_UDP] || line->strikes[ASK_TCP];
}

/* Something has come in, so addresses that keep silent are no test of the uplink. */
static void hear(struct line *line, enum ask ask, uint64_t now_us)
{
    line->heard_us[ask] = now_us;
    if (line->down)
        return;
    line->strikes[ASK_PING] = 0;
    for (size_t i = 0; i < line->settings.probe_count; i++)
        line->pinged[i].mute |= line->pinged[i].missed >= MUTE_AFTER;
}

void line_answered(struct line *line, enum ask ask, uint64_t asked_us, uint64_t now_us)
{
    bool timely = now_us - asked_us <= MOST_PATIENCE_US;

    if (!timely || (line->down && asked_us < line->down_us))
        return;
    hear(line, ask, now_us);
    if (ask == ASK_PING) {
        time_round_trip(&line->pings, (double)(now_us - asked_us));
        /* Idle pings are few, and one that the router itself delayed must not linger. */
        line->pings.mean_us = fmin(line->pings.mean_us, 2 * (double)(now_us - asked_us));
    } else {
        /* The answer may be to a repeated request, so it counts for no more than this. */
        time_round_trip(&line->handshakes,
                        (double)min_u64(now_us - asked_us, 2 * line_patience_us(line)));
        line->reading.streams[STREAM_TRAFFIC].sent++;
    }
    for (int each = ASKS - 1; line->down && each > (int)ask; each--)
        if (line->strikes[each] >= LINE_STRIKES)
            return;
    if (line->down && ++line->revivals < REVIVALS)
        return;
    if (line->down)
        start(line, true, now_us);
    for (int each = 0; each <= (int)ask; each++) {
        line->strikes[each] = 0;
        line->answered_us[each] = now_us;
    }
    if (!is_struck(line)) {
        line->struck_count = 0;
        line->only_pings = false;
    }
}

void line_strike(struct line *line, const struct destination *destination, uint64_t asked_us,
                 uint64_t now_us)
{
    enum ask ask = destination->ask;

    if (line->answered_us[ask] > asked_us)
        return;
    if (ask != ASK_PING) {
        line->revivals = 0;
        line->only_pings |= line->heard_us[ASK_PING] > asked_us && line->missed_us < asked_us;
        for (size_t i = 0; i < min_u64(line->struck_count, LINE_STRIKES); i++)
            if (ip_address_equal(&line->struck[i], &destination->address))
                return;
        line->struck[line->struck_count++ % LINE_STRIKES] = destination->address;
    }
    line->struck_us = now_us;
    if (++line->strikes[ask] >= LINE_STRIKES && !line->down) {
        line->down = true;
        line->down_us = now_us;
        line->revivals = 0;
    }
}

void line_doubt(struct line *line, uint64_t asked_us, uint64_t now_us)
{
    if (line->answered_us[ASK_TCP] <= asked_us)
        line->doubted_us = now_us;
}

void line_lost(struct line *line)
{
    line->losses++;
}

static bool is_lossy(const struct line *line)
{
    return weight_of_delivery(line_delivery(line)) >= 5 * WEIGHT_HOP;
}

static bool lately(uint64_t then_us, uint64_t now_us)
{
    return then_us && now_us < then_us + DOUBT_LASTS_US;
}

static void large_pinged(struct line *line, bool answered, uint64_t asked_us, uint64_t now_us)
{
    struct large *large = &line->large;

    if (answered) {
        if (large->lost_pings >= LINE_STRIKES)
            large->retry_us = 0;
        large->pings_pass = true;
        large->lost_pings = 0;
        large->unreplied = 0;
    } else if (line->heard_us[ASK_PING] > asked_us && !width_is_full(&line->width, now_us) &&
               (large->pings_pass || now_us < large->retry_us)) {
        large->lost_pings++;
    }
}

void line_pinged(struct line *line, const struct destination *ping, bool answered,
                 uint64_t asked_us, uint64_t now_us)
{
    size_t index = 0;

    while (index < line->settings.probe_count &&
           !ip_address_equal(&line->settings.probes[index], &ping->address))
        index++;
    if (index == line->settings.probe_count)
        return;

    struct pinged *pinged = &line->pinged[index];
    double rtt_us = (double)(now_us - asked_us);
    if (ping->port) {
        large_pinged(line, answered, asked_us, now_us);
    } else if (answered) {
        double least_us = pinged->least_us > 0 ? pinged->least_us * LEAST_DRIFT : rtt_us;
        *pinged = (struct pinged){.least_us = fmin(least_us, rtt_us)};
        width_delayed(&line->width, rtt_us - pinged->least_us, now_us);
        line->reading.streams[STREAM_PROBES].sent++;
        line_answered(line, ASK_PING, asked_us, now_us);
    } else if (!pinged->mute) {
        if (line->heard_us[ASK_PING] <= asked_us) {
            line->only_pings = false;
            line->missed_us = now_us;
        }
        /* Providers ration pings, so their loss counts only beside the users' own. */
        if (++pinged->missed < MUTE_AFTER && line->heard_us[ASK_PING] > asked_us &&
            (lately(line->repeated_us, now_us) || is_lossy(line)))
            line->lost_pings++;
        if (max_u64(line->heard_us[ASK_TCP], line->heard_us[ASK_UDP]) <= asked_us)
            line_strike(line, ping, asked_us, now_us);
    }
}

void line_gap(struct line *line, const struct ip_address *address, bool filled, uint64_t now_us)
{
    struct large *large = &line->large;

    if (filled || now_us > large->gaps_us + GAPS_LAST_US)
        large->gap_count = 0;
    if (filled)
        return;
    for (uint32_t i = 0; i < large->gap_count; i++)
        if (ip_address_equal(&large->gaps[i], address))
            return;
    if (large->gap_count < LINE_GAPS) {
        large->gaps[large->gap_count++] = *address;
        large->gaps_us = now_us;
    }
}

void line_counted(struct line *line, const struct flow_totals *since, uint64_t now_us)
{
    line->reading.bytes += fmax(since->bytes_in, since->bytes_out);
    line->reading.streams[STREAM_TRAFFIC].sent += since->early_segments;
    line->large.unreplied += (double)since->asked - since->replied;
    line->large.asked += since->asked;
    if (since->repeats)
        line->repeated_us = now_us;
    if (since->heard_tcp)
        hear(line, ASK_TCP, now_us);
    if (since->heard_udp)
        hear(line, ASK_UDP, now_us);
}

static uint64_t fill_deadline_us(const struct line *line)
{
    return line->large.gaps_us + line_patience_us(line) + FILL_US;
}

static void judge_gaps(struct line *line, uint64_t now_us)
{
    struct large *large = &line->large;

    if (large->gap_count < LINE_GAPS || now_us < fill_deadline_us(line))
        return;
    large->gap_count = 0;
    /* An uplink that has died leaves gaps too. */
    if (line->answered_us[ASK_TCP] < large->gaps_us + FILL_US / 2 || now_us < large->retry_us)
        return;
    bool again = large->retry_us && now_us < large->retry_us + LARGE_MOST_RETRY_US;
    large->patience_us =
        again ? min_u64(2 * large->patience_us, LARGE_MOST_RETRY_US) : LARGE_RETRY_US;
    large->retry_us = now_us + large->patience_us;
}

void line_run(struct line *line, struct judge *judge, uint64_t now_us)
{
    struct reading *reading = &line->reading;
    uint64_t span_us = now_us - line->read_us;

    judge_gaps(line, now_us);
    /* Too few destinations are known to make a case. */
    if (!line->down && is_struck(line) &&
        now_us > line->struck_us + line_patience_us(line) + DOUBT_LASTS_US) {
        memset(line->strikes, 0, sizeof(line->strikes));
        line->struck_count = 0;
    }
    if (span_us < READING_US)
        return;
    line->read_us = now_us;
    line->large.asked *= exp(-seconds(span_us) / UNREPLIED_MEMORY_S);
    line->large.unreplied *= exp(-seconds(span_us) / UNREPLIED_MEMORY_S);
    width_carried(&line->width, reading->bytes, span_us, now_us);

    /* A loss waits for one reading, in case a queue or a failure turns out to explain it. */
    if (!width_is_full(&line->width, now_us)) {
        reading->streams[STREAM_TRAFFIC].lost = line->held_losses;
        reading->streams[STREAM_PROBES].lost = line->lost_pings;
        reading->streams[STREAM_PROBES].sent += line->lost_pings;
    }
    reading->span_us = reading->counted_span_us = span_us;
    reading->counted = true;
    reading->timed = line_round_trip_us(line) > 0;
    reading->delay_us = (uint32_t)(line_round_trip_us(line) / 2);
    if (line_trouble(line, now_us) == TROUBLE_NONE)
        judge_read(judge, &line->subject, reading, now_us);
    line->held_losses = line->losses;
    line->losses = line->lost_pings = 0;
    *reading = (struct reading){0};
}

static uint64_t down_gap_us(const struct line *line, uint64_t now_us)
{
    if (line->revivals)
        return DOWN_LEAST_US;
    return min_u64(max_u64((now_us - line->down_us) / DOWN_SHARE, DOWN_LEAST_US), DOWN_MOST_US);
}

static uint64_t last_heard_us(const struct line *line)
{
    return max_u64(line->heard_us[ASK_TCP], line->heard_us[ASK_UDP]);
}

static bool doubts_large(const struct line *line, uint64_t now_us)
{
    const struct large *large = &line->large;

    return large->pings_pass && line_trouble(line, now_us) == TROUBLE_NONE &&
           (large->lost_pings ||
            large->unreplied >= UNREPLIED_DOUBT + UNREPLIED_SHARE * large->asked ||
            (large->gap_count && lately(large->gaps_us, now_us) &&
             now_us > fill_deadline_us(line)));
}

static uint64_t ping_due_us(const struct line *line, bool wanted, uint64_t now_us)
{
    if (!line->settings.probe_count || !line->settings.routed)
        return NEVER;
    if (line->down)
        return line->pinged_us + down_gap_us(line, now_us);
    if (!has_pings(line))
        return line->pinged_us + IDLE_CHECK_US;
    if (is_struck(line) || lately(line->repeated_us, now_us) || doubts_large(line, now_us) ||
        line->pings.mean_us == 0)
        return line->pinged_us + DOUBT_PING_US;
    if (width_is_busy(&line->width) || (wanted && is_lossy(line)))
        return line->pinged_us + BUSY_PING_US;
    return min_u64(max_u64(line->pinged_us + IDLE_PING_US, last_heard_us(line) + SILENCE_US),
                   line->pinged_us + RARE_PING_US);
}

/* A full-size ping follows a small one, which shows that the address answers. */
static bool is_large_ping_due(const struct line *line, uint64_t now_us)
{
    uint64_t gap_us = doubts_large(line, now_us) ? LARGE_DOUBT_PING_US : LARGE_PING_US;

    if (line_trouble(line, now_us) == TROUBLE_LARGE_PACKETS)
        gap_us = min_u64(LARGE_DOUBT_PING_US * line->large.trials, IDLE_CHECK_US);
    return line->pinged_us == now_us && !line->down && has_pings(line) && line->pings.mean_us > 0 &&
           (!line->large.pinged_us || now_us >= line->large.pinged_us + gap_us);
}

bool line_next_ping(struct line *line, bool wanted, uint64_t now_us, struct destination *ping)
{
    size_t count = line->settings.probe_count;

    *ping = (struct destination){.ask = ASK_PING};
    if (!count)
        return false;
    if (is_large_ping_due(line, now_us)) {
        line->large.pinged_us = now_us;
        line->large.trials =
            line_trouble(line, now_us) == TROUBLE_NONE ? 0 : line->large.trials + 1;
        ping->port = (uint16_t)min_u64(line->settings.mtu, LARGEST_PING);
    } else if (now_us >= ping_due_us(line, wanted, now_us)) {
        line->pinged_us = now_us;
        line->ping_turn++;
    } else {
        return false;
    }

    size_t index = line->ping_turn % count;
    while (ping->port && line->pinged[index].mute)
        index = (index + 1) % count;
    ping->address = line->settings.probes[index];
    return true;
}

static uint64_t check_due_us(const struct line *line, uint64_t now_us)
{
    if (!line->settings.routed)
        return NEVER;
    if (line->down)
        return line->checked_us + down_gap_us(line, now_us);
    if (is_struck(line))
        return line->checked_us + (line->strikes[ASK_PING] ? DOWN_LEAST_US : STRUCK_CHECK_US);
    if (line->doubted_us > line->checked_us)
        return line->checked_us + DOUBT_CHECK_US;
    return has_pings(line) ? NEVER : max_u64(line->checked_us, last_heard_us(line)) + IDLE_CHECK_US;
}

bool line_next_check(struct line *line, uint64_t now_us)
{
    if (now_us < check_due_us(line, now_us))
        return false;
    line->checked_us = now_us;
    return true;
}

uint64_t line_due_us(const struct line *line, bool wanted, uint64_t now_us)
{
    bool busy = width_is_busy(&line->width) || line->losses + line->held_losses > 0 ||
                line->large.gap_count == LINE_GAPS;

    if (!line->settings.routed)
        return NEVER;
    return min_u64(min_u64(ping_due_us(line, wanted, now_us), check_due_us(line, now_us)),
                   line->read_us + (busy ? READING_US : IDLE_READING_US));
}
