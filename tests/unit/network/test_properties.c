/* On random graphs and fault sequences: no loop at any instant, and in the end all routers agree,
 * on the best paths. */
#include "testbed.h"

#include "sim/network/churn.h"

#include <stdlib.h>

enum {
    MOST_ROUTERS = TESTBED_MOST_ROUTERS,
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
        distance[hop->from->number][hop->to->number] = link_of(hop).weight;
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
        for (uint32_t to = 0; to < world->node_count + WORLD_SERVICES; to++) {
            uint64_t best = FAR, weight = 0;
            for (uint32_t origin = 0; origin < world->node_count; origin++) {
                if (table_arrives(&world->nodes[origin], to))
                    best = min_u64(best, distance[from][origin]);
            }
            int length = world_path(world, from, to, path);
            for (int hop = 0; hop < length; hop++)
                weight += link_of(path[hop]).weight;
            if (best == FAR ? world->nodes[from].table[to] != NULL : length < 0 || weight != best)
                return false;
        }
    }
    return true;
}

static struct world *churned(uint64_t seed, bool restarts)
{
    struct world *world = testbed_churned(seed, restarts);

    churn_mend(world);
    world_run(world, 30 * SECOND);
    /* Weights go on improving for minutes, so look for a moment when none is on its way. */
    for (int tries = 0; !on_best_paths(world); tries++) {
        if (tries == 50)
            fail_msg("seed %d: the routers never agreed on the best paths", (int)seed);
        world_run(world, SECOND);
    }
    if (world->loops)
        fail_msg("seed %d: %d loops", (int)seed, (int)world->loops);
    return world;
}

static uint64_t seeds(void)
{
    const char *text = getenv("CLOGB_SEEDS");

    return text ? strtoull(text, NULL, 10) : 30;
}

TEST(faults_never_make_a_loop_and_end_in_the_best_paths)
{
    for (uint64_t seed = 1; seed <= seeds(); seed++)
        testbed_finish(churned(seed, false));
}

TEST(nor_do_restarts_among_them)
{
    for (uint64_t seed = 1; seed <= seeds(); seed++)
        testbed_finish(churned(seed, true));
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

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(faults_never_make_a_loop_and_end_in_the_best_paths),
        cmocka_unit_test(nor_do_restarts_among_them),
        cmocka_unit_test(the_simulator_sees_a_loop_that_is_there),
    };

    return cmocka_run_group_tests_name("properties", tests, NULL, NULL);
}
