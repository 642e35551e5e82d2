#include "mesh/core.h"
#include "mesh/summary.h"

#include <math.h>
#include <string.h>

enum {
    UDP_IPV4_BYTES = 28,
    UDP_IPV6_BYTES = 48,
    FRAME_BYTES = 14,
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

static double bytes_per_s(const struct mesh *mesh)
{
    return mesh->settings.control_kbit * 1000.0 / 8;
}

void output_init(struct mesh *mesh, struct link *link)
{
    link->output = (struct output){.tokens = BUCKET_S * bytes_per_s(mesh),
                                   .filled_us = mesh->now_us,
                                   .interval_us = LOSSY_US,
                                   .full_credit = FULL_CREDIT};
}

void output_introduce(struct link *link)
{
    link->output.introduce = true;
    link->output.introduced = false;
    link->due_us = 0;
}

void output_start(struct mesh *mesh, struct link *link)
{
    struct output *output = &link->output;

    output->due_us = mesh->now_us;
    output->eager_until_us = mesh->now_us + EAGER_US;
    output->summary_due_us = mesh->now_us + FIRST_SUMMARY_US;
    output->full_sent_us = mesh->now_us;
    output->full_again = true;
    output_introduce(link);
}

void output_expect_traffic(struct mesh *mesh, struct link *link)
{
    if (belief_awaits_retry(&link->belief)) {
        link->output.watchful_until_us = mesh->now_us + WATCHFUL_US;
        link->due_us = 0;
    }
}

void output_note_reading(struct link *link, const struct reading *reading)
{
    struct output *output = &link->output;
    const struct belief *belief = &link->belief;
    struct outcomes full = reading->streams[STREAM_FULL_PROBES];

    if (output->introduced && seq_ahead(link->meter.last.seq, output->about_mark) >= 0)
        output->introduce = output->introduced = false;
    if (full.sent > 0)
        output->full_again = (full.lost > 0) != belief->tracks[STREAM_FULL_PROBES].suspect;
    if (belief->tracks[STREAM_LARGE_TRAFFIC].suspect &&
        reading->streams[STREAM_LARGE_TRAFFIC].lost > 0)
        output->full_again |= !belief->tracks[STREAM_FULL_PROBES].suspect;
    if (belief_probe_loss(belief) > 5 * LOSSY_FROM)
        output->full_again = false;
}

bool output_may_send(struct mesh *mesh, struct link *link)
{
    struct output *output = &link->output;
    double earned = seconds(mesh->now_us - output->filled_us) * bytes_per_s(mesh);

    output->tokens = fmin(output->tokens + earned, BUCKET_S * bytes_per_s(mesh));
    output->filled_us = mesh->now_us;
    return output->tokens > 0 && link->interface->is.up;
}

void output_spend(struct link *link, size_t bytes)
{
    link->output.tokens -= (double)bytes;
}

static size_t overhead(const struct ip_address *address)
{
    return address->family == IP_V4 ? UDP_IPV4_BYTES : UDP_IPV6_BYTES;
}

size_t output_send(struct mesh *mesh, const struct interface *interface,
                   const struct ip_address *to, struct wire_header *header, uint8_t *packet,
                   size_t size, bool confirmed)
{
    const struct mesh_interface *is = &interface->is;
    bool by_ipv4 = to->family ? to->family == IP_V4 : !is->ipv6.family;
    struct mesh_datagram datagram = {
        is->index, by_ipv4 ? is->ipv4 : is->ipv6, *to, confirmed, packet, size};
    size_t bytes = size + overhead(&datagram.from) + FRAME_BYTES;

    if (!datagram.from.family)
        return bytes;
    header->router_id = mesh->options.router_id;
    wire_seal(packet, size, header, &datagram.from, &mesh->settings);
    mesh->counts.packets_sent++;
    mesh->counts.bytes_sent += bytes;
    mesh->host.send(mesh->host.context, &datagram);
    return bytes;
}

bool output_write_about(const struct mesh *mesh, const struct link *link, struct writer *packet)
{
    const struct mesh_interface *is = &link->interface->is;
    struct wire_about about = {.boot = mesh->boot,
                               .cost = (uint16_t)min_u64(is->cost, MESH_MAX_COST),
                               .ipv4 = is->ipv4,
                               .ipv6 = is->ipv6};

    about.flags |= is->backup ? ABOUT_BACKUP : 0;
    about.flags |= is->drained || mesh->settings.no_transit ? ABOUT_DRAINED : 0;
    about.flags |= mesh->options.mode == MESH_OBSERVING ? ABOUT_OBSERVING : 0;
    about.flags |= mesh->options.mode == MESH_MEASURING ? ABOUT_MEASURING : 0;
    memcpy(about.name, mesh->settings.name, sizeof(about.name));
    return wire_put_about(packet, &about);
}

static uint64_t wish_us(const struct mesh *mesh, const struct link *link)
{
    const struct output *output = &link->output;

    if (link->neighbour.state == MESH_LINK_DOWN && mesh->now_us >= output->eager_until_us)
        return DOWN_US;
    if (link->neighbour.state == MESH_LINK_SILENT)
        return IDLE_US;
    if (mesh->now_us < output->watchful_until_us)
        return BUSY_US;

    bool unsure =
        mesh->now_us < output->eager_until_us || belief_probe_loss(&link->belief) > LOSSY_FROM;
    double idle_us = (double)(unsure ? LOSSY_US : IDLE_US);
    double busy_us = PACKETS_PER_MARK * (double)SECOND / (link->congestion.surge_packets_per_s + 1);
    return (uint64_t)clamp(busy_us, (double)BUSY_US, idle_us);
}

static uint64_t pace_us(const struct mesh *mesh, const struct link *link, uint64_t wish)
{
    uint64_t theirs_us = link->pace.wish_ms * MILLISECOND;
    /* Marks alone take no more than half of the cap. */
    uint64_t least_us = (uint64_t)(2 * MARK_BYTES * (double)SECOND / bytes_per_s(mesh));

    if (theirs_us && mesh->now_us - link->neighbour.marked_us < EAGER_US)
        wish = min_u64(wish, theirs_us);
    return max_u64(wish, max_u64(least_us, BUSY_US));
}

static size_t full_size(const struct link *link)
{
    size_t mtu = link->interface->is.mtu;

    return mtu > CLOGB_LARGE_OVER ? min_u64(mtu - overhead(&link->address), MESH_MAX_PACKET) : 0;
}

static bool full_probe_due(struct mesh *mesh, struct link *link)
{
    struct output *output = &link->output;
    uint64_t since_us = mesh->now_us - output->full_sent_us;
    double bits_per_s = fmin(FULL_BITS_PER_S, bytes_per_s(mesh));

    if (link->neighbour.state != MESH_LINK_UP || !full_size(link))
        return false;
    if (seconds(since_us) * bits_per_s >= 8.0 * link->interface->is.mtu)
        output->full_credit = fmin(output->full_credit + FULL_CREDIT_PER_PROBE, FULL_CREDIT);
    else if (output->full_again && since_us >= FULL_AGAIN_US && output->full_credit >= 1)
        output->full_credit--;
    else
        return false;
    output->full_again = false;
    output->full_sent_us = mesh->now_us;
    return true;
}

static void write_summary(struct mesh *mesh, struct link *link, struct writer *packet)
{
    struct writer value = wire_begin(packet);

    if (mesh->now_us < link->output.summary_due_us || mesh->options.variant == MESH_NO_SHARING)
        return;
    summary_write(&mesh->model, &value);
    if (wire_end(packet, WIRE_SUMMARY, &value))
        link->output.summary_due_us = mesh->now_us + mesh_jitter(mesh, SUMMARY_US);
}

/* Adds what may ride on a mark. Returns whether it needs a prompt answer. */
static bool write_cargo(struct mesh *mesh, struct link *link, struct writer *packet)
{
    bool answer = false;

    if (link_routes(mesh, link)) {
        /* Records go first, since they explain the asks, but never crowd them out. */
        struct writer part = *packet;
        if (link->order.asks_unsent.members || link->order.grants_unsent.members)
            part.end -= wire_room(packet) / 2;
        answer = flood_write(mesh, link, &part);
        packet->at = part.at;
        order_write(mesh, link, packet);
    }
    if (link->neighbour.state == MESH_LINK_UP)
        write_summary(mesh, link, packet);
    return answer;
}

static void send_mark(struct mesh *mesh, struct link *link, bool paced)
{
    struct output *output = &link->output;
    uint8_t packet[MESH_MAX_PACKET];
    struct writer writer = {packet + CLOGB_HEADER_SIZE, packet + WIRE_SMALL_PACKET, false};
    struct wire_header header = {
        .type = WIRE_MARK, .nonce = link->handshake.ours, .seq = link->meter.next_seq};
    bool affordable = output_may_send(mesh, link);
    bool full = paced && affordable && full_probe_due(mesh, link);
    uint64_t wish = wish_us(mesh, link);

    output->interval_us =
        min_u64(pace_us(mesh, link, wish), (uint64_t)(SLOWING * (double)output->interval_us));

    /* The pace is written twice: its flags depend on what follows it. */
    struct wire_pace pace = {.interval_ms = (uint16_t)(output->interval_us / MILLISECOND),
                             .wish_ms = (uint16_t)(wish / MILLISECOND)};
    struct writer at_pace = writer;
    wire_put_pace(&writer, &pace);
    meter_write_report(&link->meter, &writer, mesh->now_us);
    if (output->introduce && output_write_about(mesh, link, &writer) && !output->introduced) {
        output->introduced = true;
        output->about_mark = header.seq;
        pace.flags |= PACE_ANSWER;
    }
    if (full) {
        writer.end = packet + full_size(link);
        wire_put_padding(&writer);
        pace.flags |= PACE_FULL;
    } else if (affordable && write_cargo(mesh, link, &writer)) {
        pace.flags |= PACE_ANSWER;
    }
    pace.flags |= mesh->now_us >= neighbour_chase_us(link) ? PACE_ANSWER : 0;
    pace.flags |= link->flood.started && !link->flood.initial.members ? PACE_SYNCED : 0;
    wire_put_pace(&at_pace, &pace);

    output_spend(link,
                 output_send(mesh, link->interface, &link->address, &header, packet,
                             (size_t)(writer.at - packet), link->neighbour.state == MESH_LINK_UP));
    meter_sent(&link->meter, header.tag, full, (uint32_t)output->interval_us, mesh->now_us);
    output->answer = false;
    output->sent_us = mesh->now_us;
    output->due_us = mesh->now_us + mesh_jitter(mesh, output->interval_us);
}

/* When there is something that should not wait for the pace: 0 is now. */
static uint64_t news_due_us(struct mesh *mesh, struct link *link)
{
    const struct output *output = &link->output;

    if (output->answer || (output->introduce && !output->introduced))
        return 0;
    return min_u64(min_u64(flood_due_us(mesh, link), order_due_us(mesh, link)),
                   neighbour_chase_us(link));
}

uint64_t output_run(struct mesh *mesh, struct link *link)
{
    struct output *output = &link->output;
    uint64_t news_us;

    if (!link->handshake.theirs || !link->interface->is.up)
        return NEVER;
    /* If the load has jumped, or the neighbour's wish, the next mark need not wait. */
    output->due_us =
        min_u64(output->due_us, output->sent_us + pace_us(mesh, link, wish_us(mesh, link)));
    if (mesh->now_us >= output->due_us)
        send_mark(mesh, link, true);
    while ((news_us = news_due_us(mesh, link)) <= mesh->now_us) {
        if (!output_may_send(mesh, link)) {
            double wait_s = (WIRE_SMALL_PACKET - output->tokens) / bytes_per_s(mesh);
            return min_u64(output->due_us, mesh->now_us + (uint64_t)(wait_s * (double)SECOND));
        }
        send_mark(mesh, link, false);
    }
    return min_u64(output->due_us, news_us);
}
