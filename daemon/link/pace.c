#include "link/state.h"

#include <math.h>

enum {
    MARK_BYTES = 142, /* with nothing riding on it, on the wire */
};

/* A clean idle link costs about 9 kbit/s in marks. A lossy one needs more for the same accuracy,
 * and a new one is to be judged soon. A busy one is marked every few packets, so that a fault
 * costs about as many packets at any rate. */
static const uint64_t IDLE_US = 130 * MILLISECOND, LOSSY_US = 55 * MILLISECOND;
static const uint64_t BUSY_US = 22 * MILLISECOND, DOWN_US = SECOND, EAGER_US = 2 * SECOND;
static const double PACKETS_PER_MARK = 16, LOSSY_FROM = 0.02;
/* The neighbour judges our silence by the pace that it last heard of, so that slows gently. */
static const double SLOWING = 1.2;
static const uint64_t WATCHFUL_US = 500 * MILLISECOND;

/* Full-size probes cost this much whatever the MTU. A surprise is checked at once, on credit. */
static const double FULL_BITS_PER_S = 2400, FULL_CREDIT = 6, FULL_CREDIT_PER_PROBE = 0.5;
static const uint64_t FULL_AGAIN_US = 100 * MILLISECOND;

/* The first summary waits until the neighbour has outcomes of its own to try it on. */
static const uint64_t FIRST_SUMMARY_US = 6 * SECOND, SUMMARY_US = MINUTE;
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
    pace->summary_due_us = station->now_us + FIRST_SUMMARY_US;
    pace->full_sent_us = station->now_us;
    pace->full_again = true;
    pace_introduce(link);
}

void pace_expect_traffic(const struct station *station, struct link *link)
{
    if (link->hints.suspect[STREAM_TRAFFIC] || link->hints.suspect[STREAM_LARGE_TRAFFIC]) {
        link->pace.watchful_until_us = station->now_us + WATCHFUL_US;
        link->due_us = 0;
    }
}

void pace_note_reading(struct link *link, const struct reading *reading)
{
    struct pace *pace = &link->pace;
    const bool *suspect = link->hints.suspect;
    struct outcomes full = reading->streams[STREAM_FULL_PROBES];

    if (pace->introduced && seq_ahead(link->meter.last.seq, pace->about_mark) >= 0)
        pace->introduce = pace->introduced = false;
    if (full.sent > 0)
        pace->full_again = (full.lost > 0) != suspect[STREAM_FULL_PROBES];
    if (suspect[STREAM_LARGE_TRAFFIC] && reading->streams[STREAM_LARGE_TRAFFIC].lost > 0)
        pace->full_again |= !suspect[STREAM_FULL_PROBES];
    if (link->hints.probe_loss > 5 * LOSSY_FROM)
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

static uint64_t wish_us(const struct station *station, const struct link *link)
{
    const struct pace *pace = &link->pace;

    if (link->liveness.state == MESH_LINK_DOWN && station->now_us >= pace->eager_until_us)
        return DOWN_US;
    if (link->liveness.state == MESH_LINK_SILENT)
        return IDLE_US;
    if (station->now_us < pace->watchful_until_us)
        return BUSY_US;

    bool unsure = station->now_us < pace->eager_until_us || link->hints.probe_loss > LOSSY_FROM;
    double idle_us = (double)(unsure ? LOSSY_US : IDLE_US);
    double busy_us = PACKETS_PER_MARK * (double)SECOND / (link->hints.packets_per_s + 1);
    return (uint64_t)clamp(busy_us, (double)BUSY_US, idle_us);
}

static uint64_t pace_us(const struct station *station, const struct link *link, uint64_t wish)
{
    uint64_t theirs_us = link->theirs.wish_ms * MILLISECOND;
    /* Marks alone take no more than half of the cap. */
    uint64_t least_us = (uint64_t)(2 * MARK_BYTES * (double)SECOND / bytes_per_s(station));

    if (theirs_us && station->now_us - link->liveness.marked_us < EAGER_US)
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

    if (link->liveness.state != MESH_LINK_UP || !full_size(link))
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

uint64_t pace_due_us(const struct station *station, struct link *link)
{
    struct pace *pace = &link->pace;

    /* If the load has jumped, or the neighbour's wish, the next mark need not wait. */
    pace->due_us =
        min_u64(pace->due_us, pace->sent_us + pace_us(station, link, wish_us(station, link)));
    return pace->due_us;
}

uint64_t pace_news_us(const struct link *link)
{
    const struct pace *pace = &link->pace;

    return pace->answer || (pace->introduce && !pace->introduced) ? 0 : liveness_chase_us(link);
}

void mark_begin(const struct station *station, struct link *link, bool paced, struct mark *mark)
{
    struct pace *pace = &link->pace;
    bool affordable = pace_may_send(station, link);
    bool full = paced && affordable && full_probe_due(station, link);
    uint64_t wish = wish_us(station, link);

    pace->interval_us =
        min_u64(pace_us(station, link, wish), (uint64_t)(SLOWING * (double)pace->interval_us));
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
    mark->pace.flags |= station->now_us >= liveness_chase_us(link) ? PACE_ANSWER : 0;
}

bool mark_wants_summary(const struct station *station, const struct link *link)
{
    return link->liveness.state == MESH_LINK_UP && station->now_us >= link->pace.summary_due_us;
}

void mark_note_summary(struct station *station, struct link *link)
{
    link->pace.summary_due_us = station->now_us + station_jitter(station, SUMMARY_US);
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
    pace->answer = false;
    pace->sent_us = station->now_us;
    pace->due_us = station->now_us + station_jitter(station, pace->interval_us);
}
