/* What watching a link costs, and what its delay and its silences are taken to mean. */
#include "testbed.h"

static struct world *pair(void)
{
    struct topology topology;

    graph_ring(&topology, 2, 1);
    return testbed_start(&topology, 1);
}

static void count_backup_bytes(struct hop *hop, const struct mesh_datagram *datagram)
{
    const size_t headers = 48;

    if (hop->interface.backup || hop->back->interface.backup)
        *(size_t *)hop->from->world->context += datagram->size + headers;
}

TEST(an_unused_backup_fits_a_small_data_plan_and_takes_over_at_once)
{
    struct world *world = pair();
    struct hop *usual = &world->hops[0], *backup = &world->hops[2];
    const double month_minutes = 30 * 24 * 60;
    size_t bytes = 0;
    struct flow flow;

    backup->interface.backup = true; /* at one end only */
    node_apply(backup->from);
    backup->is.delivery = backup->back->is.delivery = 0.99;
    world_run(world, 30 * SECOND);
    world->context = &bytes;
    world->on_send = count_backup_bytes;
    testbed_flow(world, &flow, usual->from->number, usual->to->number);
    world_run(world, 5 * MINUTE);
    assert_between((double)bytes / 5 * month_minutes, 1e8, 2e8);
    usual->is.delivery = usual->back->is.delivery = 0;
    backup->is.delivery = 1;
    world_run(world, 5 * SECOND);
    assert_between(testbed_lost(world, &flow), 1, 100);
    testbed_finish(world);
}

/* Whether router 0 leaves its link to 1 while that holds everything for so long. */
static bool leaves_in_stall(struct world *world, uint64_t stall_us)
{
    struct hop *hop = world_hop(world, 0, 1);
    bool left = false;

    hop->arrival_us = hop->back->arrival_us = world->now_us + stall_us;
    for (int step = 0; step < 600; step++) {
        world_run(world, 5 * MILLISECOND);
        left |= next_router(world, 0, 1) != 1;
    }
    return left;
}

TEST(harmless_stalls_are_waited_out_until_silences_do_harm)
{
    struct world *world = testbed_ring(3);
    struct flow flow;

    world_hop(world, 0, 2)->interface.cost = 2000;
    node_apply(&world->nodes[0]);
    testbed_flow(world, &flow, 0, 1);
    world_run(world, 5 * SECOND);
    assert_true(leaves_in_stall(world, 90 * MILLISECOND));
    assert_false(leaves_in_stall(world, 130 * MILLISECOND));
    assert_true(leaves_in_stall(world, 700 * MILLISECOND));
    world_run(world, 10 * SECOND);
    assert_int_equal(next_router(world, 0, 1), 1);
    assert_true(leaves_in_stall(world, 130 * MILLISECOND));
    testbed_finish(world);
}

TEST(a_pause_just_after_a_start_earns_no_patience)
{
    struct world *world = testbed_ring(3);
    struct flow flow;

    world_hop(world, 0, 2)->interface.cost = 2000;
    node_apply(&world->nodes[0]);
    testbed_flow(world, &flow, 0, 1);
    node_start(&world->nodes[1]);
    world_run(world, 2 * SECOND);
    node_freeze(&world->nodes[1], 120 * MILLISECOND);
    world_run(world, 10 * SECOND);
    assert_true(leaves_in_stall(world, 130 * MILLISECOND));
    testbed_finish(world);
}

TEST(a_delay_that_rises_and_stays_ends_the_patience_with_stalls)
{
    struct world *world = testbed_ring(3);
    struct flow flow;

    world_hop(world, 0, 2)->interface.cost = 20000;
    node_apply(&world->nodes[0]);
    testbed_flow(world, &flow, 0, 1);
    world_run(world, 5 * SECOND);
    assert_true(leaves_in_stall(world, 90 * MILLISECOND));
    testbed_delay(world_hop(world, 0, 1), 60 * MILLISECOND);
    world_run(world, 300 * MILLISECOND);
    testbed_delay(world_hop(world, 0, 1), 100);
    world_run(world, 5 * SECOND);
    assert_int_equal(next_router(world, 0, 1), 1);
    assert_true(leaves_in_stall(world, 130 * MILLISECOND));
    testbed_finish(world);
}

TEST(a_clean_link_with_brief_outages_beats_a_lossy_one)
{
    struct world *world = testbed_ring(3);
    struct flow flow;

    world_hop(world, 0, 2)->is.delivery = 0.98;
    testbed_flow(world, &flow, 0, 1);
    for (int outage = 0; outage < 2; outage++) {
        world_run(world, outage ? SECOND : 10 * SECOND);
        testbed_break(world_hop(world, 0, 1), false);
        world_run(world, 400 * MILLISECOND);
        testbed_mend(world_hop(world, 0, 1));
    }
    world_run(world, 15 * SECOND);
    assert_int_equal(next_router(world, 0, 1), 1);
    testbed_finish(world);
}

TEST(a_link_that_has_just_fallen_silent_is_not_left_for_one_that_is_long_dead)
{
    struct world *world = testbed_ring(3);
    struct flow flow;

    world_hop(world, 0, 1)->interface.cost = 100;
    node_apply(&world->nodes[0]);
    testbed_break(world_hop(world, 0, 2), false);
    testbed_flow(world, &flow, 0, 1);
    world_run(world, 5 * SECOND);
    assert_false(leaves_in_stall(world, 400 * MILLISECOND));
    testbed_finish(world);
}

TEST(of_two_clean_paths_the_clearly_quicker_wins)
{
    struct world *world = testbed_ring(3);

    testbed_delay(world_hop(world, 0, 1), 2 * MILLISECOND);
    world_run(world, 30 * SECOND);
    assert_int_equal(next_router(world, 0, 1), 1);
    testbed_delay(world_hop(world, 0, 1), 15 * MILLISECOND);
    world_run(world, 30 * SECOND);
    for (int look = 0; look < 20; look++) {
        assert_int_equal(next_router(world, 0, 1), 2);
        world_run(world, 30 * SECOND);
    }
    testbed_delay(world_hop(world, 0, 1), MILLISECOND);
    world_run(world, 30 * SECOND);
    assert_int_equal(next_router(world, 0, 1), 1);
    testbed_finish(world);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_unused_backup_fits_a_small_data_plan_and_takes_over_at_once),
        cmocka_unit_test(harmless_stalls_are_waited_out_until_silences_do_harm),
        cmocka_unit_test(a_pause_just_after_a_start_earns_no_patience),
        cmocka_unit_test(a_delay_that_rises_and_stays_ends_the_patience_with_stalls),
        cmocka_unit_test(a_clean_link_with_brief_outages_beats_a_lossy_one),
        cmocka_unit_test(a_link_that_has_just_fallen_silent_is_not_left_for_one_that_is_long_dead),
        cmocka_unit_test(of_two_clean_paths_the_clearly_quicker_wins),
    };

    return cmocka_run_group_tests_name("timing", tests, NULL, NULL);
}
