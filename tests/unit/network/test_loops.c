/* Set-ups that tempt routers into a loop, each with its near variants. */
#include "testbed.h"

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

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(two_routers_start_to_announce_one_prefix),
    };

    return cmocka_run_group_tests_name("loops", tests, NULL, NULL);
}
