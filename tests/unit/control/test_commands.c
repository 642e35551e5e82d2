/* What clogbctl prints, through the real socket. */
#include "fixture.h"

#include "clogbctl/command.h"

#include <math.h>
#include <string.h>

#define LONG_NAME "a-router-with-a-very-long-name-on-the-roof-of-the-old-mill-17"

static struct mesh_edge edge(uint32_t from, uint32_t to, uint32_t weight, double delivery)
{
    return (struct mesh_edge){from, to, "twin", "twin", weight, delivery};
}

static void set_paths(struct mesh *mesh, struct mesh_edge chosen, struct mesh_edge other)
{
    ip_prefix_parse(&mesh->choice.prefix, "10.0.0.0/8");
    mesh->choice.chosen = (struct mesh_path){1, {chosen}, "eth0", chosen.weight, chosen.delivery};
    mesh->choice.runner_up = (struct mesh_path){1, {other}, "eth1", other.weight, other.delivery};
}

static void test_usage_errors_have_their_own_exit_code(void **state)
{
    assert_int_equal(CTL(*state, "frobnicate"), EXIT_USAGE);
    assert_int_equal(CTL(*state, "--frobnicate"), EXIT_USAGE);
    assert_int_equal(CTL(*state, "why"), EXIT_USAGE);
    assert_int_equal(CTL(*state, "links", "extra"), EXIT_USAGE);
    assert_int_equal(CTL(*state, "links", "--follow"), EXIT_USAGE);
    assert_int_equal(CTL(*state, "watch", "--count", "-1"), EXIT_USAGE);
    assert_int_equal(CTL(*state, "topology", "--dot", "--json"), EXIT_USAGE);
    assert_int_equal(CTL(*state, "check", "--frobnicate"), CHECK_UNKNOWN);
    assert_string_equal(((struct fixture *)*state)->output, "");
    assert_int_equal(CTL(*state, "--json", "why"), EXIT_USAGE);
    assert_contains(get_text(((struct fixture *)*state)->json, "error"), "why ADDRESS");
    assert_int_equal(CTL(*state, "--frobnicate", "--json"), EXIT_USAGE);
    assert_contains(get_text(((struct fixture *)*state)->json, "error"), "--frobnicate");
}

static void test_no_daemon_is_said_plainly(void **state)
{
    struct fixture *fixture = *state;

    control_close(fixture->control);
    fixture->control = NULL;
    assert_int_equal(CTL(fixture, "--json", "links"), 1);
    assert_contains(get_text(fixture->json, "error"), "clogbd is not running");
    assert_int_equal(CTL(fixture, "check"), CHECK_CRITICAL);
    assert_contains(fixture->output, "CLOGB CRITICAL: clogbd is not running");
}

static void test_keys_are_new_each_time(void **state)
{
    struct fixture *fixture = *state;
    char first[64];

    assert_int_equal(CTL(fixture, "genkey"), 0);
    assert_int_equal(snprintf(first, sizeof(first), "%s", fixture->output), 45);
    assert_int_equal(CTL(fixture, "genkey", "--json"), 0);
    assert_int_equal(strlen(get_text(fixture->json, "key")), 44);
    assert_memory_not_equal(get_text(fixture->json, "key"), first, 44);
}

static void test_links_show_both_directions(void **state)
{
    struct fixture *fixture = *state;
    struct mesh_link *link = &fixture->mesh.link;

    link->loss = 0.125;
    link->reverse_loss = 0.002;
    link->bits_per_s = 8.1e6;
    link->diagnosis = DIAGNOSIS_LOSSY;
    link->distrust = NAN;
    assert_int_equal(CTL(fixture, "links"), 0);
    assert_string_equal(fixture->output,
                        "LINK    WAY   LOSS  DELIVERY   INTERVAL    RTT  BIT/S  WEIGHT\n"
                        "there   out  12.5%      100%  99.0-100%  1.5ms   8.1M      10\n"
                        "  eth0  in   0.20%      100%                        0      10\n"
                        "  ! lossy: packets of every kind are lost\n");
    assert_int_equal(CTL(fixture, "links", "--json"), 0);
    assert_contains(fixture->output, "\"loss\":0.125,");
    assert_contains(fixture->output, "\"distrust\":null,");
}

static void test_radios_show_what_their_drivers_say(void **state)
{
    struct fixture *fixture = *state;

    assert_int_equal(CTL(fixture, "links", "--json"), 0);
    assert_contains(fixture->output, "\"radio\":null,");
    fixture->mesh.link.has_radio = true;
    fixture->mesh.link.radio = (struct radio_view){31e6, 65e6, -71, NAN, 0.2, 0, NAN};
    assert_int_equal(CTL(fixture, "links"), 0);
    assert_contains(fixture->output,
                    "\n\nRADIO  ON    WIDTH  RATE  DBM  RETRIES  FAILED  AIRTIME  QUEUE\n"
                    "there  eth0    31M   65M  -71    20.0%      0%        -      -\n");
    assert_int_equal(CTL(fixture, "links", "--json"), 0);
    assert_contains(fixture->output, "\"signal_dbm\":-71,");
    assert_contains(fixture->output, "\"airtime_share\":null,");
}

static void name_everything(struct mesh *mesh, const char *name)
{
    struct mesh_edge hop = {1, 2, name, name, 10, 1};

    mesh->status.name = mesh->link.name = mesh->route.neighbour = mesh->route.origin = name;
    mesh->link.interface_name = mesh->route.interface_name = "enx00e04c680001";
    mesh->link.diagnosis = DIAGNOSIS_NOT_FORWARDING;
    mesh->link.has_radio = true;
    ip_prefix_parse(&mesh->route.prefix, "2001:1111:2222:3333:4444:5555:6666:7777/128");
    set_paths(mesh, hop, (struct mesh_edge){1, 2, name, name, 1000, 0.9});
}

static void test_any_name_gives_80_columns_of_text(void **state)
{
    static const char *const names[] = {LONG_NAME, ODD_NAME, "\033[2J\a\n\xff"};
    static const char *const commands[][3] = {{"status"},          {"links"},  {"routes"},
                                              {"why", "10.0.0.1"}, {"events"}, {"model"},
                                              {"watch", "-c1"},    {"--help"}};
    struct fixture *fixture = *state;

    for (size_t i = 0; i < sizeof(names) / sizeof(*names); i++) {
        name_everything(&fixture->mesh, names[i]);
        add_route_event(fixture, names[i]);
        for (size_t j = 0; j < sizeof(commands) / sizeof(*commands); j++) {
            assert_int_equal(run_ctl(fixture, commands[j]), 0);
            assert_tidy(fixture->output);
        }
    }
    name_everything(&fixture->mesh, ODD_NAME);
    CTL(fixture, "--json", "links");
    assert_string_equal(get_text(get_item(fixture->json, "links", 0), "neighbour"), ODD_NAME);
    CTL(fixture, "check");
    assert_ptr_equal(strchr(fixture->output, '|'), strrchr(fixture->output, '|'));
}

static void test_many_routes_come_whole_and_in_order(void **state)
{
    struct fixture *fixture = *state;

    fixture->mesh.status.routes = 10000;
    assert_int_equal(CTL(fixture, "--json", "routes"), 0);
    assert_int_equal(count_items(fixture->json, "routes"), 10000);
    assert_string_equal(get_text(get_item(fixture->json, "routes", 10), "prefix"), "10.0.0.10/32");
    assert_string_equal(get_text(get_item(fixture->json, "routes", 256), "prefix"), "10.0.1.0/32");
}

static const struct mesh_share SHARES[] = {
    {.neighbour = "there", .interface_name = "eth0", .share = 48, .full = true},
    {.neighbour = "round", .interface_name = "eth1", .share = 16, .reason = SHARE_DETOUR},
};

static void test_routes_and_why_show_each_share_and_its_reason(void **state)
{
    struct fixture *fixture = *state;
    struct mesh *mesh = &fixture->mesh;

    set_paths(mesh, edge(1, 2, 10, 1), edge(1, 2, 20, 1));
    memcpy(mesh->route.shares, SHARES, sizeof(SHARES));
    memcpy(mesh->choice.shares, SHARES, sizeof(SHARES));
    mesh->route.share_count = mesh->choice.share_count = 2;
    mesh->status.routes = 1;
    assert_int_equal(CTL(fixture, "routes"), 0);
    assert_contains(fixture->output, "75% to there on eth0, full: it begins the best path");
    assert_int_equal(CTL(fixture, "why", "10.1.2.3"), 0);
    assert_contains(fixture->output, "25% to round on eth1: the best path was full");
    assert_int_equal(CTL(fixture, "--json", "routes"), 0);
    assert_string_equal(get_text(get_item(fixture->json, "routes", 0), "neighbour"), "there");
    assert_contains(fixture->output, "\"full\":false,\"share\":0.25,\"reason\":\"detour\"");
}

static void assert_reason(struct fixture *fixture, const char *reason)
{
    assert_int_equal(CTL(fixture, "--json", "why", "10.1.2.3"), 0);
    assert_string_equal(get_text(fixture->json, "reason"), reason);
}

static void test_why_names_the_largest_cause(void **state)
{
    struct fixture *fixture = *state;
    struct mesh *mesh = &fixture->mesh;

    set_paths(mesh, edge(1, 2, 10, 1), edge(1, 2, 10, 1));
    assert_reason(fixture, "tie");
    set_paths(mesh, edge(1, 2, 10, 1), edge(1, 2, 1100, 0.9));
    assert_reason(fixture, "loss");
    set_paths(mesh, edge(1, 2, 10, 1), edge(1, 2, 5000, 0.99));
    assert_reason(fixture, "cost");
    set_paths(mesh, edge(1, 2, 500, 0.95), edge(1, 2, WEIGHT_BACKUP + 10, 1));
    assert_reason(fixture, "backup");
    set_paths(mesh, edge(1, 2, WEIGHT_BACKUP, 1), edge(1, 2, WEIGHT_DRAINED, 1));
    assert_reason(fixture, "drained");
    set_paths(mesh, edge(1, 2, WEIGHT_BACKUP, 1), edge(1, 2, WEIGHT_BACKUP + 1000, 0.9));
    assert_reason(fixture, "loss");
    set_paths(mesh, edge(1, 2, 10, 1), edge(1, 3, 10, 1));
    mesh->choice.runner_up.hops[mesh->choice.runner_up.hop_count++] = edge(3, 2, 10, 1);
    mesh->choice.runner_up.weight = 20;
    assert_reason(fixture, "hops");
    /* Every link has a cost, and the chosen one shows a loss too small to weigh. */
    set_paths(mesh, edge(1, 2, 60, 0.99), edge(1, 3, 60, 1));
    mesh->choice.runner_up.hops[mesh->choice.runner_up.hop_count++] = edge(3, 2, 61, 1);
    mesh->choice.runner_up.weight = 121;
    assert_reason(fixture, "hops");
    set_paths(mesh, edge(1, 2, 110, 0.99), edge(1, 3, 10, 1));
    mesh->choice.held = true;
    assert_reason(fixture, "held");
}

static void test_why_takes_addresses_prefixes_and_names(void **state)
{
    struct fixture *fixture = *state;

    set_paths(&fixture->mesh, edge(1, 2, 10, 1), edge(1, 2, 10, 1));
    fixture->mesh.choice.runner_up.hop_count = 0;
    assert_int_equal(CTL(fixture, "why", "10.2.0.0/16"), 0);
    assert_int_equal(CTL(fixture, "why", "There"), 0);
    assert_contains(fixture->output, "There is no other path.");
    assert_int_equal(CTL(fixture, "--json", "why", "nobody"), 1);
    assert_contains(fixture->output, "neither an IP address");
    assert_int_equal(CTL(fixture, "--json", "why", "2001:db8::1"), 1);
    assert_contains(fixture->output, "no route to 2001:db8::1");
}

static void test_topology_pairs_directions_and_keeps_twins_apart(void **state)
{
    struct fixture *fixture = *state;
    const struct mesh_edge edges[] = {edge(2, 1, 900, 0.7), edge(1, 2, 10, 0.99),
                                      edge(3, 2, 10, 1),    edge(1, 2, 500, 0.8),
                                      edge(2, 1, 20, 0.98), edge(2, 3, 10, 1)};

    memcpy(fixture->mesh.edges, edges, sizeof(edges));
    fixture->mesh.status.name = ODD_NAME;
    assert_int_equal(CTL(fixture, "topology"), 0);
    assert_int_equal(count_items(fixture->json, "nodes"), 3);
    assert_int_equal(count_items(fixture->json, "links"), 3);
    assert_contains(fixture->output, "\"delivery\":0.99,\"reverse_delivery\":0.98");
    assert_contains(fixture->output, "\"delivery\":0.8,\"reverse_delivery\":0.7");
    assert_int_equal(CTL(fixture, "topology", "--dot"), 0);
    assert_contains(fixture->output, "[label=\"a\\\"b\\\\N&amp;lt;|$(x)`y`%s}\", style=bold]");
}

static void test_model_sets_predictions_against_outcomes(void **state)
{
    struct fixture *fixture = *state;

    assert_int_equal(CTL(fixture, "model"), 0);
    assert_contains(fixture->output, "+0.750  0.125");
    assert_contains(fixture->output, "2.0k     0.50%  1.5%");
}

static void test_watch_keeps_a_history(void **state)
{
    struct fixture *fixture = *state;

    fixture->mesh.link.loss = 0.1;
    assert_int_equal(CTL(fixture, "watch", "--count", "2"), 0);
    assert_contains(fixture->output, " O\n");
    assert_contains(fixture->output, " OO\n");
}

static void test_drain_succeeds_only_if_nothing_needs_the_link(void **state)
{
    struct fixture *fixture = *state;

    assert_int_equal(CTL(fixture, "drain", "eth0"), 1);
    assert_contains(fixture->output, "still the only way to 1 prefix.");
    fixture->mesh.route.interface_name = "eth1";
    assert_int_equal(CTL(fixture, "--json", "drain", "eth0"), 0);
    assert_string_equal(get_text(fixture->json, "outcome"), "moved");
    assert_int_equal(CTL(fixture, "undrain", "eth0"), 0);
    assert_int_equal(CTL(fixture, "drain", "eth0\neth1"), 1);
    assert_false(fixture->mesh.interface.drained);
}

static void test_a_refused_reload_says_why(void **state)
{
    struct fixture *fixture = *state;

    assert_int_equal(CTL(fixture, "reload"), 0);
    fixture->refusal = "clogbd.conf:3: no such key";
    assert_int_equal(CTL(fixture, "--json", "reload"), 1);
    assert_string_equal(get_text(fixture->json, "error"), fixture->refusal);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        FIXTURE_TEST(test_usage_errors_have_their_own_exit_code),
        FIXTURE_TEST(test_no_daemon_is_said_plainly),
        FIXTURE_TEST(test_keys_are_new_each_time),
        FIXTURE_TEST(test_links_show_both_directions),
        FIXTURE_TEST(test_radios_show_what_their_drivers_say),
        FIXTURE_TEST(test_any_name_gives_80_columns_of_text),
        FIXTURE_TEST(test_many_routes_come_whole_and_in_order),
        FIXTURE_TEST(test_routes_and_why_show_each_share_and_its_reason),
        FIXTURE_TEST(test_why_names_the_largest_cause),
        FIXTURE_TEST(test_why_takes_addresses_prefixes_and_names),
        FIXTURE_TEST(test_topology_pairs_directions_and_keeps_twins_apart),
        FIXTURE_TEST(test_model_sets_predictions_against_outcomes),
        FIXTURE_TEST(test_watch_keeps_a_history),
        FIXTURE_TEST(test_drain_succeeds_only_if_nothing_needs_the_link),
        FIXTURE_TEST(test_a_refused_reload_says_why),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
