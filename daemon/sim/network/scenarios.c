#include "sim/network/scenarios.h"

#include "sim/network/node.h"
#include "sim/network/wifi.h"

#include <math.h>
#include <string.h>

#define MBIT 1e6

static const double SERIES_STEP_S = 10, DRIFT_STEP_S = 2, DRIFT_MEMORY_S = 60;
/* Where a perfect link drifts from. */
static const double BEST_DRIFTING = 0.999;

static double amount(const struct stage *stage)
{
    return stage->scenario->amount;
}

static void lose(struct stage *stage)
{
    stage->hop->is.delivery = 1 - amount(stage);
}

static void lose_in_bursts(struct stage *stage)
{
    stage->hop->is.burst_us = 20 * MILLISECOND;
    lose(stage);
}

static void set_link(struct hop *hop, double delivery)
{
    hop->is.delivery = hop->back->is.delivery = delivery;
}

static void cut(struct stage *stage)
{
    set_link(stage->hop, 0);
}

static void drop_large(struct stage *stage)
{
    stage->hop->is.drops_over = (uint32_t)amount(stage);
}

static void police(struct stage *stage)
{
    stage->hop->is.traffic_delivery = 1 - amount(stage);
}

static void police_for_a_while(struct stage *stage)
{
    stage->spare->is.delivery = 0.98;
    police(stage);
    stage_wait(stage, 5);
    stage->hop->is.traffic_delivery = 1;
}

static void throttle(struct stage *stage)
{
    stage->hop->is.bits_per_s = amount(stage);
}

static void throttle_locally(struct stage *stage)
{
    stage->hop->is.own_queue = true;
    throttle(stage);
}

static void stop_forwarding(struct stage *stage)
{
    stage->hop->from->blackhole = true;
}

static void lose_on_the_way_back(struct stage *stage)
{
    stage->spare->is.delivery = 0.95;
    stage_wait(stage, 2);
    stage->hop->back->is.delivery = 0.7;
}

static void spoil_both_ways(struct stage *stage)
{
    world_hop(stage->world, 2, 3)->is.delivery = 0.6;
    world_hop(stage->world, 4, 3)->is.delivery = 0.95;
}

static void heal(struct stage *stage)
{
    world_hop(stage->world, 2, 3)->is.delivery = 1;
}

static void flap(struct stage *stage)
{
    do {
        stage->hop->is.delivery = stage->hop->is.delivery < 1 ? 1 : 1 - amount(stage);
    } while (stage_wait(stage, stage->hop->is.delivery < 1 ? 3 : 12));
}

static void all_lose(struct stage *stage)
{
    for (uint32_t i = 0; i < stage->world->hop_count; i++)
        stage->world->hops[i].is.delivery = 1 - amount(stage);
}

static void all_lose_in_bursts(struct stage *stage)
{
    for (uint32_t i = 0; i < stage->world->hop_count; i++)
        stage->world->hops[i].is.burst_us = 5 * MILLISECOND;
    all_lose(stage);
}

static void all_carry_20_mbit(struct stage *stage)
{
    for (uint32_t i = 0; i < stage->world->hop_count; i++)
        stage->world->hops[i].is.bits_per_s = 20 * MBIT;
}

static void all_are_tunnels(struct stage *stage)
{
    for (uint32_t i = 0; i < stage->world->hop_count; i++) {
        struct hop *hop = &stage->world->hops[i];
        hop->is.delay_us = 48 * MILLISECOND;
        hop->is.jitter_us = 4 * MILLISECOND;
        hop->interface.kind = MEDIUM_TUNNEL;
    }
}

static void all_take(struct stage *stage, uint64_t delay_ms)
{
    for (uint32_t i = 0; i < stage->world->hop_count; i++)
        stage->world->hops[i].is.delay_us = delay_ms * MILLISECOND;
}

static void all_take_5_ms(struct stage *stage)
{
    all_take(stage, 5);
}

static void all_take_20_ms(struct stage *stage)
{
    all_take(stage, 20);
}

static void set_delay(struct hop *hop, uint64_t delay_ms)
{
    hop->is.delay_us = hop->back->is.delay_us = delay_ms * MILLISECOND;
}

static void slow_down(struct stage *stage)
{
    set_delay(stage->hop, (uint64_t)amount(stage));
}

/* These three are for the links on which steps are played. */
static void build_stalls(struct stage *stage)
{
    set_delay(world_hop(stage->world, 0, 1), 5);
    set_delay(world_hop(stage->world, 0, 2), 5);
    set_link(world_hop(stage->world, 0, 2), 0.97);
}

static void build_dish(struct stage *stage)
{
    set_delay(world_hop(stage->world, 0, 1), 15);
    set_delay(world_hop(stage->world, 0, 2), 40);
    set_link(world_hop(stage->world, 0, 2), 0.98);
}

static void build_two_ways(struct stage *stage)
{
    set_delay(world_hop(stage->world, 0, 1), (uint64_t)amount(stage));
    set_delay(world_hop(stage->world, 0, 3), (uint64_t)amount(stage));
}

/* A router passes by: the link to it is new each time, is clean for a while, and fades away. */
static void pass_by(struct stage *stage)
{
    struct hop *hop = stage->hop;

    do {
        node_unplug(hop);
        node_unplug(hop->back);
        stage_wait(stage, 2);
        set_link(hop, 1);
        node_plug(hop);
        node_plug(hop->back);
        stage_wait(stage, -amount(stage) * log1p(-clogb_random_uniform(&stage->random)));
        set_link(hop, 0.6);
    } while (stage_wait(stage, 2));
}

static void none_count(struct stage *stage)
{
    for (uint32_t number = 0; number < stage->world->node_count; number++)
        stage->world->nodes[number].uncounted = true;
}

static void crash(struct stage *stage)
{
    node_kill(stage->hop->from);
    stage_wait(stage, 1);
    node_start(stage->hop->from);
}

static void restart(struct stage *stage)
{
    struct node *node = stage->hop->from;

    node->settings.no_transit = true;
    node_apply(node);
    stage_wait(stage, 0.2);
    node->settings.no_transit = false;
    crash(stage);
}

static void recreate(struct stage *stage)
{
    node_unplug(stage->hop);
    node_unplug(stage->hop->back);
    stage_wait(stage, 1);
    node_plug(stage->hop);
    node_plug(stage->hop->back);
    stage_wait(stage, 5);
    set_link(stage->spare, 0);
}

const struct scenario SCENARIOS[] = {
    {"idle", "nothing is wrong, 10 packets a second", .packets_per_s = 10},
    {"steady", "every hop loses 1%", .build = all_lose, .amount = 0.01, .seconds = 60},
    {"cut", "a link goes silent", .fault = cut},
    {"oneway", "a link goes silent in one direction", .fault = lose, .amount = 1},
    {"grey", "a hop loses 5%", .fault = lose, .amount = 0.05},
    {"even", "as grey, with a detour no longer than the path", .fault = lose, .amount = 0.05,
     .ring = 6},
    {"faint", "a hop loses 1%", .fault = lose, .amount = 0.01, .seconds = 60},
    {"mtu", "a hop drops packets over 600 bytes", .fault = drop_large, .amount = 600},
    {"policer", "a hop loses 20% of users' packets only", .fault = police, .amount = 0.2},
    {"congest", "a hop falls to 4 Mbit/s", .fault = throttle, .amount = 4 * MBIT},
    {"queue", "the same in the router's own queue", .fault = throttle_locally, .amount = 4 * MBIT},
    {"blackhole", "a router stops forwarding", .fault = stop_forwarding},
    {"reverse", "the way back loses 30%, the detour 5%", .fault = lose_on_the_way_back},
    {"heal", "a hop that lost 40% recovers; the detour loses 5%", .prepare = spoil_both_ways,
     .fault = heal},
    {"selfload", "a bulk transfer; every hop carries 20 Mbit/s", .build = all_carry_20_mbit,
     .bulk = true, .seconds = 40},
    {"narrow", "the same, but one hop falls to 4 Mbit/s", .build = all_carry_20_mbit,
     .fault = throttle, .amount = 4 * MBIT, .bulk = true, .seconds = 40},
    {"restart", "a daemon on the path is stopped and started", .fault = restart},
    {"crash", "a daemon on the path is killed and started", .fault = crash},
    {"recreate", "a link is deleted and made again; then the detour is cut", .fault = recreate},

    {"first-cut", "as cut, on the first hop", .fault = cut, .first_hop = true},
    {"first-grey", "as grey, on the first hop", .fault = lose, .amount = 0.05, .first_hop = true},
    {"first-crash", "as crash, at the source", .fault = crash, .first_hop = true},
    {"slow-cut", "as cut, 100 small packets a second", .fault = cut, .packets_per_s = 100,
     .size = 100},
    {"slow-grey", "as grey, 100 small packets a second", .fault = lose, .amount = 0.05,
     .packets_per_s = 100, .size = 100, .seconds = 60},
    {"fast-grey", "as grey, 10,000 packets a second", .fault = lose, .amount = 0.05,
     .packets_per_s = 10000, .size = 1400},
    {"bursty", "a hop loses 5% in outages of 20 ms", .fault = lose_in_bursts, .amount = 0.05},
    {"steady-bursty", "every hop loses 1% in outages of 5 ms", .build = all_lose_in_bursts,
     .amount = 0.01, .seconds = 60},
    {"tunnel", "nothing is wrong; links take 50 ms and reorder", .build = all_are_tunnels},
    {"tunnel-cut", "as cut, on such links", .build = all_are_tunnels, .fault = cut},
    {"tunnel-grey", "as grey, on such links", .build = all_are_tunnels, .fault = lose,
     .amount = 0.05},
    {"policer-ends", "a policer stops after 5 s; the detour loses 2%", .fault = police_for_a_while,
     .amount = 0.2, .seconds = 60},
    {"long-policer", "as policer, for ten minutes", .fault = police, .amount = 0.2, .seconds = 600},
    {"flapping", "a hop loses half for 3 s in every 15", .fault = flap, .amount = 0.5,
     .seconds = 300},
    {"probes-only", "a hop loses 20%, and nothing counts users' packets", .build = none_count,
     .fault = lose, .amount = 0.2},

    {"wan-cut", "as cut, on hops of 20 ms", .build = all_take_20_ms, .fault = cut},
    {"wan-grey", "as grey, on hops of 20 ms", .build = all_take_20_ms, .fault = lose,
     .amount = 0.05},
    {"slowdown", "a link's delay rises from 5 to 250 ms", .build = all_take_5_ms,
     .fault = slow_down, .amount = 250},
    {"lag", "a link's delay rises from 5 to 40 ms", .build = all_take_5_ms, .fault = slow_down,
     .amount = 40},
    {"stalls", "a link stalls and loses nothing; the detour loses 3%", .build = build_stalls,
     .ring = 3, .destination = 1, .generators = {steps_of_stalls}, .seconds = 40},
    {"drive", "two mobile carriers; 200 packets a second", .build = build_two_ways, .amount = 28,
     .ring = 4, .destination = 2, .generators = {steps_of_carrier, steps_of_carrier},
     .packets_per_s = 200, .size = 200, .seconds = 90},
    {"dish", "an obstructed satellite dish, beside a slower link that loses 2%",
     .build = build_dish, .ring = 3, .destination = 1, .generators = {steps_of_dish},
     .packets_per_s = 200, .size = 200, .seconds = 90},
    {"fading", "two radios whose delay rises before they lose", .build = build_two_ways,
     .amount = 3, .ring = 4, .destination = 2, .generators = {steps_of_radio, steps_of_radio},
     .packets_per_s = 500, .size = 200, .seconds = 90},
    {"squeeze", "two links whose width sinks below the load now and then", .build = build_two_ways,
     .amount = 2, .ring = 4, .destination = 2, .generators = {steps_of_squeezes, steps_of_squeezes},
     .seconds = 90},
    {"newcomers", "a short cut keeps appearing, and fades after some 8 s", .fault = pass_by,
     .amount = 8, .ring = 3, .destination = 1, .packets_per_s = 500, .seconds = 120},

    {"wifi-slow", "a bulk transfer; a radio link is clean and slow, and two hops are fast",
     .build = wifi_build_shortcut, .amount = -85, .ring = 3, .destination = 1, .bulk = true,
     .seconds = 10},
    {"wifi-fast", "the same, but the direct link carries more than those two",
     .build = wifi_build_shortcut, .amount = -69, .ring = 3, .destination = 1, .bulk = true,
     .seconds = 10},
    {"wifi-field", "four bulk transfers among ten radios on one channel", .graph = wifi_graph_field,
     .build = wifi_build_field, .flows = 4, .bulk = true, .seconds = 10},
    {"wifi-fades", "a radio link keeps fading away, beside a slow way round",
     .build = wifi_build_fades, .fault = wifi_fade, .amount = -70, .ring = 3, .destination = 1,
     .packets_per_s = 200, .seconds = 90},
    {0},
};

const struct scenario *scenario_find(const char *name)
{
    for (const struct scenario *scenario = SCENARIOS; scenario->name; scenario++) {
        if (strcmp(scenario->name, name) == 0)
            return scenario;
    }
    return NULL;
}

static void drift_hop(struct stage *stage, uint32_t slot, double delivery)
{
    double keep = exp(-DRIFT_STEP_S / DRIFT_MEMORY_S);
    double *drift = &stage->drift[slot];

    *drift =
        keep * *drift + amount(stage) * sqrt(1 - keep * keep) * clogb_random_normal(&stage->random);
    delivery = fmin(delivery, BEST_DRIFTING);
    stage->world->hops[slot].is.delivery = delivery / (delivery + (1 - delivery) * exp(-*drift));
}

static void change_qualities(struct stage *stage)
{
    double elapsed_s = 0;

    do {
        for (uint32_t slot = 0; slot < stage->world->hop_count; slot++) {
            const struct topology_link *link = &stage->topology->links[slot / 2];
            size_t step = (size_t)(elapsed_s / SERIES_STEP_S);
            if (link->series_len)
                stage->world->hops[slot].is.delivery =
                    link->series[slot % 2][step % link->series_len];
            else if (amount(stage) > 0)
                drift_hop(stage, slot, link->delivery[slot % 2]);
        }
        elapsed_s += DRIFT_STEP_S;
    } while (stage_wait(stage, DRIFT_STEP_S));
}

struct scenario scenario_mesh(uint32_t routers, double drift)
{
    uint32_t flows = (uint32_t)clamp(routers / 5.0, 40, 200);

    return (struct scenario){.name = "mesh",
                             .fault = change_qualities,
                             .amount = drift,
                             .flows = flows,
                             .packets_per_s = 50.0 * flows,
                             .size = 500,
                             .settle_s = 30};
}
