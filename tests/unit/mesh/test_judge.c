/* The judge on made-up readings: 20 packets and a probe every 20 ms. */
#include "unit.h"

#include "base/units.h"
#include "judge/judge.h"
#include "judge/summary.h"
#include "mesh/mesh.h"

#include <errno.h>
#include <math.h>
#include <string.h>

enum {
    BATCH = 20,
    SPAN_US = 20000,
    PER_SECOND = 50,
};

struct bench {
    struct judge judge;
    struct subject subject;
    uint64_t now_us;
};

static void start(struct bench *bench, uint64_t late_ms)
{
    *bench = (struct bench){.subject.timing.late_us = late_ms * MILLISECOND, .now_us = SECOND};
    assert_int_equal(judge_init(&bench->judge, NULL, bench->now_us), 0);
    belief_start(&bench->subject.belief, false, bench->now_us);
}

/* Returns the loss that is predicted afterwards. The far clock wraps within the delays used. */
static double feed(struct bench *bench, int readings, uint32_t delay_ms, double lost)
{
    const struct reading reading = {.span_us = SPAN_US,
                                    .streams = {{1, lost / BATCH}, {0, 0}, {BATCH, lost}},
                                    .counted_span_us = SPAN_US,
                                    .bytes = 100 * BATCH,
                                    .delay_us = UINT32_MAX - 20000 + 1000 * delay_ms,
                                    .counted = true,
                                    .timed = true};

    while (readings--)
        judge_read(&bench->judge, &bench->subject, &reading, bench->now_us += SPAN_US);
    return 1 - bench->subject.belief.prediction.mean;
}

static double weight_of(const struct bench *bench, enum feature feature)
{
    struct model_view view;

    model_describe(&bench->judge.model, &view);
    return view.features[feature].weight;
}

TEST(late_is_lost_by_the_limit_until_the_delay_is_usual)
{
    struct bench strict, lax;

    start(&strict, 100);
    start(&lax, 1000);
    feed(&strict, 10 * PER_SECOND, 10, 0);
    feed(&lax, 10 * PER_SECOND, 10, 0);
    assert_between(feed(&strict, PER_SECOND, 200, 0), 0.9, 1);
    feed(&lax, PER_SECOND, 200, 0);
    assert_true(lax.subject.belief.loss == 0);
    assert_between(feed(&strict, 90 * PER_SECOND, 200, 0), 0, 0.001);
    judge_free(&strict.judge);
    judge_free(&lax.judge);
}

TEST(a_stall_makes_late_what_it_held_beyond_the_limit)
{
    struct timing timing = {.late_us = 100 * MILLISECOND};
    struct reading reading = {.span_us = 400 * MILLISECOND, .timed = true};

    assert_true(timing_update(&timing, &reading) == 0);
    reading.held_us = 400 * MILLISECOND;
    assert_between(timing_update(&timing, &reading), 0.75, 0.75);
    assert_true(timing.rise_us == 0);
}

/* Returns the loss that is predicted in the last of many spells of high delay. */
static double teach(struct bench *bench, double lost)
{
    double predicted = 0;

    start(bench, 150);
    for (int spell = 0; spell < 30; spell++) {
        feed(bench, 20 * PER_SECOND, 10, 0);
        predicted = feed(bench, 3, 70, 0);
        feed(bench, PER_SECOND, 70, lost);
    }
    return predicted;
}

TEST(the_model_learns_whether_a_rise_in_delay_foretells_loss)
{
    struct bench warned, unharmed;

    assert_between(teach(&warned, 4), 0.04, 0.4);
    assert_between(teach(&unharmed, 0), 0, 0.008);
    judge_free(&warned.judge);
    judge_free(&unharmed.judge);
}

static int load(struct bench *bench, const uint8_t *bytes, size_t size)
{
    return summary_read(&bench->judge.model, &(struct reader){bytes, bytes + size, false});
}

TEST(a_summary_loads_whole_or_not_at_all)
{
    uint8_t bytes[MESH_MODEL_SIZE];
    struct writer writer = {bytes, bytes + sizeof(bytes), false};
    struct bench veteran, novice;

    teach(&veteran, 0);
    start(&novice, 150);
    summary_write(&veteran.judge.model, &writer);
    size_t size = (size_t)(writer.at - bytes);
    double first = weight_of(&novice, FEATURE_DELAY_RISE);
    double learned = weight_of(&veteran, FEATURE_DELAY_RISE);

    assert_true(fabs(learned - first) > 0.5);
    assert_int_equal(load(&novice, bytes, size - 1), -EINVAL);
    bytes[1]++;
    assert_int_equal(load(&novice, bytes, size), -ENOTSUP);
    assert_true(weight_of(&novice, FEATURE_DELAY_RISE) == first);
    bytes[1]--;
    assert_int_equal(load(&novice, bytes, size), 0);
    assert_between(weight_of(&novice, FEATURE_DELAY_RISE) - learned, -1e-5, 1e-5);
    judge_free(&veteran.judge);
    judge_free(&novice.judge);
}

TEST(summaries_with_fewer_features_and_of_the_first_set_load)
{
    /* One feature, whose weight is 2 above its first with a precision of 4. */
    const uint8_t fewer[] = {2, 1, 0x40, 0, 0, 0, 0x40, 0x80, 0, 0};
    const uint8_t first_set[1 + 4 * (11 + 66)] = {1};
    struct bench bench;

    start(&bench, 150);
    assert_int_equal(load(&bench, first_set, sizeof(first_set) - 1), -EINVAL);
    assert_int_equal(load(&bench, first_set, sizeof(first_set)), 0);
    assert_int_equal(load(&bench, fewer, sizeof(fewer)), 0);
    for (enum feature i = 0; i < FEATURES; i++)
        assert_between(weight_of(&bench, i) - FEATURE_TABLE[i].first_weight - (i ? 0 : 2), -1e-9,
                       1e-9);
    judge_free(&bench.judge);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(late_is_lost_by_the_limit_until_the_delay_is_usual),
        cmocka_unit_test(a_stall_makes_late_what_it_held_beyond_the_limit),
        cmocka_unit_test(the_model_learns_whether_a_rise_in_delay_foretells_loss),
        cmocka_unit_test(a_summary_loads_whole_or_not_at_all),
        cmocka_unit_test(summaries_with_fewer_features_and_of_the_first_set_load),
    };

    return cmocka_run_group_tests_name("judge", tests, NULL, NULL);
}
