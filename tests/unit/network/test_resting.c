/* Routers with no traffic rest, and that costs the traffic that comes later nothing. */
#include "testbed.h"

/* Over the next ten seconds. */
static double marks_per_s(struct world *world, uint32_t from, uint32_t to)
{
    uint64_t before = link_of(world_hop(world, from, to)).probes_sent;

    world_run(world, 10 * SECOND);
    return (double)(link_of(world_hop(world, from, to)).probes_sent - before) / 10;
}

static struct world *rested_ring(uint32_t routers)
{
    struct world *world = testbed_ring(routers);

    world_run(world, 20 * SECOND);
    assert_between(marks_per_s(world, 0, 1), 0.8, 1.1);
    return world;
}

struct sendings {
    uint64_t last_us;
    uint32_t moments;
};

static void count_moments(struct hop *hop, const struct mesh_datagram *datagram)
{
    struct world *world = hop->from->world;
    struct sendings *sendings = world->context;

    (void)datagram;
    if (hop->from->number == 0 && world->now_us != sendings->last_us) {
        sendings->last_us = world->now_us;
        sendings->moments++;
    }
}

TEST(a_resting_router_sends_everything_in_one_moment_a_second)
{
    struct world *world = rested_ring(3);
    struct sendings sendings = {0};

    world->context = &sendings;
    world->on_send = count_moments;
    world_run(world, 30 * SECOND);
    assert_between(sendings.moments, 30, 33);
    testbed_finish(world);
}

TEST(a_router_with_traffic_keeps_watch_on_its_detours_until_that_ends)
{
    struct world *world = rested_ring(4);
    struct flow flow;

    testbed_flow(world, &flow, 0, 1);
    world_run(world, 2 * SECOND);
    assert_between(marks_per_s(world, 0, 3), 3, 4);
    assert_between(marks_per_s(world, 2, 1), 3, 4);
    assert_between(marks_per_s(world, 3, 2), 0.8, 1.1);
    flow.stopped = true;
    world_run(world, 10 * SECOND);
    assert_between(marks_per_s(world, 0, 3), 0.8, 1.1);
    testbed_finish(world);
}

TEST(a_router_that_cannot_see_its_traffic_never_rests)
{
    struct world *world = rested_ring(3);

    world->nodes[0].uncounted = true;
    world_run(world, 5 * SECOND);
    assert_between(marks_per_s(world, 0, 1), 3, 4);
    testbed_finish(world);
}

TEST(the_first_packet_ends_the_rest_wherever_it_falls_in_the_beat)
{
    for (uint64_t offset_us = 0; offset_us < SECOND; offset_us += 200 * MILLISECOND) {
        struct world *world = rested_ring(3);
        struct flow flow;

        world_run(world, offset_us);
        world_hop(world, 0, 1)->is.traffic_delivery = 0.5;
        testbed_flow(world, &flow, 0, 1);
        world_run(world, 150 * MILLISECOND);
        assert_true(link_of(world_hop(world, 0, 1)).packets_sent > 0);
        world_run(world, 500 * MILLISECOND);
        assert_int_equal(next_router(world, 0, 1), 2);
        testbed_finish(world);
    }
}

TEST(a_link_that_fails_at_rest_is_left)
{
    struct world *world = rested_ring(4);

    testbed_break(world_hop(world, 0, 1), false);
    world_run(world, 2500 * MILLISECOND);
    assert_int_equal(next_router(world, 0, 1), 3);
    testbed_finish(world);
}

TEST(full_size_probes_go_on_at_rest)
{
    struct world *world = rested_ring(4);

    world_hop(world, 0, 1)->is.drops_over = 1400;
    world_run(world, 20 * SECOND);
    assert_int_equal(next_router(world, 0, 1), 3);
    testbed_finish(world);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_resting_router_sends_everything_in_one_moment_a_second),
        cmocka_unit_test(a_router_with_traffic_keeps_watch_on_its_detours_until_that_ends),
        cmocka_unit_test(a_router_that_cannot_see_its_traffic_never_rests),
        cmocka_unit_test(the_first_packet_ends_the_rest_wherever_it_falls_in_the_beat),
        cmocka_unit_test(a_link_that_fails_at_rest_is_left),
        cmocka_unit_test(full_size_probes_go_on_at_rest),
    };

    return cmocka_run_group_tests_name("resting", tests, NULL, NULL);
}
