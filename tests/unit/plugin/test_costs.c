#include "plugin/costs.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>
#include <string.h>

#define SECOND_US UINT64_C(1000000)
#define WARM_S 10

static struct segments segments;
static struct demands demands;
static struct plugin_settings settings;
static uint64_t probes;

/* The extra cost of an interface with up to two answering neighbours; a weight of 0 is none. */
static uint32_t extra_at(int64_t second, uint32_t first, uint32_t other)
{
    const uint32_t weights[] = {first, other};

    for (size_t i = 0; i < 2; i++) {
        struct mesh_link link = {.interface_name = "eth0", .weight = weights[i]};
        link.probes_sent = probes;
        link.state = weights[i] ? MESH_LINK_UP : MESH_LINK_GREETING;
        costs_add_link(&segments, &link);
    }
    costs_conclude(&segments, &settings, (uint64_t)(WARM_S + second) * SECOND_US, &demands);
    return demands.count ? demands.list[0].extra : 0;
}

/* Second 0 is when the interface has had a clean link for some time. */
static void begin(void)
{
    segments.count = demands.count = 0;
    probes = 1000;
    settings = plugin_settings_complete(&(struct plugin_settings){.engine = "frr"});
    extra_at(1 - WARM_S, WEIGHT_HOP, 0);
    extra_at(0, WEIGHT_HOP, 0);
}

static void noise_changes_no_cost(void **state)
{
    (void)state;
    begin();
    assert_int_equal(extra_at(1, WEIGHT_HOP + 20, 0), 0);
    assert_int_equal(extra_at(2, 520, 0), 512);
    assert_int_equal(extra_at(3, 620, 0), 512);
    assert_int_equal(extra_at(4, 420, 0), 512);
    assert_int_equal(extra_at(5, 1030, 0), 1024);
    assert_int_equal(extra_at(6, WEIGHT_HOP + 5, 0), 0);
}

static void a_new_link_keeps_the_operators_cost(void **state)
{
    (void)state;
    begin();
    probes = 5;
    assert_int_equal(extra_at(1, 2010, 0), 0);
}

static void classes_keep_their_order_at_any_scale(void **state)
{
    (void)state;
    begin();
    settings.scale = 10000;
    assert_int_equal(extra_at(1, WEIGHT_BACKUP - 1, 0), COST_BACKUP - 1);
    assert_true(demands.list[0].urgent);
    assert_int_equal(extra_at(2, WEIGHT_BACKUP + WEIGHT_HOP, 0), COST_BACKUP);
    assert_int_equal(extra_at(3, 2 * WEIGHT_BACKUP - 1, 0), COST_DRAINED - 1);
    assert_int_equal(extra_at(4, WEIGHT_FAILED + WEIGHT_HOP, 0), COST_MAX);
}

static void a_segment_costs_as_its_mean_or_its_worst(void **state)
{
    (void)state;
    begin();
    assert_int_equal(extra_at(1, WEIGHT_HOP, 1034), 512);
    assert_int_equal(extra_at(2, WEIGHT_HOP, WEIGHT_FAILED), 0);
    settings.worst = true;
    assert_int_equal(extra_at(3, WEIGHT_HOP, 1034), 1024);
}

static void silence_costs_the_most_until_ospf_has_noticed(void **state)
{
    (void)state;
    begin();
    extra_at(2, WEIGHT_HOP, 0);
    assert_int_equal(extra_at(3, 0, 0), COST_MAX);
    assert_int_equal(extra_at(46, 0, 0), COST_MAX);
    assert_int_equal(extra_at(47, 0, 0), 0);
    assert_int_equal(segments.count, 0);
}

static void a_farewell_is_not_a_drain(void **state)
{
    (void)state;
    begin();
    assert_int_equal(extra_at(1, WEIGHT_DRAINED, 0), 0);
    assert_int_equal(extra_at(2, 0, 0), 0);
    assert_int_equal(extra_at(3, WEIGHT_FAILED, 0), 0);
    assert_int_equal(extra_at(10, WEIGHT_DRAINED, 0), 0);
    assert_int_equal(extra_at(15, WEIGHT_DRAINED, 0), COST_DRAINED);
    assert_int_equal(extra_at(16, 0, 0), COST_MAX);
}

static void costs_move_by_less_than_a_round_trip_and_then_jump(void **state)
{
    const uint32_t ladder[] = {0, 19, 38, 57, 76, 512};

    (void)state;
    for (size_t i = 0; i < 5; i++) {
        assert_int_equal(costs_step(10, ladder[i], &(struct demand){.extra = 512}, 4),
                         ladder[i + 1]);
        assert_int_equal(costs_step(10, ladder[i + 1], &(struct demand){0}, 4), ladder[i]);
    }
    assert_int_equal(costs_step(10, 19, &(struct demand){.extra = 32}, 4), 32);
    assert_int_equal(costs_step(10, 0, &(struct demand){.extra = 4096, .urgent = true}, 4), 4096);
    assert_int_equal(costs_step(10, 0, &(struct demand){.extra = 512}, 0), 512);
    assert_int_equal(costs_step(10, 512, &(struct demand){0}, 0), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(noise_changes_no_cost),
        cmocka_unit_test(a_new_link_keeps_the_operators_cost),
        cmocka_unit_test(classes_keep_their_order_at_any_scale),
        cmocka_unit_test(a_segment_costs_as_its_mean_or_its_worst),
        cmocka_unit_test(silence_costs_the_most_until_ospf_has_noticed),
        cmocka_unit_test(a_farewell_is_not_a_drain),
        cmocka_unit_test(costs_move_by_less_than_a_round_trip_and_then_jump),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
