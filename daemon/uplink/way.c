#include "uplink/way.h"

#include "base/units.h"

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
/* As for mesh links: 20 ms one way weighs like a hop, and less loss than the last is none. */
static const double US_PER_WEIGHT = 2000, LEAST_WEIGHT = 5, MOST_WEIGHT = 8 * WEIGHT_PER_NAT;

static void start(struct way *way, bool failed, uint64_t now_us)
{
    memset(way->strikes, 0, sizeof(way->strikes));
    way->struck_count = 0;
    way->down = way->only_pings = false;
    way->reading = (struct reading){0};
    way->losses = way->held_losses = 0;
    way->large.gap_count = way->large.lost_pings = 0;
    way->read_us = now_us;
    belief_start(&way->subject.belief, failed, now_us);
}

void way_configure(struct way *way, const struct uplink_settings *settings, uint64_t now_us)
{
    if (strcmp(way->settings.name, settings->name) != 0)
        *way = (struct way){0};
    if (memcmp(way->settings.probes, settings->probes, sizeof(settings->probes)) != 0) {
        memset(way->pinged, 0, sizeof(way->pinged));
        way->strikes[ASK_PING] = 0;
    }
    if (settings->routed && !way->settings.routed)
        start(way, false, now_us);
    if (!settings->routed && (way->settings.routed || !way->down_us))
        way->down_us = now_us;
    way->settings = *settings;
}

enum trouble way_trouble(const struct way *way, uint64_t now_us)
{
    if (!way->settings.routed)
        return TROUBLE_NO_ROUTE;
    if (way->down)
        return TROUBLE_NO_ANSWER;
    return way->large.lost_pings >= WAY_STRIKES || now_us < way->large.retry_us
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

uint64_t way_patience_us(const struct way *way)
{
    const struct round_trip *trip = way->handshakes.mean_us > 0 ? &way->handshakes : &way->pings;
    uint64_t slack_us = max_u64((uint64_t)(RTT_DEVIATIONS * trip->deviation_us), LEAST_SLACK_US);

    if (way->down) /* it may only have become slow */
        return MOST_PATIENCE_US;
    if (trip->mean_us == 0)
        return FIRST_PATIENCE_US;
    return min_u64((uint64_t)fmax(trip->mean_us, way_round_trip_us(way)) + slack_us,
                   MOST_PATIENCE_US);
}

double way_delivery(const struct way *way)
{
    const struct belief *belief = &way->subject.belief;

    /* An idle uplink has too few outcomes for a tight bound, and that is not held against it. */
    return belief->loss > 0 ? belief->prediction.upper : 1;
}

static bool has_pings(const struct way *way)
{
    for (size_t i = 0; i < way->settings.probe_count; i++)
        if (!way->pinged[i].mute)
            return true;
    return false;
}

double way_round_trip_us(const struct way *way)
{
    return has_pings(way) && way->pings.mean_us > 0 ? way->pings.mean_us : way->handshakes.mean_us;
}

double way_learned_weight(const struct way *way)
{
    double loss = fmin(-log(way_delivery(way)) * WEIGHT_PER_NAT, MOST_WEIGHT);

    return (loss < LEAST_WEIGHT ? 0 : loss) + way_round_trip_us(way) / 2 / US_PER_WEIGHT;
}

enum ask way_doubted_ask(const struct way *way)
{
    return way->strikes[ASK_TCP] ? ASK_TCP : ASK_UDP;
}

static bool is_struck(const struct way *way)
{
    return way->strikes[ASK_PING] || way->strikes[ASK_UDP] || way->strikes[ASK_TCP];
}

/* Something has come in, so addresses that keep silent are no test of the uplink. */
static void hear(struct way *way, enum ask ask, uint64_t now_us)
{
    way->heard_us[ask] = now_us;
    if (way->down)
        return;
    way->strikes[ASK_PING] = 0;
    for (size_t i = 0; i < way->settings.probe_count; i++)
        way->pinged[i].mute |= way->pinged[i].missed >= MUTE_AFTER;
}

void way_answered(struct way *way, enum ask ask, uint64_t asked_us, uint64_t now_us)
{
    bool timely = now_us - asked_us <= MOST_PATIENCE_US;

    if (!timely || (way->down && asked_us < way->down_us))
        return;
    hear(way, ask, now_us);
    if (ask == ASK_PING) {
        time_round_trip(&way->pings, (double)(now_us - asked_us));
        /* Idle pings are few, and one that the router itself delayed must not linger. */
        way->pings.mean_us = fmin(way->pings.mean_us, 2 * (double)(now_us - asked_us));
    } else {
        /* The answer may be to a repeated request, so it counts for no more than this. */
        time_round_trip(&way->handshakes,
                        (double)min_u64(now_us - asked_us, 2 * way_patience_us(way)));
        way->reading.streams[STREAM_TRAFFIC].sent++;
    }
    for (int each = ASKS - 1; way->down && each > (int)ask; each--)
        if (way->strikes[each] >= WAY_STRIKES)
            return;
    if (way->down && ++way->revivals < REVIVALS)
        return;
    if (way->down)
        start(way, true, now_us);
    for (int each = 0; each <= (int)ask; each++) {
        way->strikes[each] = 0;
        way->answered_us[each] = now_us;
    }
    if (!is_struck(way)) {
        way->struck_count = 0;
        way->only_pings = false;
    }
}

void way_strike(struct way *way, const struct destination *destination, uint64_t asked_us,
                uint64_t now_us)
{
    enum ask ask = destination->ask;

    if (way->answered_us[ask] > asked_us)
        return;
    if (ask != ASK_PING) {
        way->revivals = 0;
        way->only_pings |= way->heard_us[ASK_PING] > asked_us;
        for (size_t i = 0; i < min_u64(way->struck_count, WAY_STRIKES); i++)
            if (ip_address_equal(&way->struck[i], &destination->address))
                return;
        way->struck[way->struck_count++ % WAY_STRIKES] = destination->address;
    }
    way->struck_us = now_us;
    if (++way->strikes[ask] >= WAY_STRIKES && !way->down) {
        way->down = true;
        way->down_us = now_us;
        way->revivals = 0;
    }
}

void way_doubt(struct way *way, uint64_t asked_us, uint64_t now_us)
{
    if (way->answered_us[ASK_TCP] <= asked_us)
        way->doubted_us = now_us;
}

void way_lost(struct way *way)
{
    way->losses++;
}

static bool is_lossy(const struct way *way)
{
    return -log(way_delivery(way)) * WEIGHT_PER_NAT >= 5 * WEIGHT_HOP;
}

static bool lately(uint64_t then_us, uint64_t now_us)
{
    return then_us && now_us < then_us + DOUBT_LASTS_US;
}

static void large_pinged(struct way *way, bool answered, uint64_t asked_us, uint64_t now_us)
{
    struct large *large = &way->large;

    if (answered) {
        if (large->lost_pings >= WAY_STRIKES)
            large->retry_us = 0;
        large->pings_pass = true;
        large->lost_pings = 0;
        large->unreplied = 0;
    } else if (way->heard_us[ASK_PING] > asked_us && !width_is_full(&way->width, now_us) &&
               (large->pings_pass || now_us < large->retry_us)) {
        large->lost_pings++;
    }
}

void way_pinged(struct way *way, const struct destination *ping, bool answered, uint64_t asked_us,
                uint64_t now_us)
{
    size_t index = 0;

    while (index < way->settings.probe_count &&
           !ip_address_equal(&way->settings.probes[index], &ping->address))
        index++;
    if (index == way->settings.probe_count)
        return;

    struct pinged *pinged = &way->pinged[index];
    double rtt_us = (double)(now_us - asked_us);
    if (ping->port) {
        large_pinged(way, answered, asked_us, now_us);
    } else if (answered) {
        double least_us = pinged->least_us > 0 ? pinged->least_us * LEAST_DRIFT : rtt_us;
        *pinged = (struct pinged){.least_us = fmin(least_us, rtt_us)};
        width_delayed(&way->width, rtt_us - pinged->least_us, now_us);
        way->reading.streams[STREAM_PROBES].sent++;
        way_answered(way, ASK_PING, asked_us, now_us);
    } else if (!pinged->mute) {
        way->only_pings &= way->heard_us[ASK_PING] > asked_us;
        /* Providers ration pings, so their loss counts only beside the users' own. */
        if (++pinged->missed < MUTE_AFTER && way->heard_us[ASK_PING] > asked_us &&
            (lately(way->repeated_us, now_us) || is_lossy(way)))
            way->lost_pings++;
        if (max_u64(way->heard_us[ASK_TCP], way->heard_us[ASK_UDP]) <= asked_us)
            way_strike(way, ping, asked_us, now_us);
    }
}

void way_gap(struct way *way, const struct ip_address *address, bool filled, uint64_t now_us)
{
    struct large *large = &way->large;

    if (filled || now_us > large->gaps_us + GAPS_LAST_US)
        large->gap_count = 0;
    if (filled)
        return;
    for (uint32_t i = 0; i < large->gap_count; i++)
        if (ip_address_equal(&large->gaps[i], address))
            return;
    if (large->gap_count < WAY_GAPS) {
        large->gaps[large->gap_count++] = *address;
        large->gaps_us = now_us;
    }
}

void way_counted(struct way *way, const struct flow_totals *since, uint64_t now_us)
{
    way->reading.bytes += fmax(since->bytes_in, since->bytes_out);
    way->reading.streams[STREAM_TRAFFIC].sent += since->early_segments;
    way->large.unreplied += (double)since->asked - since->replied;
    way->large.asked += since->asked;
    if (since->repeats)
        way->repeated_us = now_us;
    if (since->heard_tcp)
        hear(way, ASK_TCP, now_us);
    if (since->heard_udp)
        hear(way, ASK_UDP, now_us);
}

static uint64_t fill_deadline_us(const struct way *way)
{
    return way->large.gaps_us + way_patience_us(way) + FILL_US;
}

static void judge_gaps(struct way *way, uint64_t now_us)
{
    struct large *large = &way->large;

    if (large->gap_count < WAY_GAPS || now_us < fill_deadline_us(way))
        return;
    large->gap_count = 0;
    /* An uplink that has died leaves gaps too. */
    if (way->answered_us[ASK_TCP] < large->gaps_us + FILL_US / 2 || now_us < large->retry_us)
        return;
    bool again = large->retry_us && now_us < large->retry_us + LARGE_MOST_RETRY_US;
    large->patience_us =
        again ? min_u64(2 * large->patience_us, LARGE_MOST_RETRY_US) : LARGE_RETRY_US;
    large->retry_us = now_us + large->patience_us;
}

void way_run(struct way *way, struct judge *judge, uint64_t now_us)
{
    struct reading *reading = &way->reading;
    uint64_t span_us = now_us - way->read_us;

    judge_gaps(way, now_us);
    /* Too few destinations are known to make a case. */
    if (!way->down && is_struck(way) &&
        now_us > way->struck_us + way_patience_us(way) + DOUBT_LASTS_US) {
        memset(way->strikes, 0, sizeof(way->strikes));
        way->struck_count = 0;
    }
    if (span_us < READING_US)
        return;
    way->read_us = now_us;
    way->large.asked *= exp(-seconds(span_us) / UNREPLIED_MEMORY_S);
    way->large.unreplied *= exp(-seconds(span_us) / UNREPLIED_MEMORY_S);
    width_carried(&way->width, reading->bytes, span_us, now_us);

    /* A loss waits for one reading, in case a queue or a failure turns out to explain it. */
    if (!width_is_full(&way->width, now_us)) {
        reading->streams[STREAM_TRAFFIC].lost = way->held_losses;
        reading->streams[STREAM_PROBES].lost = way->lost_pings;
        reading->streams[STREAM_PROBES].sent += way->lost_pings;
    }
    reading->span_us = reading->counted_span_us = span_us;
    reading->counted = true;
    reading->timed = way_round_trip_us(way) > 0;
    reading->delay_us = (uint32_t)(way_round_trip_us(way) / 2);
    if (way_trouble(way, now_us) == TROUBLE_NONE)
        judge_read(judge, &way->subject, reading, now_us);
    way->held_losses = way->losses;
    way->losses = way->lost_pings = 0;
    *reading = (struct reading){0};
}

static uint64_t down_gap_us(const struct way *way, uint64_t now_us)
{
    if (way->revivals)
        return DOWN_LEAST_US;
    return min_u64(max_u64((now_us - way->down_us) / DOWN_SHARE, DOWN_LEAST_US), DOWN_MOST_US);
}

static uint64_t last_heard_us(const struct way *way)
{
    return max_u64(way->heard_us[ASK_TCP], way->heard_us[ASK_UDP]);
}

static bool doubts_large(const struct way *way, uint64_t now_us)
{
    const struct large *large = &way->large;

    return large->pings_pass && way_trouble(way, now_us) == TROUBLE_NONE &&
           (large->lost_pings ||
            large->unreplied >= UNREPLIED_DOUBT + UNREPLIED_SHARE * large->asked ||
            (large->gap_count && lately(large->gaps_us, now_us) && now_us > fill_deadline_us(way)));
}

static uint64_t ping_due_us(const struct way *way, bool wanted, uint64_t now_us)
{
    if (!way->settings.probe_count || !way->settings.routed)
        return NEVER;
    if (way->down)
        return way->pinged_us + down_gap_us(way, now_us);
    if (!has_pings(way))
        return way->pinged_us + IDLE_CHECK_US;
    if (is_struck(way) || lately(way->repeated_us, now_us) || doubts_large(way, now_us) ||
        way->pings.mean_us == 0)
        return way->pinged_us + DOUBT_PING_US;
    if (width_is_busy(&way->width) || (wanted && is_lossy(way)))
        return way->pinged_us + BUSY_PING_US;
    return min_u64(max_u64(way->pinged_us + IDLE_PING_US, last_heard_us(way) + SILENCE_US),
                   way->pinged_us + RARE_PING_US);
}

/* A full-size ping follows a small one, which shows that the address answers. */
static bool is_large_ping_due(const struct way *way, uint64_t now_us)
{
    uint64_t gap_us = doubts_large(way, now_us) ? LARGE_DOUBT_PING_US : LARGE_PING_US;

    if (way_trouble(way, now_us) == TROUBLE_LARGE_PACKETS)
        gap_us = min_u64(LARGE_DOUBT_PING_US * way->large.trials, IDLE_CHECK_US);
    return way->pinged_us == now_us && !way->down && has_pings(way) && way->pings.mean_us > 0 &&
           (!way->large.pinged_us || now_us >= way->large.pinged_us + gap_us);
}

bool way_next_ping(struct way *way, bool wanted, uint64_t now_us, struct destination *ping)
{
    size_t count = way->settings.probe_count;

    *ping = (struct destination){.ask = ASK_PING};
    if (count && is_large_ping_due(way, now_us)) {
        way->large.pinged_us = now_us;
        way->large.trials = way_trouble(way, now_us) == TROUBLE_NONE ? 0 : way->large.trials + 1;
        ping->port = (uint16_t)min_u64(way->settings.mtu, LARGEST_PING);
    } else if (now_us >= ping_due_us(way, wanted, now_us)) {
        way->pinged_us = now_us;
        way->ping_turn++;
    } else {
        return false;
    }

    size_t index = way->ping_turn % count;
    while (ping->port && way->pinged[index].mute)
        index = (index + 1) % count;
    ping->address = way->settings.probes[index];
    return true;
}

static uint64_t check_due_us(const struct way *way, uint64_t now_us)
{
    if (!way->settings.routed)
        return NEVER;
    if (way->down)
        return way->checked_us + down_gap_us(way, now_us);
    if (is_struck(way))
        return way->checked_us + (way->strikes[ASK_PING] ? DOWN_LEAST_US : STRUCK_CHECK_US);
    if (way->doubted_us > way->checked_us)
        return way->checked_us + DOUBT_CHECK_US;
    return has_pings(way) ? NEVER : max_u64(way->checked_us, last_heard_us(way)) + IDLE_CHECK_US;
}

bool way_next_check(struct way *way, uint64_t now_us)
{
    if (now_us < check_due_us(way, now_us))
        return false;
    way->checked_us = now_us;
    return true;
}

uint64_t way_due_us(const struct way *way, bool wanted, uint64_t now_us)
{
    bool busy = width_is_busy(&way->width) || way->losses + way->held_losses > 0 ||
                way->large.gap_count == WAY_GAPS;

    if (!way->settings.routed)
        return NEVER;
    return min_u64(min_u64(ping_due_us(way, wanted, now_us), check_due_us(way, now_us)),
                   way->read_us + (busy ? READING_US : IDLE_READING_US));
}
