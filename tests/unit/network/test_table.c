/* The simulator's own forwarding, and that it sees the loops that nested prefixes make. */
#include "testbed.h"

enum {
    ROUTERS = 3,
    SERVICE = ROUTERS,
    AGGREGATE = ROUTERS + WORLD_AGGREGATE,
    DEFAULT = ROUTERS + WORLD_DEFAULT,
};

/* No core runs. Router 0 sends the service's packets to 1, which sends them to 2 and all else back.
 */
static struct world *by_hand(void)
{
    struct topology ring;

    graph_ring(&ring, ROUTERS, 1);
    struct world *world = testbed_build(&ring, (struct mesh_options){0}, 1);
    table_write(&world->nodes[0], SERVICE, world_hop(world, 0, 1), false);
    table_write(&world->nodes[1], SERVICE, world_hop(world, 1, 2), false);
    table_write(&world->nodes[1], DEFAULT, world_hop(world, 1, 0), false);
    return world;
}

TEST(the_longest_prefix_wins_and_unreachable_does_not_fall_back)
{
    struct world *world = by_hand();
    struct node *node = &world->nodes[1];

    assert_int_equal(next_router(world, 1, SERVICE), 2);
    assert_int_equal(next_router(world, 1, SERVICE + 1), 0);
    table_write(node, AGGREGATE, world_hop(world, 1, 2), false);
    assert_int_equal(next_router(world, 1, SERVICE + 1), 2);
    assert_int_equal(next_router(world, 1, DEFAULT), 0);
    table_write(node, SERVICE, NULL, true);
    assert_int_equal(next_router(world, 1, SERVICE), NONE);
    node->services[WORLD_AGGREGATE] = true;
    assert_int_equal(next_router(world, 1, SERVICE + 1), NONE);
    testbed_finish(world);
}

TEST(a_shorter_prefix_is_checked_for_all_that_it_holds)
{
    struct world *world = by_hand();

    table_write(&world->nodes[2], AGGREGATE, world_hop(world, 2, 0), false);
    table_check(&world->nodes[2], AGGREGATE);
    assert_int_equal(world->loops, 1);
    world_free(world);
}

TEST(unplugging_is_checked)
{
    struct world *world = by_hand();

    node_unplug(world_hop(world, 1, 2));
    world_run(world, 0);
    assert_int_equal(world->loops, 1);
    world_free(world);
}

TEST(the_end_of_an_announcement_is_checked)
{
    struct world *world = by_hand();
    struct node *node = &world->nodes[1];

    table_write(node, SERVICE, NULL, false);
    for (uint64_t loops = 0; loops <= 1; loops++) {
        node->services[0] = !loops;
        node_apply(node);
        world_run(world, 0);
        assert_int_equal(world->loops, loops);
    }
    world_free(world);
}

TEST(cores_route_nested_prefixes_over_parallel_links)
{
    struct topology ring;

    graph_ring(&ring, ROUTERS, 1);
    graph_join(&ring, 0, 1);
    struct world *world = testbed_build(&ring, (struct mesh_options){0}, 1);
    world->nodes[1].services[WORLD_DEFAULT] = world->nodes[2].services[WORLD_AGGREGATE] = true;
    world_hop(world, 0, 1)->interface.cost = 100;
    testbed_start_all(world);
    assert_string_equal(table_lookup(world->nodes, DEFAULT)->interface.name, "to1.1");
    assert_int_equal(next_router(world, 0, SERVICE), 2);
    assert_int_equal(next_router(world, 0, 1), 1);
    testbed_finish(world);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_longest_prefix_wins_and_unreachable_does_not_fall_back),
        cmocka_unit_test(a_shorter_prefix_is_checked_for_all_that_it_holds),
        cmocka_unit_test(unplugging_is_checked),
        cmocka_unit_test(the_end_of_an_announcement_is_checked),
        cmocka_unit_test(cores_route_nested_prefixes_over_parallel_links),
    };

    return cmocka_run_group_tests_name("table", tests, NULL, NULL);
}
