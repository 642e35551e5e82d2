#include "sim/load/contest.h"

#include "sim/network/flow.h"
#include "sim/network/node.h"
#include "sim/network/table.h"

#include <math.h>
#include <stdlib.h>

enum {
    BULK_BYTES = 1500,
    BULK_HEADERS = 52,
    STEADY_BYTES = 1028,
    STEADY_HEADERS = 28,
};

static const uint64_t CONVERGE_US = 15 * SECOND, DRAIN_US = SECOND;
static const double THIN_PACKETS_PER_S = 10;

const char *const ROUTING_NAMES[] = {"shares", "no-multipath", "ecmp", "static", NULL};

static void count_hops_to(const struct world *world, uint32_t destination, uint32_t *hops)
{
    for (uint32_t number = 0; number < world->node_count; number++)
        hops[number] = number == destination ? 0 : world->node_count;
    for (bool changed = true; changed;) {
        changed = false;
        for (const struct hop *hop = world->hops; hop < world->hops + world->hop_count; hop++) {
            if (hops[hop->to->number] + 1 < hops[hop->from->number]) {
                hops[hop->from->number] = hops[hop->to->number] + 1;
                changed = true;
            }
        }
    }
}

static void fix_routes(struct world *world, bool spread)
{
    uint32_t *hops = sim_zeroed(world->node_count, sizeof(*hops));

    for (uint32_t destination = 0; destination < world->node_count; destination++) {
        count_hops_to(world, destination, hops);
        for (struct node *node = world->nodes; node < world->nodes + world->node_count; node++) {
            struct table_share shares[TABLE_BUCKETS];
            uint32_t count = 0;
            for (uint32_t i = 0; i < node->hop_count && count < (spread ? TABLE_BUCKETS : 1); i++) {
                if (hops[node->hops[i]->to->number] < hops[node->number])
                    shares[count++].hop = node->hops[i];
            }
            for (uint32_t i = 0; i < count; i++)
                shares[i].buckets = (TABLE_BUCKETS + count - 1 - i) / count;
            if (count)
                table_share(node, destination, shares, count);
        }
    }
    free(hops);
}

static struct world *build(const struct contest *contest, const struct demand *demand)
{
    struct world *world = world_new(&demand->topology, &(struct mesh_options){0}, contest->seed);

    world->on_event = contest->on_event;
    for (uint32_t slot = 0; slot < world->hop_count; slot++)
        world->hops[slot].is = demand->links[slot];
    if (contest->routing >= ROUTING_ECMP) {
        fix_routes(world, contest->routing == ROUTING_ECMP);
        return world;
    }
    for (struct node *node = world->nodes; node < world->nodes + world->node_count; node++) {
        node->settings.multipath = contest->routing == ROUTING_SHARES;
        /* Ids break ties between paths, so each seed has its own. */
        node->options.router_id *= 2 * (uint32_t)contest->seed + 1;
        node_start(node);
        world_run(world, 1 + clogb_random_below(&world->random, MILLISECOND));
    }
    return world;
}

static void start(struct world *world, struct flow *flow, struct pair pair, double packets_per_s)
{
    *flow = (struct flow){.source = pair.from,
                          .destination = pair.to,
                          .size = packets_per_s > 0 ? STEADY_BYTES : BULK_BYTES,
                          .packets_per_s = packets_per_s};
    flow_start(world, flow);
}

static uint64_t moves_of(const struct flow *flows, uint32_t count)
{
    uint64_t moves = 0;

    for (uint32_t i = 0; i < count; i++)
        moves += flows[i].moves;
    return moves;
}

static void add_up(const struct flow *flows, uint32_t count, double whole_s,
                   struct carried *carried)
{
    double sent = 0, arrived = 0, squares = 0;

    for (const struct flow *flow = flows; flow < flows + count; flow++) {
        uint32_t payload = flow->size - (flow->packets_per_s > 0 ? STEADY_HEADERS : BULK_HEADERS);
        double mbit = (double)flow->arrived * payload * 8 / 1e6 / whole_s;
        carried->mbit += mbit;
        carried->reordered += (double)flow->reordered / count;
        squares += mbit * mbit;
        sent += (double)flow->sent;
        arrived += (double)flow->arrived;
    }
    carried->loss_pct = 100 * (sent - arrived) / fmax(sent, 1);
    carried->fairness = squares > 0 ? carried->mbit * carried->mbit / (count * squares) : 0;
    carried->moves = (double)moves_of(flows, count) / count;
}

void contest_run(const struct contest *contest, const struct demand *demand,
                 struct carried *carried)
{
    uint32_t count = demand->pair_count * demand->connections, all = count + demand->pair_count;
    uint64_t half_us = (uint64_t)(demand->seconds * (double)SECOND / 2);
    double packets_per_s = demand->steady_bits_per_s / 8 / (STEADY_BYTES - STEADY_HEADERS);
    const struct pair *pair = demand->pairs;
    struct flow *flows = sim_zeroed(all, sizeof(*flows)), *thin = flows + count;
    struct world *world = build(contest, demand);

    *carried = (struct carried){0};
    for (uint32_t i = 0; i < demand->pair_count; i++)
        start(world, &thin[i], demand->pairs[i], THIN_PACKETS_PER_S / demand->pair_count);
    world_run(world, CONVERGE_US);
    for (uint32_t i = 0; i < count; i++) {
        start(world, &flows[i], *pair++, packets_per_s / count);
        pair = pair < demand->pairs + demand->pair_count ? pair : demand->pairs;
        /* Steady flows take turns. */
        world_run(world, packets_per_s > 0 ? (uint64_t)((double)SECOND / packets_per_s) : 0);
    }
    world_run(world, (uint64_t)(demand->settle_s * (double)SECOND));

    world->control_bytes = 0;
    for (uint32_t i = 0; i < all; i++)
        flows[i].measuring = true;
    world_run(world, half_us);
    uint64_t early_moves = moves_of(flows, count);
    world_run(world, half_us);
    carried->control_kbit =
        (double)world->control_bytes * 8 / 1000 / demand->seconds / world->hop_count;
    for (uint32_t i = 0; i < all; i++)
        flows[i].stopped = true;
    world_run(world, DRAIN_US);

    add_up(flows, count, demand->seconds, carried);
    carried->late_moves = (double)(moves_of(flows, count) - early_moves) / count;
    carried->changes = (double)moves_of(thin, demand->pair_count);
    carried->loops = (double)(world->loops + world->looped);
    world_free(world);
    free(flows);
}
