/* Paths that are not simply the lightest: by family, to a gateway that is held, and symmetric.
 * Every simulated prefix is IPv4, so that is the family which routers and links lack here. */
#include "testbed.h"

#include "sim/network/churn.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    MOST = 8,
    NO_IPV4 = 1,
    NO_IPV6 = 2,
};

static const uint64_t FAR = UINT64_MAX / 4;

static void set_lacks(struct hop *hop, uint8_t families)
{
    hop->interface.lacks = families;
    node_apply(hop->from);
}

static void set_unforwarded(struct node *node, uint8_t families)
{
    node->settings.unforwarded = families;
    node_apply(node);
}

static void set_cost(struct hop *hop, uint32_t cost)
{
    hop->interface.cost = cost;
    node_apply(hop->from);
}

TEST(a_family_goes_round_a_link_or_a_router_that_lacks_it_and_comes_back)
{
    struct world *world = testbed_ring(5);

    set_unforwarded(&world->nodes[1], NO_IPV6);
    set_lacks(world_hop(world, 1, 2), NO_IPV6);
    world_run(world, SECOND);
    assert_int_equal(next_router(world, 0, 2), 1);

    set_lacks(world_hop(world, 1, 2), NO_IPV4);
    world_run(world, 100 * MILLISECOND);
    assert_int_equal(next_router(world, 0, 2), 4);
    assert_int_equal(next_router(world, 2, 0), 3);
    assert_int_equal(next_router(world, 1, 2), 0);

    set_lacks(world_hop(world, 1, 2), 0);
    set_unforwarded(&world->nodes[1], NO_IPV4);
    world_run(world, 100 * MILLISECOND);
    assert_int_equal(next_router(world, 0, 2), 4);
    assert_int_equal(next_router(world, 1, 2), 2);
    assert_int_equal(testbed_stranded(world, 1), 0);

    set_unforwarded(&world->nodes[1], 0);
    world_run(world, 100 * MILLISECOND);
    assert_int_equal(next_router(world, 0, 2), 1);
    testbed_finish(world);
}

TEST(a_link_that_loses_ipv6_goes_on_in_ipv4_and_is_not_blamed)
{
    struct world *world = testbed_ring(5);
    struct hop *hop = world_hop(world, 1, 2);
    struct flow flow;

    hop->interface.ipv4 = (struct ip_address){IP_V4, {198, 19, 0, 1}};
    hop->back->interface.ipv4 = (struct ip_address){IP_V4, {198, 19, 0, 2}};
    node_apply(hop->from);
    node_apply(hop->to);
    testbed_flow(world, &flow, 1, 2);
    world_run(world, SECOND);
    /* The address is gone before the daemon hears of it. */
    testbed_break(hop, false);
    world_run(world, 30 * MILLISECOND);
    testbed_mend(hop);
    hop->interface.ipv6 = (struct ip_address){0};
    set_lacks(hop, NO_IPV6);
    for (int step = 0; step < 100; step++) {
        world_run(world, 20 * MILLISECOND);
        assert_int_equal(next_router(world, 0, 2), 1);
    }
    assert_int_equal(link_of(hop).address.family, IP_V4);
    assert_int_equal(link_of(hop->back).address.family, IP_V4);
    assert_int_equal(link_of(hop).probes_lost + link_of(hop->back).probes_lost, 0);
    testbed_finish(world);
}

TEST(a_family_with_no_way_is_named)
{
    struct world *world = testbed_ring(5);

    set_lacks(world_hop(world, 2, 1), NO_IPV4);
    world_run(world, SECOND);
    assert_int_equal(status_of(world, 0).stranded, 0);
    set_lacks(world_hop(world, 2, 3), NO_IPV4);
    world_run(world, SECOND);

    struct mesh_status status = status_of(world, 0);
    assert_int_equal(status.stranded, 1);
    assert_string_equal(status.gap, "the link from r1 to r2 does not carry IPv4");
    testbed_finish(world);
}

static bool carries(const struct hop *hop)
{
    return !((hop->interface.lacks | hop->back->interface.lacks) & NO_IPV4);
}

static uint64_t weight_of(const struct hop *hop, bool symmetric)
{
    uint64_t least = FAR;

    for (uint32_t i = 0; symmetric && i < hop->to->hop_count; i++) {
        if (hop->to->hops[i]->to == hop->from && carries(hop->to->hops[i]))
            least = min_u64(least, link_of(hop->to->hops[i]).weight);
    }
    return max_u64(link_of(hop).weight, symmetric ? least : 0);
}

/* Bellman and Ford, over what carries IPv4. */
static bool goes_best_ways(const struct world *world, uint32_t from, bool symmetric)
{
    uint64_t best[MOST];
    struct hop *path[MOST];

    for (uint32_t to = 0; to < MOST; to++)
        best[to] = to == from ? 0 : FAR;
    for (uint32_t step = 0; step < world->node_count * world->hop_count; step++) {
        const struct hop *hop = &world->hops[step % world->hop_count];
        if (carries(hop) &&
            (hop->from->number == from || !(hop->from->settings.unforwarded & NO_IPV4)))
            best[hop->to->number] =
                min_u64(best[hop->to->number], best[hop->from->number] + weight_of(hop, symmetric));
    }
    for (uint32_t to = 0; to < world->node_count; to++) {
        int length = world_path(world, from, to, path);
        uint64_t weight = 0;
        for (int i = 0; i < length; i++)
            weight += carries(path[i]) ? weight_of(path[i], symmetric) : FAR / MOST;
        if (best[to] == FAR ? world->nodes[from].table[to] != NULL
                            : length < 0 || weight != best[to])
            return false;
    }
    return true;
}

static bool has_converged(const struct world *world)
{
    bool symmetric = false;
    size_t up = 0;

    for (uint32_t router = 0; router < world->node_count; router++) {
        symmetric |= world->nodes[router].settings.symmetric;
        up += status_of(world, router).neighbours_up;
    }
    for (uint32_t router = 0; router < world->node_count; router++) {
        if (up < world->hop_count || !goes_best_ways(world, router, symmetric))
            return false;
    }
    return true;
}

static void change_traits(struct world *world)
{
    struct hop *hop = &world->hops[clogb_random_below(&world->random, world->hop_count)];
    uint8_t families = (uint8_t)clogb_random_below(&world->random, 3);
    uint64_t kind = clogb_random_below(&world->random, 8);

    hop->from->settings.symmetric ^= kind == 0;
    if (kind < 3)
        set_unforwarded(hop->from, families);
    else
        set_lacks(hop, families);
}

TEST(traits_that_change_among_faults_make_no_loop_and_end_in_the_best_paths)
{
    const char *seeds = getenv("CLOGB_SEEDS");

    for (uint64_t seed = 1; seed <= (seeds ? strtoull(seeds, NULL, 10) : 20); seed++) {
        uint32_t routers = 4 + (uint32_t)(seed % (MOST - 3));
        struct topology topology;

        graph_scattered(&topology, routers, routers + seed % 4, false, seed);
        graph_join(&topology, topology.links[0].a, topology.links[0].b);

        struct world *world = testbed_start(&topology, seed);
        for (int fault = 0; fault < 24; fault++) {
            change_traits(world);
            world_run(world, clogb_random_below(&world->random, 5 * MILLISECOND));
            churn_strike_widely(world);
            world_run(world, clogb_random_below(&world->random, fault % 3 ? 50000 : 2 * SECOND));
        }
        churn_mend(world);
        world_run(world, 12 * SECOND);
        for (int tries = 0; !has_converged(world); tries++) {
            if (tries == 60)
                fail_msg("seed %d: the routers never agreed on the best paths", (int)seed);
            world_run(world, SECOND);
        }
        testbed_finish_as(world, "seed %d\n", (int)seed);
    }
}

/* In a ring, router 0 lies between two gateways. In one of three, they are neighbours too. */
struct site {
    struct world *world;
    struct hop *used;
    uint32_t exit, gateway, other;
};

static struct site site_of(uint32_t routers)
{
    struct site site = {.world = testbed_ring(routers), .exit = routers + WORLD_DEFAULT};

    testbed_announce(site.world, 1, WORLD_DEFAULT, true);
    testbed_announce(site.world, routers - 1, WORLD_DEFAULT, true);
    world_run(site.world, 8 * SECOND);
    site.gateway = next_router(site.world, 0, site.exit);
    site.other = routers - site.gateway;
    site.used = world_hop(site.world, 0, site.gateway);
    return site;
}

/* How long the route stays, up to the limit. */
static uint64_t held_ms(const struct site *site, uint64_t limit_ms)
{
    uint64_t time_ms = 0;

    for (; time_ms < limit_ms && next_router(site->world, 0, site->exit) == site->gateway;
         time_ms += 2)
        world_run(site->world, 2 * MILLISECOND);
    return time_ms;
}

static void end_site(struct site *site, struct flow *flow)
{
    testbed_lost(site->world, flow);
    testbed_finish(site->world);
}

TEST(a_gateway_is_kept_through_a_pause_a_restart_and_a_little_loss)
{
    for (uint32_t routers = 3; routers <= 4; routers++) {
        struct site site = site_of(routers);
        struct node *gateway = site.used->to;
        struct flow flow;

        testbed_flow(site.world, &flow, 0, site.exit);
        assert_int_equal(held_ms(&site, 1000), 1000);
        node_freeze(gateway, 300 * MILLISECOND);
        assert_int_equal(held_ms(&site, 4000), 4000);

        gateway->settings.no_transit = gateway->settings.restarting = true;
        node_apply(gateway);
        assert_int_equal(held_ms(&site, 400), 400);
        node_kill(gateway);
        assert_int_equal(held_ms(&site, 2000), 2000);
        gateway->settings.no_transit = gateway->settings.restarting = false;
        node_start(gateway);
        assert_int_equal(held_ms(&site, 12000), 12000);

        site.used->is.delivery = 0.99;
        assert_int_equal(held_ms(&site, 15000), 15000);
        end_site(&site, &flow);
    }
}

TEST(a_gateway_is_left_after_half_a_second_of_outage_and_not_taken_back_even_at_a_restart)
{
    for (uint32_t routers = 3; routers <= 4; routers++) {
        struct site site = site_of(routers);
        struct flow flow;

        testbed_flow(site.world, &flow, 0, site.exit);
        world_run(site.world, SECOND);
        testbed_break(site.used, false);
        assert_in_range(held_ms(&site, 5000), 500, 750);
        testbed_mend(site.used);
        site.gateway = site.other;
        assert_int_equal(held_ms(&site, 15000), 15000);
        node_start(&site.world->nodes[0]);
        assert_int_equal(held_ms(&site, 8000), 8000);
        end_site(&site, &flow);
    }
}

TEST(a_gateway_that_withdraws_is_left_at_once)
{
    struct site site = site_of(4);

    testbed_announce(site.world, site.gateway, WORLD_DEFAULT, false);
    assert_in_range(held_ms(&site, 5000), 0, 20);
    world_run(site.world, 20 * MILLISECOND);
    assert_int_equal(next_router(site.world, 0, site.exit), site.other);
    testbed_finish(site.world);
}

TEST(a_large_gain_must_last)
{
    struct site site = site_of(4);

    set_cost(site.used, 1000);
    assert_int_equal(held_ms(&site, 6000), 6000);
    set_cost(site.used, 0);
    assert_int_equal(held_ms(&site, 1000), 1000);
    set_cost(site.used, 1000);
    assert_in_range(held_ms(&site, 20000), 10000, 10200);
    testbed_finish(site.world);
}

TEST(a_gateway_may_announce_at_a_weight)
{
    struct site site = site_of(4);
    struct ip_prefix prefix = table_prefix(site.world, site.exit);

    assert_int_equal(mesh_announce_at(site.used->to->mesh, &prefix, 10000), 0);
    node_apply(site.used->to);
    assert_in_range(held_ms(&site, 20000), 2000, 2200);
    assert_int_equal(mesh_announce_at(site.world->nodes[0].mesh, &prefix, 1), -ENOENT);
    testbed_finish(site.world);
}

TEST(why_says_that_a_gateway_is_held)
{
    struct site site = site_of(4);
    struct mesh_choice choice;

    set_cost(site.used, 100);
    world_run(site.world, SECOND);
    assert_int_equal(
        mesh_why(site.world->nodes[0].mesh, &(struct ip_address){IP_V4, {192, 0, 2, 1}}, &choice),
        0);
    assert_true(choice.held);
    assert_string_equal(choice.chosen.interface_name, site.used->interface.name);
    assert_true(choice.runner_up.weight < choice.chosen.weight);
    testbed_finish(site.world);
}

struct journal {
    size_t moves;
    char causes[MOST][128]; /* for each destination that an event named */
};

static void keep_cause(struct node *node, const struct mesh_event *event)
{
    struct journal *journal = node->world->context;

    if (node->number || event->kind != MESH_EVENT_ROUTE)
        return;
    journal->moves++;
    snprintf(journal->causes[table_destination(node->world, &event->prefix)],
             sizeof(*journal->causes), "%s", event->cause);
}

TEST(routes_that_move_together_keep_their_own_causes)
{
    struct topology topology;
    struct journal journal = {0};

    /* Router 0 reaches 2 and 4 by 1, and has dearer ways to both by 3. */
    graph_ring(&topology, 6, 1);
    graph_join(&topology, 1, 4);
    graph_join(&topology, 0, 3);

    struct world *world = testbed_start(&topology, 1);
    set_cost(world_hop(world, 0, 5), 50);
    set_cost(world_hop(world, 0, 3), 15);
    world_run(world, 20 * SECOND);
    world->context = &journal;
    world->on_event = keep_cause;
    world_hop(world, 1, 4)->interface.drained = true;
    set_cost(world_hop(world, 1, 2), 300);
    world_run(world, SECOND);
    assert_non_null(strstr(journal.causes[2], "link r1 > r2 delivers"));
    assert_string_equal(journal.causes[4], "link r1 > r4 is drained");
    testbed_finish(world);
}

TEST(a_neighbours_restart_moves_its_transit_away_and_back_and_nothing_else)
{
    struct world *world = testbed_ring(5);
    struct node *neighbour = &world->nodes[1];
    struct journal journal = {0};
    struct flow flow;

    testbed_flow(world, &flow, 0, 1);
    world_run(world, 10 * SECOND);
    world->context = &journal;
    world->on_event = keep_cause;
    neighbour->settings.no_transit = neighbour->settings.restarting = true;
    node_apply(neighbour);
    world_run(world, 300 * MILLISECOND);
    node_kill(neighbour);
    world_run(world, 400 * MILLISECOND);
    neighbour->settings.no_transit = neighbour->settings.restarting = false;
    node_start(neighbour);
    world_run(world, 10 * SECOND);
    assert_int_equal(journal.moves, 2);
    assert_int_equal(testbed_lost(world, &flow), 0);
    testbed_finish(world);
}

static bool is_symmetric(const struct world *world)
{
    struct hop *there[TESTBED_MOST_ROUTERS], *back[TESTBED_MOST_ROUTERS];

    for (uint32_t pair = 0; pair < world->node_count * world->node_count; pair++) {
        uint32_t from = pair / world->node_count, to = pair % world->node_count;
        int length = world_path(world, from, to, there);
        if (length < 0 || world_path(world, to, from, back) != length)
            return false;
        for (int i = 0; i < length; i++) {
            if (there[i]->to != back[length - 1 - i]->from)
                return false;
        }
    }
    return true;
}

TEST(both_directions_agree_between_equal_paths_and_always_if_one_router_asks)
{
    for (uint32_t routers = 4; routers <= 10; routers += 2) {
        struct world *world = testbed_ring(routers);

        world_run(world, 30 * SECOND);
        assert_true(is_symmetric(world));
        world_hop(world, 0, 1)->is.delivery = 0.7;
        world_run(world, 15 * SECOND);
        assert_false(is_symmetric(world));
        world->nodes[2].settings.symmetric = true;
        node_apply(&world->nodes[2]);
        world_run(world, SECOND);
        assert_true(is_symmetric(world));
        assert_int_equal(next_router(world, 1, 0), 2);
        testbed_finish(world);
    }
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_family_goes_round_a_link_or_a_router_that_lacks_it_and_comes_back),
        cmocka_unit_test(a_link_that_loses_ipv6_goes_on_in_ipv4_and_is_not_blamed),
        cmocka_unit_test(a_family_with_no_way_is_named),
        cmocka_unit_test(traits_that_change_among_faults_make_no_loop_and_end_in_the_best_paths),
        cmocka_unit_test(a_gateway_is_kept_through_a_pause_a_restart_and_a_little_loss),
        cmocka_unit_test(
            a_gateway_is_left_after_half_a_second_of_outage_and_not_taken_back_even_at_a_restart),
        cmocka_unit_test(a_gateway_that_withdraws_is_left_at_once),
        cmocka_unit_test(a_large_gain_must_last),
        cmocka_unit_test(a_gateway_may_announce_at_a_weight),
        cmocka_unit_test(why_says_that_a_gateway_is_held),
        cmocka_unit_test(routes_that_move_together_keep_their_own_causes),
        cmocka_unit_test(a_neighbours_restart_moves_its_transit_away_and_back_and_nothing_else),
        cmocka_unit_test(both_directions_agree_between_equal_paths_and_always_if_one_router_asks),
    };

    if (argc > 1)
        cmocka_set_test_filter(argv[1]);
    return cmocka_run_group_tests_name("choices", tests, NULL, NULL);
}
