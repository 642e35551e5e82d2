/* Tracks, on random outcomes whose truth is known. A batch comes in each unit of time. */
#include "support.h"

#include <clogb/track.h>

enum {
    BATCH = 20,
};

struct arm {
    struct clogb_track track;
    struct clogb_tracking tracking;
    struct clogb_random random;
    double now, failures;
};

static struct arm arm_with(double memory, uint64_t seed)
{
    struct arm arm = {.random = seeded(seed)};

    assert_ok(clogb_tracking_default(&arm.tracking, memory));
    arm.tracking.surprise = 11;
    return arm;
}

static int observe(struct arm *arm, double failures, double foretold)
{
    int change = clogb_track_observe(&arm->track, &arm->tracking, ++arm->now, BATCH,
                                     BATCH - failures, foretold);

    assert_true(change >= 0);
    arm->failures += failures;
    return change;
}

static double draw(struct arm *arm, double failing)
{
    double failures = 0;

    for (int i = 0; i < BATCH; i++)
        failures += clogb_random_uniform(&arm->random) < failing;
    return failures;
}

/* Returns the number of changes. */
static int play(struct arm *arm, double failing, int batches)
{
    int changes = 0;

    while (batches--)
        changes += observe(arm, draw(arm, failing), 0) != CLOGB_UNCHANGED;
    return changes;
}

static struct clogb_record record_of(const struct arm *arm)
{
    struct clogb_record record;

    assert_ok(clogb_track_record(&arm->track, &arm->tracking, arm->now, INFINITY, &record));
    return record;
}

static struct clogb_own own_of(const struct arm *arm)
{
    struct clogb_own own;

    assert_ok(clogb_track_own(&arm->track, &arm->tracking, arm->now, &own));
    return own;
}

TEST(a_steady_arm_is_measured_and_rarely_taken_to_change)
{
    const double shares[] = {0.002, 0.05, 0.6};

    for (size_t i = 0; i < COUNT_OF(shares); i++) {
        struct arm arm = arm_with(5000, i);

        assert_between(play(&arm, shares[i], 5000), 0, 2);
        assert_between(logistic(-own_of(&arm).theta), 0.8 * shares[i], 1.2 * shares[i]);
    }
}

TEST(a_change_is_found_within_a_few_failures)
{
    for (uint64_t seed = 0; seed < 50; seed++) {
        struct arm arm = arm_with(5000, seed);

        play(&arm, 0, 500);
        while (observe(&arm, draw(&arm, 0.05), 0) != CLOGB_WORSE)
            assert_between(arm.failures, 0, 10);
        assert_between(arm.failures, 2, 10);
        assert_between(record_of(&arm).trials, BATCH, 30 * BATCH);
    }
}

TEST(one_burst_is_no_change_but_a_long_outage_is)
{
    struct arm arm = arm_with(5000, 1);

    play(&arm, 0, 500);
    struct arm other = arm;
    assert_int_equal(observe(&arm, BATCH, 0), CLOGB_UNCHANGED);
    assert_int_equal(play(&arm, 0, 100), 0);
    other.now += 3 * other.tracking.burst;
    assert_int_equal(observe(&other, BATCH, 0), CLOGB_WORSE);
}

TEST(bursts_are_told_from_independent_failures)
{
    struct arm independent = arm_with(5000, 1), bursty = arm_with(5000, 2);

    play(&independent, 0.3, 20000);
    for (int i = 0; i < 20000; i++)
        observe(&bursty, clogb_random_below(&bursty.random, 50) ? 0 : 8, 0);
    assert_between(record_of(&independent).burstiness, 1, 1.1);
    assert_between(record_of(&bursty).burstiness, 7, 8);
}

/* How long a bad arm rests until one standard deviation reaches a mean of 0.99. */
static double rest(struct arm *arm)
{
    double start = arm->now;

    while (logistic(own_of(arm).theta + 1 / sqrt(own_of(arm).precision)) < 0.99)
        arm->now++;
    return arm->now - start;
}

TEST(a_resting_arm_is_retried_ever_more_rarely_and_is_forgiven)
{
    struct arm arm = arm_with(40, 1);
    double before = 0;

    arm.tracking.prior = 0.05;
    for (int retry = 0; retry <= CLOGB_MAX_SETBACKS; retry++) {
        play(&arm, 0.5, 2);
        double rested = rest(&arm);
        assert_between(rested, 2 * before + 10, retry ? 5 * before : 100);
        before = rested;
    }
    play(&arm, 0, 500);
    assert_true(arm.track.retries == 0);
}

TEST(an_arm_that_keeps_failing_is_trusted_more_slowly)
{
    struct arm arm = arm_with(2000, 1);
    double before = 0;

    arm.tracking.prior = 0.05;
    play(&arm, 0, 100);
    for (int relapse = 0; relapse < CLOGB_MAX_SETBACKS; relapse++) {
        assert_int_equal(play(&arm, 0.5, 10), 1);
        double start = arm.now;
        while (logistic(own_of(&arm).theta) < 0.999)
            play(&arm, 0, 1);
        assert_between(arm.now - start, 1.5 * before + 10, 400);
        before = arm.now - start;
    }
}

TEST(what_was_foretold_is_not_held_against_the_arm)
{
    struct arm arm = arm_with(5000, 1);

    for (int i = 0; i < 5000; i++) {
        double foretold = i / 50 % 2 ? -3 : 0.5;
        assert_int_equal(observe(&arm, draw(&arm, logistic(-3 - foretold)), foretold), 0);
    }
    assert_near(own_of(&arm).theta, 3, 0.1);
}

TEST(refunds_restarts_and_the_floor)
{
    struct arm arm = arm_with(1e9, 1);

    play(&arm, 0, 1000);
    observe(&arm, 3, 0);
    assert_ok(clogb_track_refund(&arm.track, 2));
    assert_near(record_of(&arm).failures, 1, 1e-3);
    arm.tracking.floor = 0.01;
    assert_near(logistic(own_of(&arm).theta), 0.99, 1e-3);
    assert_ok(clogb_track_restart(&arm.track, arm.now, false));
    assert_near(own_of(&arm).theta, 0, 1e-12);
    assert_true(record_of(&arm).trials == 0);
    assert_ok(clogb_track_restart(&arm.track, arm.now, true));
    assert_true(own_of(&arm).theta < 0 && arm.track.relapses == 1);
}

TEST(bad_calls_change_nothing_and_extreme_ones_stay_finite)
{
    const double bad[] = {NAN, INFINITY, -1};
    struct arm arm = arm_with(100, 1);

    play(&arm, 0.1, 30);
    struct arm before = arm;
    for (const double *value = bad; value < bad + COUNT_OF(bad); value++) {
        struct clogb_tracking broken = arm.tracking;
        broken.backoff = *value;
        assert_int_equal(clogb_tracking_default(&arm.tracking, *value), -EINVAL);
        assert_int_equal(clogb_track_observe(&arm.track, &broken, 40, 1, 1, 0), -EINVAL);
        assert_int_equal(clogb_track_observe(&arm.track, &arm.tracking, *value, 1, 1, 0), -EINVAL);
        assert_int_equal(clogb_track_observe(&arm.track, &arm.tracking, 40, *value, 1, 0), -EINVAL);
        assert_int_equal(clogb_track_observe(&arm.track, &arm.tracking, 40, 1, *value, 0), -EINVAL);
        assert_int_equal(clogb_track_refund(&arm.track, *value), -EINVAL);
        assert_int_equal(clogb_track_restart(&arm.track, *value, true), -EINVAL);
    }
    assert_int_equal(clogb_track_observe(&arm.track, &arm.tracking, 40, 1, 1, NAN), -EINVAL);
    assert_int_equal(clogb_track_observe(NULL, &arm.tracking, 40, 1, 1, 0), -EINVAL);
    assert_int_equal(clogb_track_own(&arm.track, NULL, 40, &(struct clogb_own){0}), -EINVAL);
    assert_int_equal(clogb_track_own(&arm.track, &arm.tracking, 40, NULL), -EINVAL);
    assert_memory_equal(&arm, &before, sizeof(arm));

    const double sizes[] = {1e-30, 1, CLOGB_MAX_TRIALS}, logits[] = {-1e9, 0, 1e9};
    for (int i = 0; i < 5000; i++) {
        double trials = sizes[clogb_random_below(&arm.random, 3)];
        double share = (double)clogb_random_below(&arm.random, 3) / 2;
        arm.now += (double)clogb_random_below(&arm.random, 2) * (i % 100 ? 1 : 1e6);
        assert_true(clogb_track_observe(&arm.track, &arm.tracking, arm.now, trials, share * trials,
                                        logits[clogb_random_below(&arm.random, 3)]) >= 0);
        assert_true(isfinite(own_of(&arm).theta) && own_of(&arm).precision > 0);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_steady_arm_is_measured_and_rarely_taken_to_change),
        cmocka_unit_test(a_change_is_found_within_a_few_failures),
        cmocka_unit_test(one_burst_is_no_change_but_a_long_outage_is),
        cmocka_unit_test(bursts_are_told_from_independent_failures),
        cmocka_unit_test(a_resting_arm_is_retried_ever_more_rarely_and_is_forgiven),
        cmocka_unit_test(an_arm_that_keeps_failing_is_trusted_more_slowly),
        cmocka_unit_test(what_was_foretold_is_not_held_against_the_arm),
        cmocka_unit_test(refunds_restarts_and_the_floor),
        cmocka_unit_test(bad_calls_change_nothing_and_extreme_ones_stay_finite),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
