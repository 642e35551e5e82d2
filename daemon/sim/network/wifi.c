#include "sim/network/wifi.h"

#include "sim/network/graphs.h"
#include "sim/network/node.h"

const char *const WIFI_NEWS_NAMES[] = {"statistics", "loss", "etx", NULL};

enum {
    FIELD_ROUTERS = 10,
};

/* As clogbd asks. Rate control is quicker in truth, but keeps this pace here. */
static const uint64_t SAMPLE_US = 500 * MILLISECOND;
/* One more try costs like 10% of loss, and a cost is renewed once it is off by a twentieth. */
static const double ETX_COST = 1000, ETX_CHANGE = 0.05;

static const double STRONG_DBM = -64, WEAK_DBM = -84, GONE_DBM = -97;
/* Outdoors: the signal at one metre, its fall with each tenfold distance, and what obstacles and
 * passing things add, as standard deviations. */
static const double METRE_DBM = -15, DECADE_DB = 32, OBSTACLE_DB = 4, PASSING_DB = 1.5;
static const double FIELD_M = 400, AUDIBLE_DBM = -90, PASSING_MEMORY = 0.9;

static void tell_etx(struct hop *hop)
{
    double both = air_broadcast_delivery(&hop->air) * air_broadcast_delivery(&hop->back->air);
    double cost = fmin(ETX_COST / both, WEIGHT_MAX_COST);

    if (fabs(cost - hop->interface.cost) > ETX_CHANGE * cost) {
        hop->interface.cost = (uint32_t)cost;
        node_apply(hop->from);
    }
}

static void tick(struct world *world, void *subject)
{
    struct stage *stage = subject;

    for (uint32_t i = 0; i < world->hop_count; i++) {
        struct hop *hop = &world->hops[i];
        double passing_db = PASSING_MEMORY * stage->drift[i] +
                            PASSING_DB * sqrt(1 - PASSING_MEMORY * PASSING_MEMORY) *
                                clogb_random_normal(&stage->weather);

        hop->air.signal_dbm += passing_db - stage->drift[i];
        stage->drift[i] = passing_db;

        struct radio_sample sample = air_sample(&hop->air);
        air_adapt(&hop->air);
        if (stage->scenario->radio_news == WIFI_ETX)
            tell_etx(hop);
        else if (stage->scenario->radio_news == WIFI_STATISTICS && hop->from->mesh)
            mesh_set_radio(hop->from->mesh, hop->interface.index, &hop->back->interface.ipv6,
                           &sample, node_clock_us(hop->from));
    }
    world_at(world, world->now_us + SAMPLE_US, tick, stage);
}

static void make_radio(struct stage *stage, struct hop *hop, int channel, double signal_dbm)
{
    hop->air = (struct air){.channel_free_us = &stage->channels_free_us[channel],
                            .signal_dbm = signal_dbm};
    air_adapt(&hop->air);
    hop->back->air = hop->air;
    hop->interface.kind = hop->back->interface.kind = MEDIUM_RADIO;
    hop->interface.channel = hop->back->interface.channel = (uint32_t)channel + 1;
}

static void switch_on(struct stage *stage)
{
    clogb_random_seed(&stage->weather, stage->seed + 3);
    tick(stage->world, stage);
}

static void build_triangle(struct stage *stage, double round_dbm, int round_channel)
{
    make_radio(stage, world_hop(stage->world, 0, 1), 0, stage->scenario->amount);
    make_radio(stage, world_hop(stage->world, 0, 2), round_channel, round_dbm);
    make_radio(stage, world_hop(stage->world, 2, 1), round_channel, round_dbm);
    switch_on(stage);
}

void wifi_build_shortcut(struct stage *stage)
{
    build_triangle(stage, STRONG_DBM, 0);
}

void wifi_build_fades(struct stage *stage)
{
    build_triangle(stage, WEAK_DBM, 1);
}

static void shift_signal(struct stage *stage, double change_db, double duration_s)
{
    const int steps = 50;

    for (int step = 0; step < steps; step++) {
        stage->hop->air.signal_dbm += change_db / steps;
        stage->hop->back->air.signal_dbm += change_db / steps;
        stage_wait(stage, duration_s / steps);
    }
}

/* The link sinks out of reach within 3 to 9 s, and returns. */
void wifi_fade(struct stage *stage)
{
    double depth_db = stage->scenario->amount - GONE_DBM;

    stage->hop = world_hop(stage->world, 0, 1);
    do {
        shift_signal(stage, -depth_db, 3 + 6 * clogb_random_uniform(&stage->weather));
        stage_wait(stage, 2);
        shift_signal(stage, depth_db, 2);
    } while (stage_wait(stage, 20));
}

/* Between each two routers, above the diagonal. */
static void draw_signals(double signals_dbm[FIELD_ROUTERS][FIELD_ROUTERS], uint64_t seed)
{
    double x[FIELD_ROUTERS], y[FIELD_ROUTERS];
    struct clogb_random random;

    clogb_random_seed(&random, seed + 4);
    for (int b = 0; b < FIELD_ROUTERS; b++) {
        x[b] = FIELD_M * clogb_random_uniform(&random);
        y[b] = FIELD_M * clogb_random_uniform(&random);
        for (int a = 0; a < b; a++)
            signals_dbm[a][b] = METRE_DBM - DECADE_DB * log10(1 + hypot(x[a] - x[b], y[a] - y[b])) +
                                OBSTACLE_DB * clogb_random_normal(&random);
    }
}

void wifi_graph_field(struct topology *topology, uint64_t seed)
{
    double signals_dbm[FIELD_ROUTERS][FIELD_ROUTERS];

    draw_signals(signals_dbm, seed);
    graph_apart(topology, FIELD_ROUTERS);
    for (uint32_t b = 0; b < FIELD_ROUTERS; b++) {
        for (uint32_t a = 0; a < b; a++) {
            if (signals_dbm[a][b] > AUDIBLE_DBM)
                graph_join(topology, a, b);
        }
    }
}

void wifi_build_field(struct stage *stage)
{
    double signals_dbm[FIELD_ROUTERS][FIELD_ROUTERS];

    draw_signals(signals_dbm, stage->seed);
    for (size_t i = 0; i < stage->topology->link_count; i++) {
        const struct topology_link *link = &stage->topology->links[i];
        make_radio(stage, &stage->world->hops[2 * i], 0, signals_dbm[link->a][link->b]);
    }
    switch_on(stage);
}
