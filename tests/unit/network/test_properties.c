/* On random graphs and fault sequences: no loop at any instant, and in the end all routers agree,
 * on the best paths.
 *
 * Each test runs CLOGB_SEEDS seeds from CLOGB_FIRST_SEED on, and names all that fail.
 * CLOGB_EVENTS=1 prints what happens. An argument is a pattern for the tests to run. */
#include "testbed.h"

#include "paths/gateways.h"
#include "sim/network/churn.h"

#include <stdlib.h>

enum {
    MOST_ROUTERS = TESTBED_MOST_ROUTERS,
    WIDE_FAULTS = 36,
    LOAD_PAIRS = 6,
    LOAD_FLOWS = 8,
};

static const uint64_t FAR = UINT64_MAX / 4;

/* Floyd and Warshall, on the weights that the links' owners hold. */
static void shortest_distances(const struct world *world,
                               uint64_t distance[MOST_ROUTERS][MOST_ROUTERS])
{
    uint32_t count = world->node_count;

    for (uint32_t i = 0; i < count * count; i++)
        distance[i / count][i % count] = i / count == i % count ? 0 : FAR;
    for (const struct hop *hop = world->hops; hop < world->hops + world->hop_count; hop++) {
        assert_int_equal(link_of(hop).state, MESH_LINK_UP);
        uint64_t *direct = &distance[hop->from->number][hop->to->number];
        *direct = min_u64(*direct, link_of(hop).weight);
    }
    for (uint32_t via = 0; via < count; via++) {
        for (uint32_t i = 0; i < count * count; i++) {
            uint64_t *direct = &distance[i / count][i % count];
            *direct = min_u64(*direct, distance[i / count][via] + distance[via][i % count]);
        }
    }
}

static bool on_best_paths(const struct world *world)
{
    uint64_t distance[MOST_ROUTERS][MOST_ROUTERS] = {0};
    struct hop *path[MOST_ROUTERS];

    shortest_distances(world, distance);
    for (uint32_t from = 0; from < world->node_count; from++) {
        for (uint32_t to = 0; to < world_destinations(world); to++) {
            uint64_t best = FAR, weight = 0, origins = 0;
            for (uint32_t origin = 0; origin < world->node_count; origin++) {
                if (table_arrives(&world->nodes[origin], to)) {
                    best = min_u64(best, distance[from][origin]);
                    origins++;
                }
            }
            int length = world_path(world, from, to, path);
            for (int hop = 0; hop < length; hop++)
                weight += link_of(path[hop]).weight;
            /* Any router on the way may keep its origin for the sake of the connections. */
            uint64_t slack = origins > 1 && length > 0 ? (uint64_t)length * GATEWAYS_LARGE_GAIN : 0;
            if (best == FAR ? world->nodes[from].table[to] != NULL
                            : length < 0 || weight < best || weight > best + slack)
                return false;
        }
    }
    return true;
}

static bool all_links_up(const struct world *world)
{
    uint32_t up = 0;
    struct mesh_link link;

    for (const struct hop *hop = world->hops; hop < world->hops + world->hop_count; hop++) {
        for (size_t cursor = 0; mesh_next_link(hop->from->mesh, &cursor, &link);) {
            up += link.interface == hop->interface.index &&
                  link.router_id == hop->to->options.router_id && link.state == MESH_LINK_UP;
        }
    }
    return up == world->hop_count;
}

/* Frees the world, and says what was wrong with it. */
static bool ends_well(struct world *world, uint64_t seed)
{
    bool agreed = on_best_paths(world);

    /* Weights go on improving for minutes, so look for a moment when none is on its way. */
    for (int tries = 0; !agreed && tries < 50; tries++) {
        world_run(world, SECOND);
        agreed = on_best_paths(world);
    }
    uint64_t loops = world->loops + world->looped;
    if (!agreed)
        print_error("seed %d: the routers never agreed on the best paths\n", (int)seed);
    if (loops)
        print_error("seed %d: %d loops\n", (int)seed, (int)loops);
    world_free(world);
    return agreed && !loops;
}

static bool survives_churn(uint64_t seed, bool restarts)
{
    struct world *world = testbed_churned(seed, restarts);

    churn_mend(world);
    world_run(world, 30 * SECOND);
    return ends_well(world, seed);
}

static bool survives_faults(uint64_t seed)
{
    return survives_churn(seed, false);
}

static bool survives_restarts(uint64_t seed)
{
    return survives_churn(seed, true);
}

/* Small, so that a seed is cheap and faults meet. Odd seeds start with nested prefixes. */
static struct world *wide_world(uint64_t seed)
{
    uint32_t routers = 4 + (uint32_t)(seed % 5);
    struct topology topology;

    graph_scattered(&topology, routers, routers + (size_t)(seed % 3), false, seed);
    for (size_t link = 0; link < 1 + seed / 2 % 3; link++)
        graph_join(&topology, topology.links[link].a, topology.links[link].b);

    struct world *world = testbed_build(&topology, (struct mesh_options){0}, seed);
    struct clogb_random *random = &world->random;
    for (uint32_t slot = 0; slot < world->hop_count; slot += 2) {
        if (clogb_random_below(random, 3))
            testbed_delay(&world->hops[slot], 1 + clogb_random_below(random, 40 * MILLISECOND));
    }
    for (int i = 0; i < WORLD_SHARED; i++) {
        struct node *node = &world->nodes[clogb_random_below(random, routers)];
        node->services[clogb_random_below(random, seed % 2 ? WORLD_SHARED : WORLD_SERVICES)] = true;
    }
    for (uint32_t number = 0; number < routers; number++)
        node_start(&world->nodes[number]);
    world_run(world, 4 * SECOND);
    return world;
}

static bool survives_everything(uint64_t seed)
{
    struct world *world = wide_world(seed);

    for (int fault = 0; fault < WIDE_FAULTS; fault++) {
        churn_strike_widely(world);
        world_run(world,
                  clogb_random_below(&world->random, fault % 3 ? 50 * MILLISECOND : 2 * SECOND));
    }
    churn_mend(world);
    /* Long enough for a freeze to end, and for a restarted router to drop what it adopted. */
    world_run(world, 12 * SECOND);
    for (int tries = 0; !all_links_up(world) && tries < 50; tries++)
        world_run(world, SECOND);
    return ends_well(world, seed);
}

static uint32_t shared_routes(const struct world *world)
{
    uint32_t count = 0;

    for (uint32_t i = 0; i < world->node_count * world_destinations(world); i++)
        count += world->nodes[i % world->node_count].buckets[i / world->node_count] != NULL;
    return count;
}

static uint64_t faults_among_shares;

/* Steady flows overfill the links, so the faults strike routes that have several next hops. */
static bool survives_under_load(uint64_t seed)
{
    struct world *world = wide_world(seed);
    struct flow flows[LOAD_PAIRS][LOAD_FLOWS];

    for (uint32_t slot = 0; slot < world->hop_count; slot++)
        world->hops[slot].is.bits_per_s = 1e6;
    for (int pair = 0; pair < LOAD_PAIRS; pair++) {
        struct flow flow = {.size = 1500, .packets_per_s = 12};
        flow.source = (uint32_t)clogb_random_below(&world->random, world->node_count);
        flow.destination = (uint32_t)clogb_random_below(&world->random, world_destinations(world));
        for (int i = 0; i < LOAD_FLOWS; i++) {
            flows[pair][i] = flow;
            flow_start(world, &flows[pair][i]);
        }
    }
    for (int fault = 0; fault < WIDE_FAULTS; fault++) {
        if (fault % 6 == 0) {
            churn_mend(world);
            world_run(world, 6 * SECOND);
        }
        faults_among_shares += shared_routes(world) > 0;
        churn_strike_widely(world);
        world_run(world, clogb_random_below(&world->random, fault % 3 ? 50 * MILLISECOND : SECOND));
    }
    for (int i = 0; i < LOAD_PAIRS * LOAD_FLOWS; i++)
        flows[i / LOAD_FLOWS][i % LOAD_FLOWS].stopped = true;
    churn_mend(world);
    world_run(world, 25 * SECOND);
    for (int tries = 0; !all_links_up(world) && tries < 50; tries++)
        world_run(world, SECOND);

    uint32_t left = shared_routes(world);
    if (left)
        print_error("seed %d: %d routes stayed shared without load\n", (int)seed, (int)left);
    return ends_well(world, seed) && !left;
}

static uint64_t setting(const char *name, uint64_t otherwise)
{
    const char *text = getenv(name);
    char *end;

    if (!text)
        return otherwise;
    uint64_t value = strtoull(text, &end, 10);
    if (end == text || *end)
        fail_msg("%s is \"%s\", not a number", name, text);
    return value;
}

static void for_each_seed(bool (*survives)(uint64_t seed))
{
    uint64_t first = setting("CLOGB_FIRST_SEED", 1), count = setting("CLOGB_SEEDS", 30), failed = 0;

    for (uint64_t seed = first; seed < first + count; seed++)
        failed += !survives(seed);
    if (failed)
        fail_msg("%d of %d seeds failed", (int)failed, (int)count);
}

TEST(faults_never_make_a_loop_and_end_in_the_best_paths)
{
    for_each_seed(survives_faults);
}

TEST(nor_do_restarts_among_them)
{
    for_each_seed(survives_restarts);
}

TEST(nor_does_everything_at_once)
{
    for_each_seed(survives_everything);
}

/* A router grants an origin while its inherited default route goes another way, or while a prefix
 * with a target of its own has no route. */
TEST(nor_does_a_grant_that_a_prefix_cannot_follow)
{
    assert_true(survives_everything(5162) && survives_everything(6869) &&
                survives_everything(9782));
}

TEST(nor_does_shared_load)
{
    for_each_seed(survives_under_load);
    print_message("%d faults met shared routes\n", (int)faults_among_shares);
    assert_true(faults_among_shares >= setting("CLOGB_SEEDS", 30) / 30 * 5 * WIDE_FAULTS);
}

TEST(the_simulator_sees_a_loop_through_the_smaller_share)
{
    struct world *world = testbed_ring(4);
    const struct table_share shares[] = {{world_hop(world, 1, 2), TABLE_BUCKETS - 1},
                                         {world_hop(world, 1, 0), 1}};

    table_write(&world->nodes[0], 2, world_hop(world, 0, 1), false);
    table_share(&world->nodes[1], 2, shares, 2);
    table_check(&world->nodes[1], 2);
    assert_int_equal(world->loops, 1);
    world_free(world);
}

TEST(the_simulator_sees_a_loop_that_is_there)
{
    struct world *world = testbed_ring(7);
    struct flow flow;

    world->nodes[2].table[3] = world_hop(world, 2, 1);
    testbed_flow(world, &flow, 0, 3);
    world_run(world, 20 * MILLISECOND);
    assert_true(world->looped > 0);
    world_free(world);
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(faults_never_make_a_loop_and_end_in_the_best_paths),
        cmocka_unit_test(nor_do_restarts_among_them),
        cmocka_unit_test(nor_does_everything_at_once),
        cmocka_unit_test(nor_does_a_grant_that_a_prefix_cannot_follow),
        cmocka_unit_test(nor_does_shared_load),
        cmocka_unit_test(the_simulator_sees_a_loop_through_the_smaller_share),
        cmocka_unit_test(the_simulator_sees_a_loop_that_is_there),
    };

    if (argc > 1)
        cmocka_set_test_filter(argv[1]);
    return cmocka_run_group_tests_name("properties", tests, NULL, NULL);
}
