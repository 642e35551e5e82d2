/* Every scenario of the simulator, against the most that it may cost as a median of five seeds. */
#include "testbed.h"

#include "sim/network/scenarios.h"

#include <sodium.h>
#include <stdlib.h>

#define ANY 1e9

static struct limits {
    const char *scenario;
    double lost, changes, excess_pct, control_kbit, least_mbit;
} LIMITS[] = {
    {"idle", 0, 0, ANY, 6, 0},
    {"steady", ANY, 1, 0.3, 60, 0},
    {"cut", 100, 1, ANY, 60, 0},
    {"oneway", 100, 1, ANY, 60, 0},
    {"grey", 10, 3, ANY, 60, 0},
    {"even", 10, 3, ANY, 60, 0},
    {"faint", 10, 3, ANY, 60, 0},
    {"mtu", 50, 3, ANY, 60, 0},
    {"policer", 40, 5, ANY, 60, 0},
    {"congest", 100, 5, ANY, 60, 0},
    {"queue", 100, 5, ANY, 60, 0},
    {"blackhole", 100, 3, ANY, 60, 0},
    {"reverse", 10, 0, ANY, 60, 0},
    {"heal", 150, 1, ANY, 60, 0},
    {"selfload", ANY, 4, ANY, 60, 18},
    {"narrow", ANY, 5, ANY, 60, 14},
    {"restart", 2, ANY, ANY, 60, 0},
    {"crash", 5, ANY, ANY, 60, 0},
    {"recreate", 15, ANY, ANY, 60, 0},
    {"first-cut", 100, 1, ANY, 60, 0},
    {"first-grey", 10, 3, ANY, 60, 0},
    {"first-crash", 0, 0, ANY, 60, 0},
    {"slow-cut", 100, 1, ANY, 60, 0},
    {"slow-grey", 30, 3, ANY, 60, 0},
    {"fast-grey", 100, 3, ANY, 60, 0},
    {"bursty", 100, 3, ANY, 60, 0},
    {"steady-bursty", ANY, 4, 1, 60, 0},
    {"tunnel", 0, 0, ANY, 60, 0},
    {"tunnel-cut", 600, 1, ANY, 60, 0},
    {"tunnel-grey", 60, 3, ANY, 60, 0},
    {"policer-ends", 400, 4, ANY, 60, 0},
    {"long-policer", 100, 11, ANY, 60, 0},
    {"flapping", 300, 9, ANY, 60, 0},
    {"probes-only", 400, 3, ANY, 60, 0},
    {"wan-cut", 180, 1, ANY, 60, 0},
    {"wan-grey", 25, 3, ANY, 60, 0},
    {"slowdown", 0, 3, ANY, 60, 0},
    {"lag", 0, 3, ANY, 60, 0},
    {"stalls", 3, 2, ANY, 60, 0},
    {"drive", 1000, ANY, ANY, 60, 0},
    {"dish", 500, ANY, ANY, 60, 0},
    {"fading", 400, ANY, ANY, 60, 0},
    {"squeeze", 2000, ANY, ANY, 60, 0},
    {"newcomers", 100, ANY, ANY, 60, 0},
    {"wifi-slow", ANY, ANY, ANY, 60, 23},
    {"wifi-fast", ANY, ANY, ANY, 60, 28},
    {"wifi-field", ANY, ANY, ANY, 60, 3},
    {"wifi-fades", 60, ANY, ANY, 60, 0},
};

enum {
    COUNT = sizeof(LIMITS) / sizeof(*LIMITS),
    SEEDS = 5,
};

static int compare(const void *a, const void *b)
{
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

static double median(double values[SEEDS])
{
    qsort(values, SEEDS, sizeof(*values), compare);
    return values[SEEDS / 2];
}

static void run_scenario(void **state)
{
    const struct limits *limits = *state;
    struct trial trial = {.scenario = scenario_find(limits->scenario)};
    double lost[SEEDS], changes[SEEDS], excess_pct[SEEDS], control_kbit[SEEDS], mbit[SEEDS];

    assert_non_null(trial.scenario);
    for (unsigned i = 0; i < SEEDS; i++) {
        struct figures run;

        trial.seed = i + 1;
        trial_run(&trial, &run);
        assert_int_equal(run.looped + run.loops, 0);
        assert_between(run.start_s, 0, 3);
        lost[i] = (double)run.lost;
        changes[i] = (double)run.changes;
        excess_pct[i] = run.loss_pct - run.limit_pct;
        control_kbit[i] = run.control_kbit;
        mbit[i] = run.mbit;
    }
    assert_between(median(lost), 0, limits->lost);
    assert_between(median(changes), 0, limits->changes);
    assert_between(median(excess_pct), -ANY, limits->excess_pct);
    assert_between(median(control_kbit), 1, limits->control_kbit);
    assert_between(median(mbit), limits->least_mbit, ANY);
}

TEST(a_drifting_mesh_stays_near_its_limit_and_repeats_by_seed)
{
    struct scenario scenario = scenario_mesh(20, 0.5);
    struct topology topology;
    struct trial trial = {.scenario = &scenario, .topology = &topology, .seed = 1};
    struct figures first, second;

    graph_scattered(&topology, 20, 35, true, 1);
    trial_run(&trial, &first);
    trial_run(&trial, &second);
    topology_free(&topology);
    assert_between(first.limit_pct, 1, 90);
    assert_between(first.loss_pct - first.limit_pct, -0.5, 2);
    assert_between(first.control_kbit, 1, 40);
    assert_int_equal(first.loops, 0);
    assert_int_equal(first.lost, second.lost);
}

TEST(every_scenario_has_limits)
{
    size_t count = 0;

    while (SCENARIOS[count].name)
        count++;
    assert_int_equal(count, COUNT);
}

int main(void)
{
    struct CMUnitTest tests[COUNT + 2] = {
        cmocka_unit_test(every_scenario_has_limits),
        cmocka_unit_test(a_drifting_mesh_stays_near_its_limit_and_repeats_by_seed),
    };

    for (size_t i = 0; i < COUNT; i++) {
        tests[i + 2] = (struct CMUnitTest){
            .name = LIMITS[i].scenario, .test_func = run_scenario, .initial_state = &LIMITS[i]};
    }
    return sodium_init() < 0 || cmocka_run_group_tests_name("scenarios", tests, NULL, NULL);
}
