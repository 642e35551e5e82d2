#include "sim/network/trial.h"

#include "sim/network/graphs.h"
#include "sim/network/node.h"

#include <math.h>
#include <stdlib.h>

enum {
    HEADER_BYTES = 28,
    BULK_BYTES = 1500,
    BULK_PAYLOAD = 1448,
};

static const uint64_t WATCH_US_PER_FLOW = 20 * MILLISECOND, LONGEST_START_US = 150 * SECOND;
static const uint64_t LEAD_US = 2 * SECOND, DRAIN_US = 2 * SECOND;

static double either(double value, double otherwise)
{
    return value > 0 ? value : otherwise;
}

static uint64_t microseconds(double time_s)
{
    return (uint64_t)(time_s * (double)SECOND);
}

static void watch_paths(struct world *world, void *subject)
{
    struct stage *stage = subject;

    for (uint32_t i = 0; i < stage->flow_count; i++) {
        const struct flow *flow = &stage->flows[i];
        int length = world_path(world, flow->source, flow->destination, stage->path);
        uint64_t hash = 1;

        for (int hop = 0; hop < length; hop++)
            hash = hash * 1000003 + (uint64_t)(stage->path[hop] - world->hops);
        if (length < 0)
            continue;
        stage->figures.changes += stage->measuring && hash != stage->path_hashes[i];
        stage->path_hashes[i] = hash;
    }
    world_at(world, world->now_us + min_u64(WATCH_US_PER_FLOW * stage->flow_count, SECOND),
             watch_paths, stage);
}

static double least_loss(const struct stage *stage)
{
    double *best = sim_zeroed(stage->world->node_count, sizeof(*best));
    double loss = 0;

    for (uint32_t i = 0; i < stage->flow_count; i++) {
        world_best_delivery(stage->world, stage->flows[i].source, stage->flows[i].size, best);
        loss += 1 - best[stage->flows[i].destination];
    }
    free(best);
    return loss / stage->flow_count;
}

bool stage_wait(struct stage *stage, double duration_s)
{
    struct world *world = stage->world;
    double whole_s = either(stage->scenario->seconds, 20);
    uint64_t until_us = min_u64(world->now_us + microseconds(duration_s), stage->end_us);

    if (stage->measuring)
        stage->figures.limit_pct +=
            100 * least_loss(stage) * seconds(until_us - world->now_us) / whole_s;
    while (world->now_us < until_us) {
        world_run(world, min_u64(until_us - world->now_us, SECOND));
        if (stage->on_progress && stage->measuring)
            stage->on_progress(1 - seconds(stage->end_us - world->now_us) / whole_s);
    }
    return world->now_us < stage->end_us;
}

static void choose_flows(struct stage *stage, uint64_t seed)
{
    const struct scenario *scenario = stage->scenario;
    uint32_t routers = stage->world->node_count;
    double *best = sim_zeroed(routers, sizeof(*best));
    struct clogb_random random;

    clogb_random_seed(&random, seed + 1);
    stage->flow_count = scenario->flows ? scenario->flows : 1;
    stage->flows = sim_zeroed(stage->flow_count, sizeof(*stage->flows));
    stage->path_hashes = sim_zeroed(stage->flow_count, sizeof(*stage->path_hashes));
    for (struct flow *flow = stage->flows; flow < stage->flows + stage->flow_count; flow++) {
        *flow = (struct flow){
            .destination = (uint32_t)either(scenario->destination, 3),
            .size =
                scenario->bulk ? BULK_BYTES : (uint32_t)either(scenario->size, 1000) + HEADER_BYTES,
            .packets_per_s = either(scenario->packets_per_s, 1000) / stage->flow_count,
        };
        /* Pairs in different parts of the network are drawn again, but not for ever. */
        for (int tries = 0; scenario->flows && tries < 100; tries++) {
            flow->source = (uint32_t)clogb_random_below(&random, routers);
            flow->destination =
                (flow->source + 1 + (uint32_t)clogb_random_below(&random, routers - 1)) % routers;
            world_best_delivery(stage->world, flow->source, flow->size, best);
            if (best[flow->destination] > 0)
                break;
        }
    }
    free(best);
}

static bool all_routed(const struct stage *stage)
{
    for (const struct flow *flow = stage->flows; flow < stage->flows + stage->flow_count; flow++) {
        if (world_path(stage->world, flow->source, flow->destination, stage->path) < 0 ||
            world_path(stage->world, flow->destination, flow->source, stage->path) < 0)
            return false;
    }
    return true;
}

static void converge(struct stage *stage)
{
    struct world *world = stage->world;
    uint64_t start_us = world->now_us;

    for (uint32_t number = 0; number < world->node_count; number++) {
        node_start(&world->nodes[number]);
        world_run(world,
                  1 + clogb_random_below(&world->random, 100 * MILLISECOND) / world->node_count);
    }
    while (!all_routed(stage) && world->now_us - start_us < LONGEST_START_US)
        world_run(world, 50 * MILLISECOND);
    stage->figures.start_s = seconds(world->now_us - start_us);
}

static void aim(struct stage *stage)
{
    int length =
        world_path(stage->world, stage->flows->source, stage->flows->destination, stage->path);

    if (length < 1)
        return;
    struct hop *last = stage->path[length - 1];
    stage->hop = stage->scenario->first_hop ? stage->path[0] : last;
    for (uint32_t i = 0; i < last->to->hop_count; i++) {
        if (last->to->hops[i]->back != last)
            stage->spare = last->to->hops[i]->back;
    }
}

static void settle(struct stage *stage)
{
    const struct scenario *scenario = stage->scenario;
    struct world *world = stage->world;

    for (uint32_t i = 0; i < stage->flow_count && !scenario->bulk; i++)
        flow_start(world, &stage->flows[i]);
    world_run(world, LEAD_US);
    aim(stage);
    watch_paths(world, stage);
    stage->end_us = world->now_us + microseconds(either(scenario->settle_s, 10)) +
                    clogb_random_below(&world->random, SECOND);
    if (scenario->prepare)
        scenario->prepare(stage);
    world_run(world, stage->end_us - world->now_us);
    aim(stage);
}

static void set_measuring(struct stage *stage, bool measuring)
{
    stage->measuring = measuring;
    for (uint32_t i = 0; i < stage->flow_count; i++) {
        stage->flows[i].measuring = measuring;
        stage->flows[i].stopped = !measuring;
    }
}

static void prepare_players(struct stage *stage, const struct trial *trial)
{
    const size_t episodes = 200;

    clogb_random_seed(&stage->random, trial->seed + 2);
    for (int i = 0; i < 2 && trial->scenario->generators[i]; i++) {
        bool recorded = trial->recordings[i].count;
        for (size_t episode = 0; episode < episodes && !recorded; episode++)
            trial->scenario->generators[i](&stage->made[i], &stage->random);
        stage->players[i] = (struct player){recorded ? &trial->recordings[i] : &stage->made[i],
                                            stage->world->nodes[0].hops[i], 0};
    }
}

static void measure(struct stage *stage)
{
    const struct scenario *scenario = stage->scenario;
    struct world *world = stage->world;
    struct figures *figures = &stage->figures;
    double whole_s = either(scenario->seconds, 20);

    world->control_bytes = world->looped = 0;
    stage->end_us = world->now_us + microseconds(whole_s);
    set_measuring(stage, true);
    for (uint32_t i = 0; i < stage->flow_count && scenario->bulk; i++) {
        stage->flows[i].packets_per_s = 0;
        flow_start(world, &stage->flows[i]);
    }
    for (int i = 0; i < 2 && stage->players[i].steps; i++)
        steps_play(world, &stage->players[i]);
    if (scenario->fault)
        scenario->fault(stage);
    stage_wait(stage, whole_s);
    figures->control_kbit = (double)world->control_bytes * 8 / 1000 / whole_s / world->hop_count;
    set_measuring(stage, false);
    world_run(world, DRAIN_US);

    for (const struct flow *flow = stage->flows; flow < stage->flows + stage->flow_count; flow++) {
        uint32_t payload = scenario->bulk ? BULK_PAYLOAD : flow->size - HEADER_BYTES;
        figures->sent += flow->sent;
        figures->lost += flow->sent - flow->arrived;
        figures->missed += flow->sent - flow->arrived + flow->late;
        figures->delay_ms += (double)flow->delay_us / MILLISECOND;
        figures->mbit += (double)flow->arrived * payload * 8 / 1e6 / whole_s;
    }
    figures->delay_ms /= fmax((double)(figures->sent - figures->lost), 1);
    figures->loss_pct = 100 * (double)figures->lost / fmax((double)figures->sent, 1);
    figures->looped = world->looped;
    figures->loops = world->loops;
}

void trial_run(const struct trial *trial, struct figures *figures)
{
    struct stage stage = {.scenario = trial->scenario,
                          .topology = trial->topology,
                          .seed = trial->seed,
                          .on_progress = trial->on_progress};
    struct topology ring = {0};

    if (!stage.topology) {
        if (trial->scenario->graph)
            trial->scenario->graph(&ring, trial->seed);
        else
            graph_ring(&ring, (uint32_t)either(trial->scenario->ring, 7), 1);
        stage.topology = &ring;
    }
    stage.world = world_new(stage.topology, &trial->options, trial->seed);
    stage.world->on_event = trial->on_event;
    stage.path = sim_zeroed(stage.world->node_count, sizeof(struct hop *));
    stage.drift = sim_zeroed(stage.world->hop_count, sizeof(*stage.drift));
    stage.figures.routers = stage.world->node_count;
    stage.figures.links = stage.world->hop_count / 2;
    if (stage.scenario->build)
        stage.scenario->build(&stage);
    choose_flows(&stage, trial->seed);
    prepare_players(&stage, trial);
    converge(&stage);
    settle(&stage);
    measure(&stage);
    *figures = stage.figures;

    world_free(stage.world);
    topology_free(&ring);
    free(stage.flows);
    free(stage.path_hashes);
    free(stage.path);
    free(stage.drift);
    free(stage.made[0].all);
    free(stage.made[1].all);
}
