/* NetJSON as real tools write it, and the messages for files that cannot be used. */
#include "support.h"

#include "sim/topology.h"

#include <errno.h>
#include <stdio.h>
#include <unistd.h>

#define NODES "'nodes': [{'id': 'a', 'local_addresses': ['10.0.0.1']}, {'id': 'b'}, {'id': 7}]"
#define GRAPH_WITH(head, links) "{'type': 'NetworkGraph', " head NODES ", 'links': [" links "]}"
#define GRAPH(links) GRAPH_WITH("'metric': 'ETX', ", links)
#define AB(rest) "{'source': 'a', 'target': 'b', " rest "}"
#define BA(rest) "{'source': 'b', 'target': 'a', " rest "}"

static char error[512];

static int load(struct topology *topology, struct scratch file)
{
    int err = topology_load(topology, file.path, error, sizeof(error));

    close(file.fd);
    return err;
}

static void check_file(struct scratch file, double a_to_b, double b_to_a)
{
    struct topology topology;

    assert_ok(load(&topology, file));
    assert_int_equal(topology.routers, 3);
    assert_string_equal(topology.names[2], "7");
    assert_int_equal(topology.link_count, 1);
    assert_int_equal(topology.links[0].a, 0);
    assert_int_equal(topology.links[0].b, 1);
    assert_near(topology.links[0].delivery[0], a_to_b);
    assert_near(topology.links[0].delivery[1], b_to_a);
    topology_free(&topology);
}

static void check(const char *json, double a_to_b, double b_to_a)
{
    check_file(scratch_json(json), a_to_b, b_to_a);
}

TEST(delivery_wins_over_cost)
{
    check(GRAPH(AB("'cost': 9, 'properties': {'delivery': 0.9, 'reverse_delivery': 0}")), 0.9, 0);
    check(GRAPH(AB("'properties': {'delivery': 0.9}")), 0.9, 0.9);
    check(GRAPH(AB("'cost': 1, 'delivery': 0.7, 'reverse_delivery': 0.6")), 0.7, 0.6);
    check(GRAPH(AB("'cost': 1") "," BA("'properties': {'delivery': 0.5}")), 0.5, 0.5);
}

TEST(etx_is_shared_by_both_directions)
{
    check(GRAPH(AB("'cost': 4, 'properties': null")), 0.5, 0.5);
    check(GRAPH(AB("'cost': '4.000'")), 0.5, 0.5);
    check(GRAPH(AB("'cost': 'INFINITE'")), 0, 0);
    check(GRAPH_WITH("", AB("'cost': 4")), 0.5, 0.5);
    check(GRAPH_WITH("'protocol': 'batman-adv', 'metric': 'TQ', ", AB("'cost': 4")), 0.5, 0.5);
    check(GRAPH_WITH("'metric': 'hop', ", AB("'cost': 1")), 1, 1);
    check(GRAPH_WITH("'protocol': 'OLSR', ", AB("'cost': 4096")), 0.5, 0.5);
    check(GRAPH_WITH("'protocol': 'babel', ", AB("'cost': 96") "," BA("'cost': 1024")), 1, 0.5);
}

TEST(links_listed_more_than_once_are_merged)
{
    check(GRAPH(AB("'cost': 4") "," BA("'cost': 16")), 0.5, 0.25);
    check(GRAPH(AB("'properties': {'delivery': 0.9}") "," BA("'properties': {'delivery': 0.6}")),
          0.9, 0.6);
    check(GRAPH(AB("'cost': 16") "," AB("'cost': 4") "," AB("'cost': 25")), 0.5, 0.5);
}

TEST(addresses_name_routers_and_loops_are_skipped)
{
    check(GRAPH("{'source': '10.0.0.1', 'target': 'b', 'cost': 1},"
                "{'source': 7, 'target': '7', 'cost': 1}"),
          1, 1);
}

TEST(a_collection_with_one_graph_is_read)
{
    check("{'type': 'NetworkCollection', 'collection': [{'type': 'NetworkRoutes'}, " GRAPH(
              AB("'cost': 4")) "]}",
          0.5, 0.5);
}

TEST(windows_encodings_are_read)
{
    const char json[] = GRAPH(AB("'cost': 4"));
    unsigned char wide[2 * sizeof(json)] = {0xff, 0xfe};

    check("\xef\xbb\xbf" GRAPH(AB("'cost': 4")) "\r\n", 0.5, 0.5);
    for (size_t i = 0; json[i]; i++)
        wide[2 + 2 * i] = (unsigned char)(json[i] == '\'' ? '"' : json[i]);
    check_file(scratch_bytes(wide, sizeof(wide)), 0.5, 0.5);
}

TEST(series_follow_their_direction)
{
    struct topology topology;

    assert_ok(load(&topology,
                   scratch_json(GRAPH(AB("'properties': {'delivery': 0.9, 'reverse_delivery': 0.5, "
                                         "'reverse_delivery_series': [0.25, 0.75]}")))));
    assert_int_equal(topology.links[0].series_len, 2);
    assert_near(topology.links[0].series[0][1], 0.9);
    assert_near(topology.links[0].series[1][1], 0.75);
    topology_free(&topology);
}

TEST(errors_name_the_place)
{
    static const char *const cases[][2] = {
        {"", "line 1, column 1"},
        {"{\n'type':\n  oops}", "line 3, column 3"},
        {"{} {}", "more text follows"},
        {"null", "\"type\" is missing"},
        {"{'type': 'DeviceConfiguration'}", "expected \"NetworkGraph\""},
        {"{'type': 'NetworkCollection', 'collection': []}", "holds 0 NetworkGraphs"},
        {"{'type': 'NetworkGraph', 'nodes': []}", "\"nodes\" is"},
        {"{'type': 'NetworkGraph', " NODES "}", "\"links\" is missing"},
        {"{'type': 'NetworkGraph', 'nodes': [{'id': 1}, 5], 'links': []}", "nodes[1]: \"id\""},
        {GRAPH(AB("'cost': 1") ", {'source': 'a', 'target': 'x'}"),
         "links[1]: \"target\" is \"x\""},
        {GRAPH("null"), "links[0]: \"source\" is missing"},
        {GRAPH(AB("'cost': 0.5")), "links[0]: \"cost\" is 0.5"},
        {GRAPH(AB("'cost': '1,5'")), "links[0]: \"cost\" is \"1,5\""},
        {GRAPH(AB("'properties': {'delivery': 95}")), "links[0]: \"delivery\" is 95"},
        {GRAPH(AB("'properties': {'delivery': NaN}")), "links[0]: \"delivery\" is NaN"},
        {GRAPH(AB("'properties': {'delivery_series': [1, 2]}")), "\"delivery_series[1]\" is 2"},
        {GRAPH(AB("'cost': 1, 'properties': {'delivery_series': [1], "
                  "'reverse_delivery_series': [1, 1]}")),
         "links[0]: the two directions' series have 1 and 2"},
        {GRAPH(AB("'cost': 1, 'delivery': 95")), "links[0]: \"delivery\" is 95"},
        {GRAPH_WITH("'protocol': 'OSPF', ", AB("'cost': 10")), "10 in the protocol \"OSPF\""},
        {GRAPH_WITH("'metric': 'cost', ", AB("'cost': 2")), "2 in the metric \"cost\""},
        {GRAPH_WITH("", AB("'cost': 10")), "10 in no named metric"},
        {GRAPH_WITH("'metric': 'ff_dat_metric', ", AB("'cost': 2105088")), "cannot be read as ETX"},
    };
    struct topology topology;

    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        assert_int_equal(load(&topology, scratch_json(cases[i][0])), -EINVAL);
        assert_has(error, cases[i][1]);
        assert_null(topology.links);
    }
    assert_int_equal(topology_load(&topology, "no/such.json", error, sizeof(error)), -ENOENT);
    assert_has(error, "no/such.json: ");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(delivery_wins_over_cost),
        cmocka_unit_test(etx_is_shared_by_both_directions),
        cmocka_unit_test(links_listed_more_than_once_are_merged),
        cmocka_unit_test(addresses_name_routers_and_loops_are_skipped),
        cmocka_unit_test(a_collection_with_one_graph_is_read),
        cmocka_unit_test(windows_encodings_are_read),
        cmocka_unit_test(series_follow_their_direction),
        cmocka_unit_test(errors_name_the_place),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
