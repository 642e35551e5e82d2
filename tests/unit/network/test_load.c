/* Sharing load: what is carried, how little moves, and where shares may not go. */
#include "testbed.h"

#include "sim/load/contest.h"

#include <sodium.h>

#define ANY 1e9

enum {
    FLOWS = 32,
};

/* With 0 connections, the scenario has its own number. */
static struct carried carry_as(const struct contest contest, const char *name, uint32_t connections,
                               double whole_s)
{
    struct carried carried;
    struct demand demand;

    assert_true(sodium_init() >= 0);
    load_scenario_find(name)->make(&demand, contest.seed);
    demand.seconds = whole_s;
    demand.connections = connections ? connections : demand.connections;
    contest_run(&contest, &demand, &carried);
    demand_free(&demand);
    assert_between(carried.loops, 0, 0);
    return carried;
}

static struct carried carry(const char *name, enum routing routing, double whole_s)
{
    return carry_as((struct contest){.routing = routing, .seed = 1}, name, 0, whole_s);
}

TEST(connections_fill_every_path_and_come_to_rest)
{
    static const struct {
        const char *name;
        double least_mbit;
    } CASES[] = {{"twin", 35}, {"unequal", 35}, {"longer", 34}, {"parallel", 17}, {"spotty", 26}};

    for (size_t i = 0; i < sizeof(CASES) / sizeof(*CASES); i++) {
        struct carried carried = carry(CASES[i].name, ROUTING_SHARES, 12);
        print_message("%s\n", CASES[i].name);
        assert_between(carried.mbit, CASES[i].least_mbit, ANY);
        assert_between(carried.late_moves, 0, 0.5);
    }
}

TEST(a_crowd_carries_half_as_much_again_as_on_single_paths)
{
    struct carried shared = carry("crowd", ROUTING_SHARES, 20);

    assert_between(shared.mbit, 1.5 * carry("crowd", ROUTING_STATIC, 10).mbit, ANY);
    assert_between(shared.changes, 0, 20);
}

TEST(where_every_link_overflows_no_link_is_blamed)
{
    struct carried shared = carry_as((struct contest){ROUTING_SHARES, 6, NULL}, "throng", 0, 16);
    struct carried fixed = carry_as((struct contest){ROUTING_ECMP, 6, NULL}, "throng", 0, 16);

    assert_between(shared.mbit, fixed.mbit, ANY);
    assert_between(shared.late_moves, 0, 1);
}

TEST(very_many_connections_keep_their_detour)
{
    struct carried carried = carry_as((struct contest){ROUTING_SHARES, 2, NULL}, "longer", 200, 20);

    assert_between(carried.mbit, 36, ANY);
    assert_between(carried.late_moves, 0, 0);
}

TEST(a_queue_that_starves_the_marks_is_no_failure)
{
    struct carried carried =
        carry_as((struct contest){ROUTING_SHARES, 2, NULL}, "parallel", 64, 20);

    assert_between(carried.mbit, 18, ANY);
    assert_between(carried.late_moves, 0, 0);
}

TEST(load_that_does_not_back_off_is_shared)
{
    assert_between(carry("steady", ROUTING_SHARES, 90).loss_pct, 0, 0.1);
}

TEST(nothing_moves_while_there_is_room_or_without_multipath)
{
    assert_between(carry("light", ROUTING_SHARES, 10).moves, 0, 0);
    assert_between(carry("twin", ROUTING_NO_MULTIPATH, 8).mbit, 17, 19.5);
}

TEST(a_narrow_link_is_left_even_for_a_way_far_round)
{
    assert_between(carry("far-round", ROUTING_SHARES, 10).mbit, 14, ANY);
    assert_between(carry("far-round", ROUTING_NO_MULTIPATH, 10).mbit, 14, ANY);
}

TEST(detours_leave_links_to_their_own_users)
{
    assert_between(carry("trunk", ROUTING_SHARES, 10).mbit, 27.5, ANY);
}

/* A ring of 4 with links of 2 Mbit/s, and 2.5 Mbit/s from router 0. */
static struct world *overfill(struct flow flows[FLOWS], uint32_t destination, struct world *world)
{
    for (uint32_t slot = 0; slot < world->hop_count; slot++)
        world->hops[slot].is.bits_per_s = 2e6;
    for (int i = 0; i < FLOWS; i++) {
        flows[i] = (struct flow){.destination = destination, .size = 1000, .packets_per_s = 10};
        flow_start(world, &flows[i]);
    }
    world_run(world, 8 * SECOND);
    return world;
}

static struct mesh_choice choice_of(const struct world *world, uint32_t destination)
{
    struct ip_prefix prefix = table_prefix(world, destination);
    struct mesh_choice choice;

    assert_int_equal(mesh_why(world->nodes[0].mesh, &prefix.address, &choice), 0);
    return choice;
}

TEST(shares_are_shown_and_end_with_the_load)
{
    struct flow flows[FLOWS];
    struct world *world = overfill(flows, 2, testbed_ring(4));
    struct mesh_choice choice = choice_of(world, 2);

    assert_int_equal(choice.share_count, 2);
    assert_int_equal(choice.shares[0].share + choice.shares[1].share, MESH_WHOLE);
    assert_true(choice.shares[0].share >= choice.shares[1].share);
    assert_int_equal(choice.shares[0].reason + choice.shares[1].reason, SHARE_BEST + SHARE_EQUAL);
    for (int i = 0; i < FLOWS; i++)
        flows[i].stopped = true;
    world_run(world, 8 * SECOND);
    assert_int_equal(choice_of(world, 2).share_count, 1);
    assert_int_equal(choice_of(world, 2).shares[0].reason, SHARE_BEST);
    testbed_finish(world);
}

TEST(a_share_leaves_a_path_that_fails)
{
    for (uint32_t failing = 1; failing <= 3; failing += 2) {
        struct flow flows[FLOWS];
        struct world *world = overfill(flows, 2, testbed_ring(4));

        assert_non_null(world->nodes[0].buckets[2]);
        testbed_break(world_hop(world, failing, 2), false);
        world_run(world, SECOND);
        assert_null(world->nodes[0].buckets[2]);
        assert_int_equal(next_router(world, 0, 2), 4 - failing);
        testbed_finish(world);
    }
}

/* A fifth router, behind router 2, announces it too; or routers 1 and 3 do. */
TEST(a_prefix_is_shared_among_paths_but_not_among_origins)
{
    for (int apart = 0; apart < 2; apart++) {
        struct flow flows[FLOWS];
        struct topology ring;

        graph_ring(&ring, 5, 1);
        ring.links[3].b = 0;
        ring.links[4].b = 2;
        struct world *world = testbed_start(&ring, 1);
        testbed_announce(world, apart ? 1 : 2, 0, true);
        testbed_announce(world, apart ? 3 : 4, 0, true);
        world_run(world, 6 * SECOND);
        overfill(flows, world->node_count, world);
        assert_int_equal(choice_of(world, world->node_count).share_count, apart ? 1 : 2);
        testbed_finish(world);
    }
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(connections_fill_every_path_and_come_to_rest),
        cmocka_unit_test(a_crowd_carries_half_as_much_again_as_on_single_paths),
        cmocka_unit_test(where_every_link_overflows_no_link_is_blamed),
        cmocka_unit_test(very_many_connections_keep_their_detour),
        cmocka_unit_test(a_queue_that_starves_the_marks_is_no_failure),
        cmocka_unit_test(load_that_does_not_back_off_is_shared),
        cmocka_unit_test(nothing_moves_while_there_is_room_or_without_multipath),
        cmocka_unit_test(a_narrow_link_is_left_even_for_a_way_far_round),
        cmocka_unit_test(detours_leave_links_to_their_own_users),
        cmocka_unit_test(shares_are_shown_and_end_with_the_load),
        cmocka_unit_test(a_share_leaves_a_path_that_fails),
        cmocka_unit_test(a_prefix_is_shared_among_paths_but_not_among_origins),
    };

    if (argc > 1)
        cmocka_set_test_filter(argv[1]);
    return cmocka_run_group_tests_name("load", tests, NULL, NULL);
}
