/* How links are judged and chosen. */
#include "testbed.h"

#include <errno.h>
#include <math.h>

static struct world *line_of_three(double middle_delivery)
{
    struct topology topology;

    graph_ring(&topology, 3, 1);
    topology.link_count = 2;
    topology.links[1].delivery[0] = middle_delivery;
    return testbed_start(&topology, 1);
}

TEST(counts_are_exact_through_loss_of_reports)
{
    struct world *world = line_of_three(0.9);
    struct hop *hop = world_hop(world, 1, 2);
    struct flow flow;

    hop->back->is.delivery = 0.7;
    testbed_flow(world, &flow, 0, 2);
    world_run(world, 20 * SECOND);
    uint64_t lost = testbed_lost(world, &flow);
    assert_int_equal(link_of(hop).packets_sent, flow.sent);
    assert_int_equal(link_of(hop).packets_lost, lost);
    assert_int_equal(link_of(world_hop(world, 0, 1)).packets_lost, 0);
    assert_between(link_of(hop).delivery, 0.89, 0.91);
    assert_between(link_of(hop).reverse_loss, 0.2, 0.4);
    testbed_finish(world);
}

TEST(the_only_way_stays_in_use_at_one_packet_in_seven)
{
    struct world *world = line_of_three(1.0 / 7);

    for (int second = 0; second < 600; second++) {
        assert_int_equal(next_router(world, 0, 2), 1);
        assert_int_equal(link_of(world_hop(world, 1, 2)).state, MESH_LINK_UP);
        world_run(world, SECOND);
    }
    testbed_finish(world);
}

static void assert_diagnosis(struct conditions fault, bool blackhole, enum diagnosis expected)
{
    struct world *world = line_of_three(1);
    struct hop *hop = world_hop(world, 0, 1);
    struct flow flow;

    testbed_flow(world, &flow, 0, 2);
    world_run(world, 3 * SECOND);
    hop->is = fault;
    hop->to->blackhole = blackhole;
    world_run(world, 6 * SECOND);
    for (int look = 0; look < 8; look++) {
        assert_string_equal(diagnosis_name(link_of(hop).diagnosis), diagnosis_name(expected));
        world_run(world, SECOND);
    }
    testbed_finish(world);
}

TEST(each_fault_is_named)
{
    assert_diagnosis((struct conditions){1, .traffic_delivery = 1}, false, DIAGNOSIS_HEALTHY);
    assert_diagnosis((struct conditions){0.9, .traffic_delivery = 1}, false, DIAGNOSIS_LOSSY);
    assert_diagnosis((struct conditions){0, .traffic_delivery = 1}, false, DIAGNOSIS_ONE_WAY);
    assert_diagnosis((struct conditions){1, .traffic_delivery = 0.8}, false,
                     DIAGNOSIS_TRAFFIC_LOSS);
    assert_diagnosis((struct conditions){1, .traffic_delivery = 1, .drops_over = 600}, false,
                     DIAGNOSIS_LARGE_PACKETS);
    assert_diagnosis((struct conditions){1, .traffic_delivery = 1, .bits_per_s = 4e6}, false,
                     DIAGNOSIS_CONGESTED);
    assert_diagnosis((struct conditions){1, .traffic_delivery = 1}, true, DIAGNOSIS_NOT_FORWARDING);
}

/* Seconds until router 2 sends to 3 directly again. */
static double time_to_return(struct world *world)
{
    uint64_t start_us = world->now_us;

    while (next_router(world, 2, 3) != 3 && world->now_us - start_us < 30 * MINUTE)
        world_run(world, 10 * MILLISECOND);
    return seconds(world->now_us - start_us);
}

TEST(a_link_that_keeps_failing_is_trusted_more_slowly)
{
    struct world *world = testbed_ring(4);
    struct hop *hop = world_hop(world, 2, 3);
    double before_s = 0;

    for (int failure = 0; failure < 3; failure++) {
        hop->is.delivery = hop->back->is.delivery = 0;
        world_run(world, 3 * SECOND);
        assert_int_equal(next_router(world, 2, 3), 1);
        hop->is.delivery = hop->back->is.delivery = 1;

        double wait_s = time_to_return(world);
        assert_between(wait_s, 1.5 * before_s + 0.5, failure ? 300 : 10);
        before_s = wait_s;
        world_run(world, 2 * SECOND);
    }
    testbed_finish(world);
}

enum {
    RETRIES = 3,
};

/* Keeps the shortest wait before each retry. The fault ends during the last. */
static void time_retries(uint64_t seed, double waits_s[RETRIES])
{
    struct topology topology;
    struct flow flow;

    graph_ring(&topology, 4, 1);

    struct world *world = testbed_start(&topology, seed);
    struct hop *hop = world_hop(world, 2, 3);
    testbed_flow(world, &flow, 2, 3);
    world_run(world, 40 * SECOND);
    hop->is.traffic_delivery = 0.5;
    for (int retry = 0; retry < RETRIES; retry++) {
        world_run(world, 2 * SECOND);
        assert_int_equal(next_router(world, 2, 3), 1);
        if (retry == RETRIES - 1)
            hop->is.traffic_delivery = 1;

        double wait_s = time_to_return(world);
        assert_between(wait_s, 2, 600);
        waits_s[retry] = fmin(waits_s[retry], wait_s);
    }
    world_run(world, 20 * SECOND);
    assert_int_equal(next_router(world, 2, 3), 3);
    assert_int_equal(link_of(hop).diagnosis, DIAGNOSIS_HEALTHY);
    testbed_finish(world);
}

/* Over a few seeds, since chance makes some waits several times longer. */
TEST(a_hidden_fault_is_retried_ever_more_rarely_until_it_ends)
{
    double waits_s[RETRIES] = {INFINITY, INFINITY, INFINITY};

    for (uint64_t seed = 1; seed <= 5; seed++)
        time_retries(seed, waits_s);
    for (int retry = 1; retry < RETRIES; retry++)
        assert_true(waits_s[retry] > 2 * waits_s[retry - 1] + 2);
}

TEST(an_idle_link_that_drops_large_packets_is_left_and_taken_back)
{
    struct world *world = testbed_ring(4);
    struct hop *hop = world_hop(world, 2, 3);

    hop->is.drops_over = 1400;
    world_run(world, 15 * SECOND);
    assert_int_equal(next_router(world, 2, 3), 1);
    world_run(world, 2 * MINUTE);
    assert_int_equal(next_router(world, 2, 3), 1);
    hop->is.drops_over = 0;
    assert_between(time_to_return(world), 0, 40);
    testbed_finish(world);
}

TEST(a_backup_is_used_only_when_nothing_else_reaches)
{
    struct world *world = testbed_ring(3);
    struct hop *backup = world_hop(world, 0, 1), *other = world_hop(world, 2, 1);

    backup->interface.backup = true;
    node_apply(backup->from);
    other->is.delivery = 0.3;
    world_run(world, 20 * SECOND);
    assert_int_equal(next_router(world, 0, 1), 2);
    assert_int_equal(next_router(world, 1, 0), 2);
    other->is.delivery = 0;
    world_run(world, 12 * SECOND); /* so lossy a link is given up slowly */
    assert_int_equal(next_router(world, 0, 1), 1);
    testbed_finish(world);
}

TEST(parallel_links_share_one_record_and_the_better_is_used)
{
    struct topology pair;

    graph_ring(&pair, 2, 1);
    struct world *world = testbed_start(&pair, 1);
    struct hop *first = world->nodes[0].table[1];
    struct mesh_choice choice;
    struct ip_prefix there = table_prefix(world, 1);
    struct flow flow;

    testbed_flow(world, &flow, 0, 1);
    world_run(world, 3 * SECOND);
    first->is.delivery = 0.9;
    world_run(world, 5 * SECOND);
    assert_ptr_not_equal(world->nodes[0].table[1], first);
    assert_between(testbed_lost(world, &flow), 1, 30);
    assert_int_equal(status_of(world, 0).links, 1);
    assert_int_equal(mesh_why(world->nodes[0].mesh, &there.address, &choice), 0);
    assert_int_equal(choice.runner_up.hop_count, 1);
    assert_true(choice.runner_up.weight > choice.chosen.weight);
    testbed_finish(world);
}

TEST(why_gives_the_path_and_its_runner_up)
{
    struct world *world = testbed_ring(7);
    struct ip_prefix there = table_prefix(world, 3), nowhere = table_prefix(world, 99);
    struct mesh_choice choice;

    world_hop(world, 2, 3)->is.delivery = 0.8;
    world_run(world, 30 * SECOND);
    assert_int_equal(mesh_why(world->nodes[0].mesh, &there.address, &choice), 0);
    assert_int_equal(choice.chosen.hop_count, 4);
    assert_int_equal(choice.chosen.weight, 4 * WEIGHT_HOP);
    assert_between(choice.chosen.delivery, 0.997, 1);
    assert_string_equal(choice.chosen.hops[0].to, "r6");
    assert_int_equal(choice.runner_up.hop_count, 3);
    assert_between(choice.runner_up.hops[2].delivery, 0.7, 0.9);
    assert_int_equal(mesh_why(world->nodes[0].mesh, &nowhere.address, &choice), -ENETUNREACH);
    testbed_finish(world);
}

TEST(control_traffic_keeps_its_cap_under_loss_and_churn)
{
    const uint32_t cap_kbit = 20;
    struct world *world = testbed_ring(5);

    for (uint32_t slot = 0; slot < world->hop_count; slot++) {
        world->hops[slot].is.delivery = 0.4;
        world->hops[slot].from->settings.control_kbit = cap_kbit;
        node_apply(world->hops[slot].from);
    }
    world->control_bytes = 0;
    for (uint32_t step = 0; step < 6000; step++) {
        struct hop *hop = &world->hops[clogb_random_below(&world->random, world->hop_count)];
        hop->interface.cost = step % 97;
        node_apply(hop->from);
        world_run(world, 10 * MILLISECOND);
    }
    /* Beyond the cap: hellos, and the second's worth that the bucket starts with. */
    assert_between((double)world->control_bytes * 8 / 1000 / 60 / world->hop_count, cap_kbit / 2.0,
                   cap_kbit + 1);
    testbed_finish(world);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(counts_are_exact_through_loss_of_reports),
        cmocka_unit_test(the_only_way_stays_in_use_at_one_packet_in_seven),
        cmocka_unit_test(each_fault_is_named),
        cmocka_unit_test(a_link_that_keeps_failing_is_trusted_more_slowly),
        cmocka_unit_test(a_hidden_fault_is_retried_ever_more_rarely_until_it_ends),
        cmocka_unit_test(an_idle_link_that_drops_large_packets_is_left_and_taken_back),
        cmocka_unit_test(a_backup_is_used_only_when_nothing_else_reaches),
        cmocka_unit_test(parallel_links_share_one_record_and_the_better_is_used),
        cmocka_unit_test(why_gives_the_path_and_its_runner_up),
        cmocka_unit_test(control_traffic_keeps_its_cap_under_loss_and_churn),
    };

    return cmocka_run_group_tests_name("links", tests, NULL, NULL);
}
