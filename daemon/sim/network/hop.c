#include "sim/network/hop.h"

#include "sim/network/table.h"

#include <endian.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    UDP_IPV6_BYTES = 48,
    FRAME_BYTES = 14,
    QUEUE_BURST_BYTES = 16384,
    CIRCLING_RETURNS = 2, /* one return may be a packet turning back as its route changes */
    PACKETS_TO_WRAP = 5000,
};

static const double QUEUE_S = 0.03;

void hop_init(struct hop *hop)
{
    /* Every run takes the counters through their wrap. */
    for (int direction = CLOGB_TX; direction <= CLOGB_RX; direction++) {
        struct clogb_snapshot *totals = &hop->totals[direction];
        totals->packets[CLOGB_SMALL] = totals->packets[CLOGB_LARGE] = UINT32_MAX - PACKETS_TO_WRAP;
        totals->dropped = UINT32_MAX - 1;
        totals->bytes = UINT64_MAX - PACKETS_TO_WRAP;
    }
}

static void count(struct hop *hop, enum clogb_direction direction, const struct packet *packet)
{
    const struct node *node = direction == CLOGB_TX ? hop->from : hop->to;
    struct clogb_snapshot *totals = &hop->totals[direction];
    const uint8_t *data = packet->data;

    if (packet->flow) {
        struct hop *near = direction == CLOGB_TX ? hop : hop->back;

        if (near->bell)
            world_at(node->world, node->world->now_us, near->bell, near);
        near->bell = NULL;
        totals->packets[packet->size > CLOGB_LARGE_OVER]++;
        totals->bytes += packet->size;
        return;
    }
    if (packet->datagram.size < CLOGB_HEADER_SIZE || data[CLOGB_TYPE_OFFSET] != CLOGB_TYPE_MARK)
        return;
    memcpy(&totals->seq, data + CLOGB_SEQ_OFFSET, sizeof(totals->seq));
    memcpy(&totals->tag, data + CLOGB_TAG_OFFSET, sizeof(totals->tag));
    totals->seq = be32toh(totals->seq);
    totals->time_ns = 1000 * node_clock_us(node);
    hop->snapshots[direction][totals->seq % CLOGB_SNAPSHOTS] = *totals;
}

static void finish(struct world *world, struct packet *packet, bool arrived)
{
    packet->end(world, packet, arrived);
    free(packet);
}

static void hand_up(struct world *world, void *subject)
{
    struct packet *packet = subject;
    struct node *node = packet->hop->to;

    if (world->now_us < node->frozen_until_us) {
        world_at(world, node->frozen_until_us, hand_up, packet);
        return;
    }
    packet->datagram.interface = packet->hop->back->interface.index;
    packet->datagram.data = packet->data;
    finish(world, packet, true);
}

static void arrive(struct world *world, void *subject)
{
    struct packet *packet = subject;
    struct hop *hop = packet->hop;

    count(hop, CLOGB_RX, packet);
    if (packet->flow)
        hop_forward(hop->to, packet, hop);
    else
        hand_up(world, packet);
}

bool hop_owns_subject(const struct happening *happening)
{
    return happening->happen == arrive || happening->happen == hand_up;
}

/* Outages and the times between them are exponential, in the shares that give the delivery. */
static bool in_outage(struct hop *hop)
{
    struct world *world = hop->from->world;
    double delivery = hop->is.delivery;

    if (delivery <= 0 || delivery >= 1)
        return delivery <= 0;
    if (!hop->is.burst_us)
        return clogb_random_uniform(&world->random) >= delivery;
    if (!hop->outage_flips_us) {
        hop->outage_flips_us = world->now_us;
        hop->in_outage = true;
    }
    while (hop->outage_flips_us <= world->now_us) {
        hop->in_outage = !hop->in_outage;
        double mean_us =
            (double)hop->is.burst_us * (hop->in_outage ? 1 : delivery / (1 - delivery));
        hop->outage_flips_us += (uint64_t)(-mean_us * log1p(-clogb_random_uniform(&world->random)));
    }
    return hop->in_outage;
}

static double backlog_bytes(const struct hop *hop)
{
    uint64_t now_us = hop->from->world->now_us;

    return hop->free_us > now_us ? seconds(hop->free_us - now_us) * hop->is.bits_per_s / 8 : 0;
}

/* When the packet leaves the queue, or 0 if there is no room for it. */
static uint64_t enqueue(struct hop *hop, uint32_t size)
{
    uint64_t now_us = hop->from->world->now_us;
    double bytes_per_s = hop->is.bits_per_s / 8;

    if (bytes_per_s == 0)
        return now_us;
    if (backlog_bytes(hop) + size >
        QUEUE_S * bytes_per_s + (hop->is.no_burst ? size : QUEUE_BURST_BYTES)) {
        hop->totals[CLOGB_TX].dropped += hop->is.own_queue;
        return 0;
    }
    hop->free_us = max_u64(hop->free_us, now_us) +
                   (uint64_t)((size + FRAME_BYTES) / bytes_per_s * (double)SECOND);
    return hop->free_us;
}

static uint64_t send_by_radio(struct hop *hop, const struct packet *packet)
{
    struct world *world = hop->from->world;
    bool crowded;
    uint64_t leaves_us =
        air_send(&hop->air, packet->size, !packet->flow, &crowded, &world->random, world->now_us);

    hop->totals[CLOGB_TX].dropped += crowded && hop->is.own_queue;
    return leaves_us;
}

static bool is_dropped(struct hop *hop, const struct packet *packet)
{
    const struct conditions *is = &hop->is;

    if (!hop->interface.index || (is->drops_over && packet->size > is->drops_over))
        return true;
    return in_outage(hop) ||
           (packet->flow && is->traffic_delivery < 1 &&
            clogb_random_uniform(&hop->from->world->random) >= is->traffic_delivery);
}

static void transmit(struct hop *hop, struct packet *packet)
{
    struct world *world = hop->from->world;

    packet->hop = hop;
    hop->totals[CLOGB_TX].backlog_bytes = hop->is.own_queue ? (uint32_t)backlog_bytes(hop) : 0;
    count(hop, CLOGB_TX, packet);

    uint64_t leaves_us =
        hop->air.channel_free_us ? send_by_radio(hop, packet) : enqueue(hop, packet->size);
    if (!leaves_us || is_dropped(hop, packet)) {
        finish(world, packet, false);
        return;
    }
    uint64_t jitter_us =
        hop->is.jitter_us ? clogb_random_below(&world->random, hop->is.jitter_us) : 0;
    hop->arrival_us = max_u64(hop->arrival_us, leaves_us + hop->is.delay_us);
    world_at(world, hop->arrival_us + jitter_us, arrive, packet);
}

void hop_send_control(struct hop *hop, const struct mesh_datagram *datagram,
                      void (*end)(struct world *, struct packet *, bool))
{
    struct packet *packet = sim_resize(NULL, 1, sizeof(*packet) + datagram->size);

    *packet = (struct packet){
        .end = end, .size = (uint32_t)datagram->size + UDP_IPV6_BYTES, .datagram = *datagram};
    memcpy(packet->data, datagram->data, datagram->size);
    hop->from->world->control_bytes += packet->size + FRAME_BYTES;
    transmit(hop, packet);
}

/* Brent's method: a landmark that is moved ever more rarely is met again on any loop. */
static void watch_for_circling(struct node *node, struct packet *packet)
{
    if (packet->landmark == node)
        node->world->looped += ++packet->returns == CIRCLING_RETURNS;
    packet->hops++;
    if (!(packet->hops & (packet->hops - 1)))
        packet->landmark = node;
}

void hop_forward(struct node *node, struct packet *packet, struct hop *came_by)
{
    struct world *world = node->world;
    struct hop *next = table_choose(node, packet->destination, packet->key);

    if (table_arrives(node, packet->destination)) {
        finish(world, packet, true);
    } else if (came_by && node->blackhole) {
        came_by->totals[CLOGB_RX].dropped += next != NULL;
        finish(world, packet, false);
    } else if (!next || --packet->ttl == 0) {
        finish(world, packet, false);
    } else {
        watch_for_circling(node, packet);
        packet->trail = packet->trail * 1000003 + (uint64_t)(next - world->hops) + 1;
        transmit(next, packet);
    }
}

double hop_delivery(const struct hop *hop, uint32_t size)
{
    if (!hop->interface.index || (hop->is.drops_over && size > hop->is.drops_over))
        return 0;
    return hop->is.delivery * hop->is.traffic_delivery *
           (hop->air.channel_free_us ? air_delivery(&hop->air) : 1);
}
