/* The uplink stage through each kind of fault, in a simulated site. */
#include "../mesh/unit.h"
#include "site.h"
#include "uplink/plan.h"

#include <math.h>
#include <netinet/in.h>
#include <string.h>

#define FOR_SITES()                                                                                \
    for (uint64_t seed = 0; seed < SEEDS; seed++)                                                  \
        for (struct site *site = site_new(seed, 0); site; site_free(site), site = NULL)
#define assert_told(site, text) assert_non_null(strstr((site)->events, text))

enum {
    SEEDS = 4,
    A = 0,
    B = 1,
    STUCK = 77, /* a host whose connection waits for a lost segment */
};

static void drop_all(struct provider *provider, bool dropped)
{
    memset(provider->drops, dropped, sizeof(provider->drops));
}

static struct vitals vitals_of(void *context)
{
    return *(struct vitals *)context;
}

static enum fate fate_of(struct site *site, struct ip_address server, bool answered,
                         uint64_t heard_us)
{
    const struct connection connection = {
        {IP_V4, {10, 0, 0, 2}}, server, IPPROTO_TCP, 8443, A, answered};

    return chooser_fate(site->chooser, &connection, vitals_of,
                        &(struct vitals){heard_us, server.bytes[3] == STUCK}, site->now_us);
}

static struct ip_address server_where(const struct site *site, bool unreached)
{
    unsigned network = 0;

    while (site->providers[A].unreached[network] != unreached)
        network++;
    return site_server(network, 9);
}

TEST(a_quiet_site_stays_and_hardly_probes)
{
    FOR_SITES()
    {
        site_run(site, 40);
        assert_int_equal(site->by[B] + site->checks + site->plans, 0);
        assert_between(site->pings[B], 15, 21);
        assert_string_equal(site->events, "");
    }
}

TEST(a_dead_uplink_is_left_at_once_and_taken_back)
{
    FOR_SITES()
    {
        drop_all(&site->providers[A], true);
        site_run(site, 10);
        assert_between(site->failed, 1, 25);
        assert_told(site, "a gets no answers");
        drop_all(&site->providers[A], false);
        site_run(site, 10);
        assert_true(site->by[A] > site->by[B]);
    }
}

TEST(pings_alone_find_an_idle_uplink_dead)
{
    FOR_SITES()
    {
        site->requests_per_s = 0;
        drop_all(&site->providers[B], true);
        site_run(site, 5);
        assert_told(site, "b gets no answers");
        drop_all(&site->providers[A], true);
        site_run(site, 5);
        assert_int_equal(chooser_weight(site->chooser), NONE);
        drop_all(&site->providers[B], false);
        site_run(site, 20);
        assert_between(chooser_weight(site->chooser), 100, 1000);
    }
}

TEST(answered_pings_do_not_excuse_dropped_or_refused_connections)
{
    for (int refuses = 0; refuses < 2; refuses++) {
        FOR_SITES()
        {
            site->providers[A].drops[ASK_TCP] = true;
            site->providers[A].refuses = refuses;
            site_run(site, 40);
            assert_between(site->failed, 1, 25);
            assert_told(site, "a answers pings, but no connections");
        }
    }
}

/* Each fault costs the requests of a moment, and a few more for each prefix that must be found. */
TEST(faults_are_found_at_any_rate_by_tcp_or_quic)
{
    static const double rates[] = {1, 5, 150};
    static const struct {
        unsigned length, count;
    } cuts[] = {{15, 1}, {16, 1}, {17, 1}, {20, 4}, {22, 4}};

    for (size_t run = 0; run < (size_t)3 * 5 * 2; run++) {
        struct site *site = site_new(run, 0);
        unsigned length = cuts[run / 3 % 5].length, count = cuts[run / 3 % 5].count;
        double cut_share = (double)count / (1 << (length - 15));

        site->requests_per_s = rates[run % 3];
        site->ask = run % 2 ? ASK_UDP : ASK_TCP;
        site_run(site, 3);
        site_cut(site, A, length, 0, count);
        site_run(site, 10);
        assert_between(site->failed, 0, 4 * count + site->requests_per_s * cut_share / 2);
        site->requests_per_s = 50;
        site_run(site, 4);
        assert_between(site->by[B], 0, (cut_share + 0.2) * site->requests);
        site_free(site);
    }
}

TEST(loss_is_found_at_a_low_rate_too)
{
    FOR_SITES()
    {
        site->requests_per_s = 5;
        site->providers[A].loss = 0.1;
        site_run(site, 60);
        assert_between(site->failed, 0, 15); /* of the 57 that staying would cost */
    }
}

TEST(quic_is_judged_like_tcp)
{
    FOR_SITES()
    {
        site->ask = ASK_UDP;
        site->providers[A].drops[ASK_UDP] = site->providers[A].drops[ASK_TCP] = true;
        site_run(site, 20);
        assert_between(site->failed, 1, 40);
    }
}

TEST(dropped_pings_move_nothing_at_any_load)
{
    static const double rates[] = {50, 1, 0.1};

    for (size_t i = 0; i < 3; i++) {
        FOR_SITES()
        {
            site->requests_per_s = rates[i];
            site->providers[A].drops[ASK_PING] = true;
            site_run(site, 60);
            assert_int_equal(site->plans, 0);
        }
    }
}

TEST(a_scan_moves_nothing_and_is_not_amplified)
{
    FOR_SITES()
    {
        site->scans_per_s = 100;
        site_run(site, 20);
        assert_int_equal(site->plans, 0);
        assert_between(site->checks, 1, 250);
        drop_all(&site->providers[A], true);
        site_run(site, 10);
        assert_between(site->failed, 1, 35);
    }
}

TEST(a_lossy_uplink_is_left_and_no_connection_is_ended)
{
    FOR_SITES()
    {
        site->providers[A].loss = 0.05;
        site_run(site, 40);
        assert_between(site->failed, 0, 20);
        assert_told(site, "a loses packets");
        for (unsigned network = 0; network < SITE_NETWORKS; network++)
            assert_int_equal(fate_of(site, site_server(network, 1), true, 0), FATE_KEEP);
        site->providers[A].loss = 0;
        site_run(site, 200);
        site_run(site, 5);
        assert_int_equal(site->by[B], 0);
    }
}

TEST(lost_large_packets_are_seen_and_their_return_too)
{
    FOR_SITES()
    {
        site->providers[A].drops_large = true;
        site_run(site, 100);
        assert_between(site->failed, 1, 60);
        assert_told(site, "a loses large packets");
        assert_int_equal(fate_of(site, site_server(1, 1), true, 0), FATE_KEEP);
        assert_int_equal(fate_of(site, site_server(1, STUCK), true, 0), FATE_END);
        site->providers[A].drops_large = false;
        site_run(site, 20);
        assert_true(site->by[A] > site->by[B]);
    }
}

TEST(unreached_prefixes_of_any_length_go_round_and_the_rest_stay)
{
    for (unsigned length = 18; length <= 22; length += 2) {
        FOR_SITES()
        {
            site_cut(site, A, length, 0, 1U << (length - 18));
            site_run(site, 40);
            assert_between(site->failed, 1, 40);
            assert_between(site->by[B], 1, 0.35 * site->requests);
            assert_told(site, "a does not reach 198.");
            memset(site->providers[A].unreached, 0, SITE_NETWORKS);
            site_run(site, 25);
            assert_int_equal(chooser_plan(site->chooser)->shunned_count, 0);
        }
    }
}

TEST(crossed_faults_are_told_apart_better_than_by_a_counter_for_each_24)
{
    unsigned failed[2] = {0};

    for (uint64_t run = 0; run < (uint64_t)2 * SEEDS; run++) {
        struct site *site = site_new(run / 2, run % 2 ? 24 : 0);
        site_cut(site, A, 19, 0, 4);
        site_cut(site, B, 19, 4, 4);
        site_run(site, 40);
        failed[run % 2] += site->failed;
        site_free(site);
    }
    assert_between(failed[0], 1, 40 * SEEDS);
    assert_true(3 * failed[0] < failed[1]);
}

TEST(a_backup_takes_only_what_the_other_does_not_reach)
{
    FOR_SITES()
    {
        site->settings[B].backup = true;
        site_configure(site, NULL, 0);
        site->providers[A].loss = 0.03;
        site_run(site, 20);
        assert_between(site->by[B], 0, 0.02 * site->requests);
        site->providers[A].loss = 0;
        site_cut(site, A, 19, 0, 2);
        site_run(site, 20);
        assert_between(site->failed, 1, 40);
    }
}

TEST(connections_outlive_a_short_outage_and_end_in_a_long_one)
{
    FOR_SITES()
    {
        drop_all(&site->providers[A], true);
        site_run(site, 2);
        assert_int_equal(fate_of(site, site_server(1, 1), true, 0), FATE_KEEP);
        assert_int_equal(fate_of(site, site_server(1, 1), false, 0), FATE_MOVE);
        site_run(site, 2);
        assert_int_equal(fate_of(site, site_server(1, 1), true, 0), FATE_END);
    }
}

TEST(no_connection_ends_with_nowhere_better)
{
    static const struct rule_match all = {0};
    static const struct uplink_rule only_a = {"a", &all, {A}, .order_count = 1, .strict = true};

    FOR_SITES()
    {
        site_configure(site, &only_a, 1);
        drop_all(&site->providers[A], true);
        site_run(site, 5);
        assert_int_equal(fate_of(site, site_server(1, 1), true, 0), FATE_KEEP);
        site_configure(site, NULL, 0);
        drop_all(&site->providers[B], true);
        site_run(site, 5);
        assert_int_equal(fate_of(site, site_server(1, 1), true, 0), FATE_KEEP);
    }
}

TEST(only_silent_connections_to_a_dead_destination_end)
{
    FOR_SITES()
    {
        site_cut(site, A, 18, 0, 1);
        site_run(site, 10);

        struct ip_address dead = server_where(site, true), alive = server_where(site, false);
        assert_int_equal(fate_of(site, dead, true, 0), FATE_KEEP); /* and so it is checked */
        site_run(site, 5);
        assert_int_equal(fate_of(site, dead, true, 0), FATE_END);
        assert_int_equal(fate_of(site, dead, true, site->now_us), FATE_KEEP);
        assert_int_equal(fate_of(site, alive, true, 0), FATE_KEEP);
    }
}

TEST(an_uplink_that_turns_slow_is_left_but_not_failed)
{
    FOR_SITES()
    {
        site->providers[A].rtt_us = 800 * MILLISECOND;
        site_run(site, 30);
        site_run(site, 10);
        assert_int_equal(site->by[A], 0);
        assert_true(plan_is_usable(chooser_plan(site->chooser), A));
    }
}

TEST(the_death_of_the_only_known_server_fails_no_uplink)
{
    struct site *site = site_new(0, 0);
    struct observation seen = {FLOW_OPENED, 1, A, 0, {site_server(3, 1), ASK_TCP, 443}};
    const struct chooser_host host = site_host(site, 0);

    site->requests_per_s = 0;
    site_run(site, 1);
    site->pending_count = 0;
    chooser_free(site->chooser);
    site->chooser = chooser_new(&host, &site->judge);
    site->settings[B].routed = false;
    site_configure(site, NULL, 0);
    for (int i = 0; i < 10; i++, seen.flow++) {
        seen.time_us = site->now_us;
        seen.news = FLOW_OPENED;
        chooser_observe(site->chooser, &seen);
        seen.news = i ? FLOW_REFUSED : FLOW_ANSWERED;
        chooser_observe(site->chooser, &seen);
        site->providers[A].unreached[3] = true;
        site_run(site, 2);
        assert_string_equal(site->events, "");
    }
    site_free(site);
}

TEST(jitter_under_small_requests_is_not_taken_for_a_full_uplink)
{
    struct clogb_random random;
    struct width width = {0};
    unsigned full = 0;

    clogb_random_seed(&random, 1);
    for (uint64_t span = 1; span <= 3000; span++) {
        double requests = fmax(5 + 2.2 * clogb_random_normal(&random), 0);
        width_carried(&width, 6000 * requests, SECOND / 10, span * SECOND / 10);
        width_delayed(&width, 30000 * clogb_random_uniform(&random), span * SECOND / 10);
        full += span > 100 && width_is_full(&width, span * SECOND / 10);
    }
    assert_between(full, 0, 60);
}

TEST(equal_uplinks_share_by_their_widths)
{
    static const double widths[] = {40e6, 10e6};
    struct line lines[UPLINK_MAX] = {0};
    struct plan plan = {0};
    uint64_t now_us = SECOND;

    for (size_t i = 0; i < 2; i++)
        line_configure(&lines[i], &(struct uplink_settings){.name = "x", .routed = true}, now_us);
    plan_rank(&plan, lines, now_us);
    assert_int_equal(plan.shares[B], UPLINK_SHARES / 2);
    for (; now_us < 10 * SECOND; now_us += SECOND / 10) {
        for (size_t i = 0; i < 2; i++) {
            width_carried(&lines[i].width, widths[i] / 80, SECOND / 10, now_us);
            width_delayed(&lines[i].width, 20000, now_us);
        }
    }
    assert_true(plan_rank(&plan, lines, now_us));
    assert_int_equal(plan.shares[B], UPLINK_SHARES / 5);
    assert_int_equal(plan.shares[A] + plan.shares[B], UPLINK_SHARES);

    /* The narrow one cannot take it all, so the wide one must lose much more to be left. */
    lines[A].subject.belief.loss = 0.02;
    lines[A].subject.belief.prediction.upper = 0.98;
    plan_rank(&plan, lines, now_us);
    assert_int_equal(plan.order[0], B);
    assert_int_equal(plan.shares[B], UPLINK_SHARES / 5);
    lines[A].subject.belief.prediction.upper = 0.8;
    plan_rank(&plan, lines, now_us);
    assert_int_equal(plan.shares[B], UPLINK_SHARES);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_quiet_site_stays_and_hardly_probes),
        cmocka_unit_test(a_dead_uplink_is_left_at_once_and_taken_back),
        cmocka_unit_test(pings_alone_find_an_idle_uplink_dead),
        cmocka_unit_test(answered_pings_do_not_excuse_dropped_or_refused_connections),
        cmocka_unit_test(faults_are_found_at_any_rate_by_tcp_or_quic),
        cmocka_unit_test(loss_is_found_at_a_low_rate_too),
        cmocka_unit_test(quic_is_judged_like_tcp),
        cmocka_unit_test(dropped_pings_move_nothing_at_any_load),
        cmocka_unit_test(a_scan_moves_nothing_and_is_not_amplified),
        cmocka_unit_test(a_lossy_uplink_is_left_and_no_connection_is_ended),
        cmocka_unit_test(lost_large_packets_are_seen_and_their_return_too),
        cmocka_unit_test(unreached_prefixes_of_any_length_go_round_and_the_rest_stay),
        cmocka_unit_test(crossed_faults_are_told_apart_better_than_by_a_counter_for_each_24),
        cmocka_unit_test(a_backup_takes_only_what_the_other_does_not_reach),
        cmocka_unit_test(connections_outlive_a_short_outage_and_end_in_a_long_one),
        cmocka_unit_test(no_connection_ends_with_nowhere_better),
        cmocka_unit_test(only_silent_connections_to_a_dead_destination_end),
        cmocka_unit_test(an_uplink_that_turns_slow_is_left_but_not_failed),
        cmocka_unit_test(the_death_of_the_only_known_server_fails_no_uplink),
        cmocka_unit_test(jitter_under_small_requests_is_not_taken_for_a_full_uplink),
        cmocka_unit_test(equal_uplinks_share_by_their_widths),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
