#include "link/state.h"

#include <float.h>
#include <math.h>

enum {
    MARK_BYTES = 142, /* with nothing riding on it, on the wire */
};

/* A clean idle link costs about 4 kbit/s in marks. A lossy one needs more for the same accuracy,
 * and a new one is to be judged soon. A busy one is marked every few packets, so that a fault
 * costs about as many packets at any rate. A dormant one costs under 0.2 GB a month. */
static const uint64_t IDLE_US = 300 * MILLISECOND;
static const uint64_t LOSSY_US = 55 * MILLISECOND;
static const uint64_t BUSY_US = 22 * MILLISECOND, DORMANT_US = 4500 * MILLISECOND;
static const uint64_t SILENT_US = 130 * MILLISECOND, DOWN_US = SECOND, EAGER_US = 2 * SECOND;
static const double PACKETS_PER_MARK = 8;
static const double LOSSY_FROM = 0.02;
/* A link with less than this is unused. When all of a router's links have been so for a while, a
 * fault costs nobody anything, and it rests: each wake-up is dear on a small machine. */
static const double UNUSED_PACKETS_PER_S = 1;
static const uint64_t RESTING_US = STATION_BEAT_US, REST_AFTER_US = 5 * SECOND;
/* The neighbour judges our silence by the pace that it last heard of, so that slows gently, until
 * there is time to ask again. */
static const double SLOWING = 1.2, IDLE_SLOWING = 2;
static const uint64_t WATCHFUL_US = 500 * MILLISECOND;

/* Full-size probes cost this much whatever the MTU. A surprise is checked at once, on credit,
 * unless the link loses so much that it is none. */
static const double FULL_BITS_PER_S = 1000, FULL_CREDIT = 6, FULL_CREDIT_PER_PROBE = 1;
static const uint64_t FULL_AGAIN_US = 100 * MILLISECOND;
static const double UNSURPRISING_LOSS = 0.1;

static const double BUCKET_S = 1;

static double bytes_per_s(const struct station *station)
{
    return station->settings.control_kbit * 1000.0 / 8;
}

void pace_init(const struct station *station, struct link *link)
{
    link->pace = (struct pace){.tokens = BUCKET_S * bytes_per_s(station),
                               .filled_us = station->now_us,
                               .interval_us = LOSSY_US,
                               .full_credit = FULL_CREDIT};
}

void pace_introduce(struct link *link)
{
    link->pace.introduce = true;
    link->pace.introduced = false;
    link->due_us = 0;
}

void pace_start(const struct station *station, struct link *link)
{
    struct pace *pace = &link->pace;

    pace->due_us = station->now_us;
    pace->eager_until_us = station->now_us + EAGER_US;
    pace->full_sent_us = station->now_us;
    pace->full_again = true;
    pace_introduce(link);
}

void pace_expect_traffic(const struct station *station, struct link *link)
{
    if (link->hints.suspect_traffic)
        link->pace.watchful_until_us = station->now_us + WATCHFUL_US;
    /* Traffic may have come with them, which two marks will show. */
    link->pace.eager_until_us = max_u64(link->pace.eager_until_us, station->now_us + 3 * LOSSY_US);
    link->due_us = 0;
}

static bool is_resting(const struct link *link)
{
    return link->pace.interval_us > IDLE_US && link->liveness.state == MESH_LINK_UP &&
           !pace_is_dormant(link);
}

void pace_note_traffic(struct station *station, struct link *link)
{
    if (!is_resting(link))
        return;
    station->used_us = station->now_us;
    pace_expect_traffic(station, link);
}

bool pace_is_dormant(const struct link *link)
{
    return (link->interface->backup || link->about.flags & ABOUT_BACKUP) && !link->pace.routed &&
           link->liveness.state == MESH_LINK_UP && link->hints.packets_per_s < UNUSED_PACKETS_PER_S;
}

void pace_note_reading(struct station *station, struct link *link, const struct reading *reading)
{
    struct pace *pace = &link->pace;
    const struct hints *hints = &link->hints;
    struct outcomes full = reading->streams[STREAM_FULL_PROBES];

    if (!reading->counted ||
        fmax(hints->packets_per_s, link->meter.reverse_packets_per_s) >= UNUSED_PACKETS_PER_S)
        station->used_us = station->now_us;
    if (pace->introduced && seq_ahead(link->meter.last.seq, pace->about_mark) >= 0)
        pace->introduce = pace->introduced = false;
    if (full.sent > 0)
        pace->full_again = (full.lost > 0) != hints->suspect_full_probes;
    if (hints->suspect_traffic && reading->streams[STREAM_LARGE_TRAFFIC].lost > 0)
        pace->full_again |= !hints->suspect_full_probes;
    if (hints->probe_loss > UNSURPRISING_LOSS)
        pace->full_again = false;
}

bool pace_may_send(const struct station *station, struct link *link)
{
    struct pace *pace = &link->pace;
    double earned = seconds(station->now_us - pace->filled_us) * bytes_per_s(station);

    pace->tokens = fmin(pace->tokens + earned, BUCKET_S * bytes_per_s(station));
    pace->filled_us = station->now_us;
    return pace->tokens > 0 && link->interface->up;
}

uint64_t pace_refilled_us(const struct station *station, const struct link *link)
{
    double wait_s = (WIRE_SMALL_PACKET - link->pace.tokens) / bytes_per_s(station);

    return station->now_us + (uint64_t)(wait_s * (double)SECOND);
}

void pace_spend(struct link *link, size_t bytes)
{
    link->pace.tokens -= (double)bytes;
}

static double idle_us(const struct station *station, double loss)
{
    bool resting = station->listen && station->now_us >= station->used_us + REST_AFTER_US;

    return clamp((double)LOSSY_US * LOSSY_FROM / (loss + DBL_MIN), (double)LOSSY_US,
                 (double)(resting ? RESTING_US : IDLE_US));
}

static uint64_t wish_us(const struct station *station, const struct link *link)
{
    const struct pace *pace = &link->pace;

    if (link->liveness.state == MESH_LINK_DOWN && station->now_us >= pace->eager_until_us)
        return DOWN_US;
    if (link->liveness.state == MESH_LINK_SILENT)
        return min_u64(SILENT_US, (uint64_t)idle_us(station, link->hints.loss));
    if (station->now_us < pace->watchful_until_us)
        return BUSY_US;
    if (pace_is_dormant(link) && station->now_us >= pace->eager_until_us)
        return DORMANT_US;

    double loss = station->now_us < pace->eager_until_us ? 1 : link->hints.loss;
    double busy_us = PACKETS_PER_MARK * (double)SECOND / (link->hints.packets_per_s + 1);
    return (uint64_t)clamp(busy_us, (double)BUSY_US, idle_us(station, loss));
}

static uint64_t pace_us(const struct station *station, const struct link *link, uint64_t wish)
{
    uint64_t theirs_us = link->theirs.wish_ms * MILLISECOND;
    /* Marks alone take no more than half of the cap. */
    uint64_t least_us = (uint64_t)(2 * MARK_BYTES * (double)SECOND / bytes_per_s(station));

    /* A neighbour that we no longer hear may hear us, and be counting on its wish. */
    if (station->now_us - link->liveness.marked_us >= EAGER_US)
        theirs_us = theirs_us && link_is_usable(link) ? max_u64(theirs_us, LOSSY_US) : 0;
    if (theirs_us)
        wish = min_u64(wish, theirs_us);
    return max_u64(wish, max_u64(least_us, BUSY_US));
}

static size_t full_size(const struct link *link)
{
    size_t mtu = link->interface->mtu;

    return mtu > CLOGB_LARGE_OVER
               ? min_size(mtu - station_overhead(&link->address), MESH_MAX_PACKET)
               : 0;
}

static bool full_probe_due(const struct station *station, struct link *link)
{
    struct pace *pace = &link->pace;
    uint64_t since_us = station->now_us - pace->full_sent_us;
    double bits_per_s = fmin(FULL_BITS_PER_S, bytes_per_s(station));

    if (link->liveness.state != MESH_LINK_UP || !full_size(link) || pace->interval_us > RESTING_US)
        return false;
    if (seconds(since_us) * bits_per_s >= 8.0 * link->interface->mtu)
        pace->full_credit = fmin(pace->full_credit + FULL_CREDIT_PER_PROBE, FULL_CREDIT);
    else if (pace->full_again && since_us >= FULL_AGAIN_US && pace->full_credit >= 1)
        pace->full_credit--;
    else
        return false;
    pace->full_again = false;
    pace->full_sent_us = station->now_us;
    return true;
}

static bool follows(const struct station *station, const struct link *link)
{
    uint64_t theirs_us = link->theirs.wish_ms * MILLISECOND;

    return link->theirs.interval_ms >= link->pace.interval_us / MILLISECOND &&
           theirs_us <= link->pace.interval_us && 2 * theirs_us < wish_us(station, link);
}

uint64_t pace_due_us(const struct station *station, struct link *link)
{
    struct pace *pace = &link->pace;

    /* If the load has jumped, or the neighbour's wish, the next mark need not wait. */
    pace->due_us =
        min_u64(pace->due_us, pace->sent_us + pace_us(station, link, wish_us(station, link)));
    /* The end that only keeps the other's pace reports each mark as it comes. */
    if (follows(station, link) && link->liveness.marked_us > pace->sent_us + pace->interval_us / 2)
        pace->due_us = min_u64(pace->due_us, link->liveness.marked_us);
    return pace->due_us;
}

uint64_t pace_news_us(const struct link *link)
{
    const struct pace *pace = &link->pace;

    return pace->answer || (pace->introduce && !pace->introduced) ? 0 : patience_chase_us(link);
}

void mark_begin(const struct station *station, struct link *link, bool paced, struct mark *mark)
{
    struct pace *pace = &link->pace;
    bool affordable = pace_may_send(station, link);
    bool full = paced && affordable && full_probe_due(station, link);
    uint64_t wish = wish_us(station, link);
    double slowing = pace->interval_us < IDLE_US ? SLOWING : IDLE_SLOWING;

    pace->interval_us =
        min_u64(pace_us(station, link, wish), (uint64_t)(slowing * (double)pace->interval_us));
    mark->has_room = affordable && !full;
    mark->pace = (struct wire_pace){.interval_ms = (uint16_t)(pace->interval_us / MILLISECOND),
                                    .wish_ms = (uint16_t)(wish / MILLISECOND)};
    mark->writer = mark->at_pace =
        (struct writer){mark->bytes + CLOGB_HEADER_SIZE, mark->bytes + WIRE_SMALL_PACKET, false};
    wire_put_pace(&mark->writer, &mark->pace);
    meter_write_report(&link->meter, &mark->writer, station->now_us);
    if (pace->introduce) {
        struct wire_about about = station_about(station, link->interface);
        if (wire_put_about(&mark->writer, &about) && !pace->introduced) {
            pace->introduced = true;
            pace->about_mark = link->meter.next_seq;
            mark->pace.flags |= PACE_ANSWER;
        }
    }
    if (full) {
        mark->writer.end = mark->bytes + full_size(link);
        wire_put_padding(&mark->writer);
        mark->pace.flags |= PACE_FULL;
    }
    mark->pace.flags |= station->now_us >= patience_chase_us(link) ? PACE_ANSWER : 0;
}

void mark_send(struct station *station, struct link *link, struct mark *mark)
{
    struct pace *pace = &link->pace;
    struct wire_header header = {
        .type = WIRE_MARK, .nonce = link->handshake.ours, .seq = link->meter.next_seq};

    wire_put_pace(&mark->at_pace, &mark->pace);
    pace_spend(link, station_send(station, link->interface, &link->address, &header, mark->bytes,
                                  (size_t)(mark->writer.at - mark->bytes),
                                  link->liveness.state == MESH_LINK_UP));
    meter_sent(&link->meter, header.tag, mark->pace.flags & PACE_FULL, (uint32_t)pace->interval_us,
               station->now_us);
    if (station->listen && is_resting(link))
        station->listen(station->context, link->number);
    pace->answer = false;
    pace->sent_us = station->now_us;
    pace->due_us = follows(station, link) ? station->now_us + pace->interval_us
                                          : station_timer_us(station, pace->interval_us);
}
