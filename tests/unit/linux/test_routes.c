/* Our routes against the real kernel, each test in a network namespace of its own. */
#include "linux/nexthops.h"
#include "linux/route_monitor.h"
#include "linux/rtnl.h"

#include "../clogbd/unit.h"

#include <event2/event.h>
#include <linux/nexthop.h>
#include <linux/rtnetlink.h>
#include <net/if.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    PROTOCOL = 203,
    METRIC = 50,
    FLOWS = 1000,
    OUTPUT_SIZE = 4096,
};

struct rig {
    struct event_base *base;
    struct routes *routes;
    struct route_monitor *monitor;
    int refusal_changes;
};

static const char *shell(const char *command)
{
    static char output[OUTPUT_SIZE];
    FILE *pipe = popen(command, "r"); // NOLINT(cert-env33-c): the commands are this file's

    assert_non_null(pipe);
    output[fread(output, 1, sizeof(output) - 1, pipe)] = '\0';
    assert_int_equal(pclose(pipe), 0);
    return output;
}

static void stop_loop(void *context)
{
    event_base_loopbreak(((struct rig *)context)->base);
}

static void count_refusal(void *context, const struct ip_prefix *prefix)
{
    (void)prefix;
    ((struct rig *)context)->refusal_changes++;
}

static void open_routes(struct rig *rig)
{
    struct routes_settings ours = {
        {.protocol = PROTOCOL, .table = RT_TABLE_MAIN, .metric = METRIC}, rig, count_refusal};
    assert_int_equal(routes_open(&rig->routes, &ours), 0);

    struct route_monitor_settings settings = {rig->routes, ours.owner, rig, stop_loop};
    assert_int_equal(route_monitor_open(&rig->monitor, rig->base, &settings), 0);
}

/* qemu-user passes on no request about next-hop objects. */
static bool is_emulated(void)
{
    struct nl_sock *socket;

    assert_int_equal(netlink_open(&socket, NULL), 0);
    int result = netlink_request_dump(socket, RTM_GETNEXTHOP, AF_UNSPEC, sizeof(struct nhmsg));
    nl_socket_free(socket);
    return result < 0;
}

/* `before` makes the routes that are there at the start. */
static struct rig *start(void **state, const char *before)
{
    struct rig *rig = *state;

    /* qemu-user leaves RTA_VIA and our socket filter in the wrong byte order for its host. */
    if ((BYTE_ORDER == BIG_ENDIAN && is_emulated()) || unshare(CLONE_NEWNET) < 0)
        skip();
    shell("ip link add name v0 type veth peer name v1 && ip link set v0 up && ip link set v1 up && "
          "ip link set lo up && ip addr add 10.0.0.1/24 dev v0");
    shell(before);
    open_routes(rig);
    return rig;
}

static int set_up(void **state)
{
    static struct rig rig;

    rig = (struct rig){.base = event_base_new()};
    *state = &rig;
    return 0;
}

static int tear_down(void **state)
{
    struct rig *rig = *state;

    route_monitor_close(rig->monitor);
    routes_close(rig->routes);
    event_base_free(rig->base);
    return 0;
}

static void commit(struct rig *rig)
{
    do
        route_monitor_commit(rig->monitor);
    while (routes_pending(rig->routes));
}

/* An empty gateway gives a device route, "-" an unreachable one, and NULL withdraws. */
static void want(struct rig *rig, const char *prefix, const char *gateway)
{
    struct route_key key = {.table = RT_TABLE_MAIN, .metric = METRIC};
    struct mesh_next_hop via = {.interface = if_nametoindex("v0")};

    assert_int_equal(ip_prefix_parse(&key.prefix, prefix), 0);
    if (gateway && !strcmp(gateway, "-"))
        via.interface = 0;
    else if (gateway)
        ip_address_parse(&via.gateway, gateway);
    routes_want(rig->routes, &key, gateway ? &(struct mesh_hops){1, {{via, MESH_WHOLE}}} : NULL);
    commit(rig);
}

static void writes_every_form_of_next_hop(void **state)
{
    static const char *const cases[][3] = {
        {"0.0.0.0/0", "10.7.7.7", "default via 10.7.7.7 dev v0 proto 203 src 10.0.0.1 metric 50"},
        {"10.1.0.0/16", "fe80::2", "10.1.0.0/16 via inet6 fe80::2 dev v0"},
        {"10.1.0.0/16", "", "10.1.0.0/16 dev v0 proto 203 scope link"},
        {"fd00::/48", "fe80::2", "fd00::/48 via fe80::2 dev v0"},
        {"fd00::/48", "fd77::2", "fd00::/48 via fd77::2 dev v0"},
        {"fd00::/48", "", "fd00::/48 dev v0"},
    };
    struct rig *rig = start(state, "true");

    routes_set_source(rig->routes, IP_V4, &(struct ip_address){IP_V4, {10, 0, 0, 1}});
    for (size_t i = 0; i < COUNT(cases); i++) {
        want(rig, cases[i][0], cases[i][1]);
        assert_contains(shell("ip route; ip -6 route"), cases[i][2]);
    }
    assert_int_equal(routes_status(rig->routes)->installed, 3);
    for (size_t i = 0; i < COUNT(cases); i++)
        want(rig, cases[i][0], NULL);
    assert_string_equal(shell("ip route show table all proto 203"), "");
    assert_int_equal(routes_status(rig->routes)->errors, 0);
}

static void gives_way_to_a_route_with_the_same_key(void **state)
{
    static const char *const cases[][4] = {
        {"10.1.0.0/16", "replace", "10.0.0.9", "-4"}, {"10.1.0.0/16", "prepend", "10.0.0.9", "-4"},
        {"10.1.0.0/16", "append", "10.0.0.9", "-4"},  {"fd00::/48", "replace", "fe80::9", "-6"},
        {"fd00::/48", "append", "fe80::9", "-6"},
    };
    struct rig *rig = start(state, "true");
    char command[256];

    for (size_t i = 0; i < COUNT(cases); i++) {
        const char *const *each = cases[i];
        want(rig, each[0], "fe80::2");
        snprintf(command, sizeof(command), "ip route %s %s via %s dev v0 metric 50", each[1],
                 each[0], each[2]);
        shell(command);
        want(rig, each[0], "fe80::3");
        assert_int_equal(routes_status(rig->routes)->blocked, 1);

        snprintf(command, sizeof(command), "ip %s route show %s; ip route del %s via %s", each[3],
                 each[0], each[0], each[2]);
        const char *theirs = shell(command);
        assert_contains(theirs, each[2]);
        assert_true(!strstr(theirs, "fe80::2") && !strstr(theirs, "fe80::3"));
        commit(rig);
        assert_contains(shell("ip route; ip -6 route"), "fe80::3");
        assert_int_equal(routes_status(rig->routes)->blocked, 0);
        want(rig, each[0], NULL);
    }
}

static void finds_its_own_route_after_stale_news(void **state)
{
    struct rig *rig = start(state, "true");
    const struct routes_status *status = routes_status(rig->routes);

    want(rig, "10.1.0.0/16", "10.0.0.2");
    shell("ip route del 10.1.0.0/16");
    routes_refresh(rig->routes, 0);
    routes_commit(rig->routes);
    commit(rig);
    assert_int_equal(status->blocked, 1);
    while (!status->installed)
        event_base_loop(rig->base, EVLOOP_ONCE);
    commit(rig);
    assert_int_equal(status->blocked, 0);
}

static void keeps_inherited_routes_until_settled(void **state)
{
    struct rig *rig = start(state, "ip route add 10.1.0.0/16 via 10.0.0.2 proto 203 metric 50 && "
                                   "ip route add 10.2.0.0/16 via 10.0.0.2 proto 203 table 900 && "
                                   "ip route add fd00::/48 via fe80::2 dev v0 proto 203 && "
                                   "ip route add 10.3.0.0/16 via 10.0.0.2 metric 50");

    want(rig, "10.1.0.0/16", "10.0.0.3");
    assert_string_equal(shell("ip route show table all proto 203 | wc -l"), "3\n");
    routes_settle(rig->routes);
    commit(rig);
    assert_string_equal(shell("ip route show table all proto 203"),
                        "10.1.0.0/16 via 10.0.0.3 dev v0 metric 50 onlink \n");
    assert_contains(shell("ip route"), "10.3.0.0/16");
}

/* Each one's first two words. */
static const char *ours(void)
{
    return shell("ip route show table all proto 203 | cut -d' ' -f1,2 | tr '\\n' ,");
}

static void swaps_unreachable_and_unicast_and_repairs_both(void **state)
{
    static const char *const cases[][4] = {
        {"10.1.0.0/16", "10.1.0.0/16 via,", "unreachable 10.1.0.0/16,", "ip route del 10.1.0.0/16"},
        {"fd00::/48", "fd00::/48 via,", "unreachable fd00::/48,", "ip route del fd00::/48"},
    };
    struct rig *rig = start(state, "true");
    const struct routes_status *status = routes_status(rig->routes);

    routes_set_source(rig->routes, IP_V4, &(struct ip_address){IP_V4, {10, 0, 0, 1}});
    for (size_t i = 0; i < COUNT(cases); i++) {
        const char *const *each = cases[i];
        want(rig, each[0], "fe80::2");
        want(rig, each[0], "-");
        assert_string_equal(ours(), each[2]);
        assert_true(status->installed == 0 && status->unreachable == 1);
        shell(each[3]);
        commit(rig);
        assert_string_equal(ours(), each[2]);
        want(rig, each[0], "fe80::3");
        assert_string_equal(ours(), each[1]);
        assert_true(status->installed == 1 && status->unreachable == 0);
        want(rig, each[0], "-");
        want(rig, each[0], NULL);
        assert_string_equal(ours(), "");
    }
    assert_int_equal(rig->refusal_changes, 8);
    assert_true(status->repaired == 2 && status->errors == 0 && status->unreachable == 0);
}

static void adopts_unreachable_routes(void **state)
{
    struct rig *rig = start(state, "for to in 10.1.0.0/16 10.2.0.0/16 fd01::/48 fd02::/48; do "
                                   "ip route add unreachable $to proto 203 metric 50; done");
    const struct routes_status *status = routes_status(rig->routes);

    commit(rig);
    assert_true(status->installed == 0 && status->unreachable == 4 && rig->refusal_changes == 4);
    want(rig, "10.1.0.0/16", "fe80::2");
    want(rig, "fd01::/48", "fe80::2");
    routes_settle(rig->routes);
    commit(rig);
    assert_string_equal(ours(), "10.1.0.0/16 via,fd01::/48 via,");
    assert_true(status->unreachable == 0 && status->errors == 0 && rig->refusal_changes == 8);
}

static void stands_in_for_lost_inherited_routes(void **state)
{
    struct rig *rig =
        start(state, "for to in 0.0.0.0/0 10.1.0.0/16 10.2.0.0/16 10.3.0.0/16 ::/0 fd01::/48; do "
                     "ip route add $to dev v1 proto 203 metric 50; done && "
                     "ip route add fd09::1 dev v1 proto 203 metric 4000000000");
    const struct routes_status *status = routes_status(rig->routes);

    routes_doubt(rig->routes, 0);
    commit(rig);
    assert_true(status->installed == 7 && status->unreachable == 0 && status->blocked == 0);
    shell("ip link set v1 down");
    routes_doubt(rig->routes, if_nametoindex("v1"));
    commit(rig);
    assert_string_equal(ours(), "unreachable 10.1.0.0/16,unreachable 10.2.0.0/16,"
                                "unreachable 10.3.0.0/16,unreachable fd01::/48,");
    want(rig, "10.1.0.0/16", "10.0.0.2");
    want(rig, "10.2.0.0/16", NULL);
    shell("ip route del 10.3.0.0/16");
    commit(rig);
    assert_string_equal(ours(), "10.1.0.0/16 via,unreachable 10.3.0.0/16,unreachable fd01::/48,");
    routes_settle(rig->routes);
    commit(rig);
    assert_string_equal(ours(), "10.1.0.0/16 via,");
    assert_true(status->installed == 1 && status->unreachable == 0 && status->errors == 0);
}

static void reports_a_refusal_amid_a_batch_and_retries(void **state)
{
    struct rig *rig = start(state, "ip link set v1 down");
    const struct routes_status *status = routes_status(rig->routes);

    for (uint8_t i = 0; i < 200; i++) {
        struct route_key key = {
            {.address = {IP_V4, {10, 1, i}}, .length = 24}, RT_TABLE_MAIN, METRIC};
        struct mesh_next_hop via = {.interface = if_nametoindex(i == 70 ? "v1" : "v0")};
        routes_want(rig->routes, &key, &(struct mesh_hops){1, {{via, MESH_WHOLE}}});
    }
    commit(rig);
    assert_true(status->installed == 199 && status->failed == 1);
    assert_contains(status->failure, "10.1.70.0/24: ");
    shell("ip link set v1 up");
    routes_retry(rig->routes);
    commit(rig);
    assert_true(status->installed == 200 && status->failed == 0);
}

static void sees_a_watched_prefix_come_and_go(void **state)
{
    const struct ip_prefix everything = {.address.family = IP_V4};
    struct rig *rig = start(state, "ip route add default via 10.0.0.2");
    const struct foreign_routes *foreign = route_monitor_foreign(rig->monitor);
    struct route_interests interests = {0};

    want(rig, "0.0.0.0/0", "10.0.0.3");
    assert_int_equal(prefix_set_add(&interests.around, &everything), 0);
    assert_int_equal(route_monitor_watch(rig->monitor, &interests), 0);
    event_base_loopexit(rig->base, &(struct timeval){.tv_sec = 60});
    event_base_dispatch(rig->base);
    assert_non_null(foreign_routes_cover(foreign, &everything, 1));
    want(rig, "0.0.0.0/0", "-");
    shell("ip route del default via 10.0.0.2");
    event_base_dispatch(rig->base);
    assert_null(foreign_routes_cover(foreign, &everything, 1));
}

/* Over fe80::1, fe80::2 and so on at v0. A share of 0 leaves that one out. */
static void share(struct rig *rig, const char *prefix, uint32_t a, uint32_t b, uint32_t c)
{
    struct route_key key = {.table = RT_TABLE_MAIN, .metric = METRIC};
    const uint32_t shares[] = {a, b, c};
    struct mesh_hops hops = {0};

    assert_int_equal(ip_prefix_parse(&key.prefix, prefix), 0);
    for (size_t i = 0; i < COUNT(shares); i++) {
        struct ip_address gateway = {IP_V6, {0xfe, 0x80, [15] = (uint8_t)(i + 1)}};
        if (shares[i])
            hops.hop[hops.count++] = (struct mesh_hop){{if_nametoindex("v0"), gateway}, shares[i]};
    }
    routes_want(rig->routes, &key, &hops);
    commit(rig);
}

/* Where each of FLOWS connections goes, as the last digit of its gateway. */
static void find_ways(const char *address, char ways[FLOWS + 1])
{
    char command[256];

    snprintf(command, sizeof(command),
             "seq -f 'route get %s ipproto tcp dport 80 sport %%g' %d | ip -batch - | "
             "sed -n 's/.*via [inet6 ]*fe80::\\(.\\).*/\\1/p' | tr -d '\\n'",
             address, FLOWS);
    snprintf(ways, FLOWS + 1, "%.*s", FLOWS, shell(command));
    assert_int_equal(strlen(ways), FLOWS);
}

/* The kernel's hash is random, so the margin is six standard deviations and a bucket. */
static void assert_share(const char *ways, char way, int expected)
{
    int count = 0;

    for (size_t i = 0; i < FLOWS; i++)
        count += ways[i] == way;
    assert_true(abs(count - expected * FLOWS / MESH_WHOLE) < FLOWS / 10);
}

static const char *objects(void)
{
    return shell("ip nexthop | grep -c 'proto 203' || true");
}

static struct rig *start_sharing(void **state, const char *before)
{
    if (is_emulated())
        skip();
    return start(state, before);
}

static const char use_ports[] = "echo 1 | tee /proc/sys/net/ipv[46]/fib_multipath_hash_policy";
static const char *const shared_prefixes[][2] = {{"10.1.0.0/16", "10.1.0.1"},
                                                 {"fd00::/48", "fd00::1"}};

static void a_change_of_shares_moves_only_what_it_must(void **state)
{
    struct rig *rig = start_sharing(state, use_ports);
    char before[FLOWS + 1], after[FLOWS + 1];

    for (size_t i = 0; i < COUNT(shared_prefixes); i++) {
        const char *prefix = shared_prefixes[i][0], *address = shared_prefixes[i][1];
        share(rig, prefix, 40, 16, 8);
        find_ways(address, before); /* which also makes the buckets busy */
        assert_share(before, '1', 40);
        assert_share(before, '2', 16);
        share(rig, prefix, 16, 16, 32);
        find_ways(address, after);
        assert_share(after, '3', 32);

        for (size_t flow = 0; flow < FLOWS; flow++)
            assert_true(before[flow] == after[flow] || (before[flow] == '1' && after[flow] == '3'));
        share(rig, prefix, 40, 16, 8);
        find_ways(address, after);
        assert_string_equal(before, after);
        share(rig, prefix, 48, 0, 16);
        routes_check_groups(rig->routes);
        commit(rig);
        assert_string_equal(objects(), "3\n");
        share(rig, prefix, 0, MESH_WHOLE, 0);
        find_ways(address, after);
        assert_share(after, '2', MESH_WHOLE);
        assert_string_equal(objects(), "0\n");
        share(rig, prefix, 32, 0, 32);
        want(rig, prefix, NULL);
        assert_string_equal(ours(), "");
        assert_string_equal(objects(), "0\n");
    }
    assert_int_equal(routes_status(rig->routes)->errors, 0);
}

static void mends_its_groups_and_leaves_others(void **state)
{
    static const char *const damages[] = {
        "ip nexthop flush protocol 203",
        "ip nexthop | awk '/via.*proto 203/ {print \"nexthop del id\", $2}' | ip -batch -",
        "ip nexthop del id $(ip nexthop | awk '/group/ {print $2}')",
        "ip nexthop del id $(ip nexthop | awk '/fe80::2/ {print $2}')",
        ("ip nexthop replace id $(ip nexthop | awk '/fe80::2/ {print $2}') via fe80::7 dev v0 "
         "proto 203"),
        "ip route del 10.1.0.0/16 2>&1 || ip route del fd00::/48",
    };
    struct rig *rig = start_sharing(state, use_ports);
    char ways[FLOWS + 1];

    shell("ip nexthop add id 1 via fe80::9 dev v0");
    for (size_t i = 0; i < COUNT(shared_prefixes); i++) {
        share(rig, shared_prefixes[i][0], 32, 32, 0);
        for (size_t damage = 0; damage < COUNT(damages); damage++) {
            shell(damages[damage]);
            commit(rig);
            find_ways(shared_prefixes[i][1], ways);
            assert_share(ways, '2', 32);
        }
        want(rig, shared_prefixes[i][0], NULL);
    }
    routes_settle(rig->routes);
    assert_string_equal(shell("ip nexthop | cut -d' ' -f2"), "1\n");
}

static void takes_the_largest_alone_without_a_carrier(void **state)
{
    struct rig *rig = start_sharing(state, "true");
    const struct routes_status *status = routes_status(rig->routes);

    share(rig, "10.1.0.0/16", 40, 24, 0);
    shell("ip link set v1 down; while ip nexthop | grep -q .; do sleep 0.05; done");
    routes_check_groups(rig->routes);
    commit(rig);
    assert_contains(shell("ip route"), "10.1.0.0/16 via inet6 fe80::1");
    assert_int_equal(status->unsplit, 1);
    shell("ip link set v1 up");
    routes_retry(rig->routes);
    commit(rig);
    assert_string_equal(objects(), "3\n");
    assert_int_equal(status->unsplit, 0);
}

static void inherits_groups_and_sweeps_the_rest(void **state)
{
    struct rig *rig = start_sharing(state, use_ports);
    char before[FLOWS + 1], after[FLOWS + 1];

    share(rig, "10.1.0.0/16", 8, 16, 40);
    share(rig, "10.1.0.0/16", 40, 16, 8);
    share(rig, "fd00::/48", 32, 32, 0);
    find_ways("10.1.0.1", before);
    route_monitor_close(rig->monitor);
    routes_close(rig->routes);
    shell("ip nexthop add id 2000000000 via fe80::7 dev v0 proto 203");
    open_routes(rig);
    commit(rig);
    assert_int_equal(routes_status(rig->routes)->installed, 2);
    assert_string_equal(objects(), "9\n");
    share(rig, "10.1.0.0/16", 40, 16, 8);
    routes_settle(rig->routes);
    commit(rig);
    find_ways("10.1.0.1", after);
    assert_string_equal(before, after);
    assert_string_equal(objects(), "4\n");
}

static void falls_back_on_plain_groups(void **state)
{
    struct rig *rig = start_sharing(state, use_ports);
    char prefix[IP_TEXT_SIZE], ways[FLOWS + 1];

    for (int i = 0; i <= NEXTHOPS_MOST_RESILIENT; i++) {
        snprintf(prefix, sizeof(prefix), "fd00:%x::/48", NEXTHOPS_MOST_RESILIENT - i);
        share(rig, prefix, 32, 32, 0);
    }
    assert_string_equal(shell("ip nexthop show groups | grep -vc resilient"), "1\n");
    share(rig, prefix, 48, 16, 0);
    find_ways("fd00::1", ways);
    assert_share(ways, '1', 48);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup_teardown(writes_every_form_of_next_hop, set_up, tear_down),
        cmocka_unit_test_setup_teardown(gives_way_to_a_route_with_the_same_key, set_up, tear_down),
        cmocka_unit_test_setup_teardown(finds_its_own_route_after_stale_news, set_up, tear_down),
        cmocka_unit_test_setup_teardown(keeps_inherited_routes_until_settled, set_up, tear_down),
        cmocka_unit_test_setup_teardown(swaps_unreachable_and_unicast_and_repairs_both, set_up,
                                        tear_down),
        cmocka_unit_test_setup_teardown(adopts_unreachable_routes, set_up, tear_down),
        cmocka_unit_test_setup_teardown(stands_in_for_lost_inherited_routes, set_up, tear_down),
        cmocka_unit_test_setup_teardown(reports_a_refusal_amid_a_batch_and_retries, set_up,
                                        tear_down),
        cmocka_unit_test_setup_teardown(sees_a_watched_prefix_come_and_go, set_up, tear_down),
        cmocka_unit_test_setup_teardown(a_change_of_shares_moves_only_what_it_must, set_up,
                                        tear_down),
        cmocka_unit_test_setup_teardown(mends_its_groups_and_leaves_others, set_up, tear_down),
        cmocka_unit_test_setup_teardown(takes_the_largest_alone_without_a_carrier, set_up,
                                        tear_down),
        cmocka_unit_test_setup_teardown(inherits_groups_and_sweeps_the_rest, set_up, tear_down),
        cmocka_unit_test_setup_teardown(falls_back_on_plain_groups, set_up, tear_down),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
