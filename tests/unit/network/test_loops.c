/* Set-ups that tempt routers into a loop, each with its near variants. */
#include "testbed.h"

#include "sim/network/churn.h"

/* A slow line 0-1-2-3. News crosses the costly links 0-2 and 3-1 first, so each router in the
 * middle hears of the far end before the near one. */
static struct world *crossed_line(void)
{
    struct topology line;

    graph_ring(&line, 4, 1);
    line.link_count = 3;
    graph_join(&line, 0, 2);
    graph_join(&line, 3, 1);
    struct world *world = testbed_build(&line, (struct mesh_options){0}, 1);
    for (uint32_t router = 0; router < 3; router++)
        testbed_delay(world_hop(world, router, router + 1), 20 * MILLISECOND);
    world_hop(world, 0, 2)->interface.cost = world_hop(world, 3, 1)->interface.cost = 500;
    testbed_start_all(world);
    return world;
}

TEST(two_routers_start_to_announce_one_prefix)
{
    enum {
        NEW,
        TAKEN_OVER,
        BRIEFLY_AT_FIRST,
        JOINED,
        HISTORIES
    };

    for (int history = NEW; history < HISTORIES; history++) {
        for (uint32_t gap_ms = 0; gap_ms <= 30; gap_ms += 10) {
            struct world *world = crossed_line();

            testbed_announce(world, 1, 0, history == TAKEN_OVER);
            testbed_announce(world, 0, 0, history == JOINED);
            world_run(world, SECOND);
            testbed_announce(world, 1, 0, false);
            testbed_announce(world, 0, 0, true);
            world_run(world, gap_ms * MILLISECOND);
            testbed_announce(world, 0, 0, history != BRIEFLY_AT_FIRST);
            testbed_announce(world, 3, 0, true);
            world_run(world, 2 * SECOND);
            assert_int_equal(testbed_stranded(world, world->node_count), 0);
            testbed_finish_as(world, "history %d, %u ms apart\n", history, gap_ms);
        }
    }
}

/* A line 0-1-2, with 3 beside 1. Router 2 has the default route, and keeps one to 0 through all
 * this. */
TEST(a_route_is_inherited_across_a_neighbours_unheard_reboot)
{
    struct topology line;

    graph_ring(&line, 4, 1);
    line.link_count = 2;
    graph_join(&line, 1, 3);
    struct world *world = testbed_start(&line, 1);
    testbed_announce(world, 2, WORLD_DEFAULT, true);
    world_run(world, SECOND);
    testbed_break(world_hop(world, 0, 1), false);
    testbed_break(world_hop(world, 1, 2), false);
    for (uint32_t router = 1; router <= 3; router += 2) {
        table_wipe(&world->nodes[router]);
        node_start(&world->nodes[router]);
    }
    world_run(world, 8 * SECOND);
    node_start(&world->nodes[2]);
    testbed_mend(world_hop(world, 1, 2));
    world_run(world, 8 * SECOND);
    assert_int_equal(next_router(world, 1, world->node_count + WORLD_DEFAULT), 2);
    testbed_finish(world);
}

/* Router 1 reaches the target, 0, directly or by a chain of other routers. Router 2 has two links
 * to 1, and a slow and costly one to the target. */
static struct world *twin_links(uint32_t chain)
{
    struct topology graph;

    graph_ring(&graph, 3 + chain, 1);
    graph.link_count = 2;
    graph_join(&graph, 1, 2);
    graph_join(&graph, 2, 0);
    for (uint32_t i = 0; i <= chain; i++)
        graph_join(&graph, i ? 2 + i : 1, i < chain ? 3 + i : 0);
    struct world *world = testbed_build(&graph, (struct mesh_options){0}, 1);
    world_hop(world, 2, 0)->interface.cost = 500;
    testbed_delay(world_hop(world, 2, 0), 20 * MILLISECOND);
    testbed_start_all(world);
    return world;
}

TEST(a_restart_is_heard_on_a_spare_link_only)
{
    enum {
        UNPLUG = 1,
        REBOOT = 2,
        HEARD_LATE = 4,
        VARIANTS = 8
    };

    for (uint32_t chain = 1; chain <= 2; chain++) {
        for (int variant = 0; variant < VARIANTS; variant++) {
            struct world *world = twin_links(chain);
            struct node *node = &world->nodes[1];
            struct hop *used = world->nodes[2].table[0];
            struct hop *spare = &world->hops[used == &world->hops[3] ? 5 : 3];

            assert_ptr_equal(used->to, node);
            node_kill(node);
            testbed_break(world_hop(world, 1, 0), true);
            testbed_break(used, false);
            if (variant & HEARD_LATE)
                testbed_break(spare, false);
            if (variant & REBOOT)
                table_wipe(node);
            node_start(node);
            world_run(world, 2 * SECOND);
            testbed_mend(spare);
            world_run(world, 20 * SECOND);
            assert_int_equal(next_router(world, 1, 0), 3);
            testbed_break(world_hop(world, 1, 3), variant & UNPLUG);
            world_run(world, 5 * SECOND);
            assert_int_equal(testbed_stranded(world, 0), 0);
            testbed_finish_as(world, "chain of %u, variant %d\n", chain, variant);
        }
    }
}

TEST(restarts_among_random_faults)
{
    const uint64_t seeds[] = {26, 131, 164};

    for (size_t i = 0; i < sizeof(seeds) / sizeof(*seeds); i++) {
        struct world *world = testbed_churned(seeds[i], true);

        churn_mend(world);
        world_run(world, 30 * SECOND);
        testbed_finish_as(world, "seed %d\n", (int)seeds[i]);
    }
}

/* On a ring, router 2 reaches 0 through 1. Router 1 comes back without its link to 0, so its only
 * way is through 2, which has heard nothing of that on the link that it uses. */
TEST(a_restart_is_not_heard_on_the_link_in_use)
{
    enum {
        NEW_IDENTITY = 1,
        SPARE_LINK = 2,
        VARIANTS = 4
    };

    for (int variant = 0; variant < VARIANTS; variant++) {
        struct topology ring;

        graph_ring(&ring, 5, 1);
        /* Its other link leads to 2, or to 3, which also goes through 2. */
        graph_join(&ring, 1, variant & SPARE_LINK ? 2 : 3);
        struct world *world = testbed_build(&ring, (struct mesh_options){0}, 1);
        struct node *node = &world->nodes[1];
        world->hops[10].interface.cost = 100;
        world_hop(world, 4, 0)->interface.cost = 500;
        testbed_delay(world_hop(world, 4, 0), 20 * MILLISECOND);
        testbed_start_all(world);
        assert_int_equal(next_router(world, 2, 0), 1);

        node_kill(node);
        testbed_break(world_hop(world, 1, 0), true);
        world_hop(world, 1, 2)->is.delivery = 0;
        table_wipe(node);
        if (variant & NEW_IDENTITY)
            node->options.router_id = 77;
        node_start(node);
        world_run(world, 30 * SECOND);
        assert_int_equal(testbed_stranded(world, 0), 0);
        testbed_finish_as(world, "variant %d\n", variant);
    }
}

TEST(a_lost_route_does_not_fall_back_on_a_shorter_prefix)
{
    enum {
        UNPLUG,
        CUT_OFF,
        WITHDRAW,
        REBOOT,
        FAULTS
    };

    for (int fault = UNPLUG; fault < FAULTS; fault++) {
        for (uint32_t variant = 0; variant < 4; variant++) {
            uint32_t cover = variant % 2 ? WORLD_AGGREGATE : WORLD_DEFAULT, near = 2 - variant / 2;
            struct topology ring;

            graph_ring(&ring, 7, 1);
            struct world *world = testbed_build(&ring, (struct mesh_options){0}, 1);
            for (uint32_t slot = 0; slot < world->hop_count; slot++)
                testbed_delay(&world->hops[slot], 20 * MILLISECOND);
            world->nodes[3].services[0] = true;
            testbed_start_all(world);
            testbed_announce(world, 0, cover, true);
            world_run(world, SECOND);
            assert_int_equal(world->loops, 0);

            if (fault == UNPLUG || fault == CUT_OFF)
                testbed_break(world_hop(world, near, near + 1), true);
            if (fault == CUT_OFF)
                testbed_break(world_hop(world, 3, 4), true);
            if (fault == WITHDRAW)
                testbed_announce(world, 3, 0, false);
            if (fault == REBOOT) {
                table_wipe(&world->nodes[near]);
                node_start(&world->nodes[near]);
            }
            world_run(world, 20 * SECOND);
            if (fault == UNPLUG || fault == REBOOT)
                assert_int_equal(testbed_stranded(world, world->node_count), 0);
            /* What nobody announces any more belongs to the shorter prefix again. */
            if (fault == WITHDRAW)
                assert_int_equal(next_router(world, 2, world->node_count), 1);
            testbed_finish_as(world, "fault %d, variant %u\n", fault, variant);
        }
    }
}

/* On a line 0-1-2, both later routers restart after 0 has gone, so neither hears of its prefix.
 * The first to settle must not send those packets back by the other's shorter one. */
TEST(neighbours_inherit_a_route_that_nobody_announces)
{
    for (uint32_t first = 1; first <= 2; first++) {
        struct topology line;

        graph_ring(&line, 3, 1);
        line.link_count = 2;
        struct world *world = testbed_build(&line, (struct mesh_options){0}, 1);
        world->nodes[2].services[WORLD_AGGREGATE] = true;
        testbed_start_all(world);
        node_kill(&world->nodes[2]);
        testbed_break(world_hop(world, 0, 1), true);
        world_run(world, 10 * MILLISECOND);
        node_kill(&world->nodes[1]);
        node_start(&world->nodes[first]);
        world_run(world, 500 * MILLISECOND);
        node_start(&world->nodes[3 - first]);
        world_run(world, 30 * SECOND);
        assert_int_equal(next_router(world, 1, 0), 2); /* the shorter prefix, in the end */
        assert_false(bitset_has(&world->nodes[1].unreachable, 0));
        testbed_finish_as(world, "router %u first\n", first);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(two_routers_start_to_announce_one_prefix),
        cmocka_unit_test(a_route_is_inherited_across_a_neighbours_unheard_reboot),
        cmocka_unit_test(a_restart_is_heard_on_a_spare_link_only),
        cmocka_unit_test(restarts_among_random_faults),
        cmocka_unit_test(a_restart_is_not_heard_on_the_link_in_use),
        cmocka_unit_test(a_lost_route_does_not_fall_back_on_a_shorter_prefix),
        cmocka_unit_test(neighbours_inherit_a_route_that_nobody_announces),
    };

    return cmocka_run_group_tests_name("loops", tests, NULL, NULL);
}
