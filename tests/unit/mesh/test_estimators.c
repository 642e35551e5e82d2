/* The estimators, on random data whose truth is known. */
#include "unit.h"

#include "base/units.h"
#include "clogb/random.h"
#include "judge/evidence.h"
#include "judge/summary.h"
#include "link/tally.h"
#include "mesh/mesh.h"

#include <errno.h>
#include <math.h>

enum {
    BATCH = 20,
    SURPRISE = 11,
};

static struct clogb_random seeded(uint64_t seed)
{
    struct clogb_random random;

    clogb_random_seed(&random, seed);
    return random;
}

static struct outcomes draw(struct clogb_random *random, double loss)
{
    struct outcomes outcomes = {BATCH, 0};

    for (int i = 0; i < BATCH; i++)
        outcomes.lost += clogb_random_uniform(random) < loss;
    return outcomes;
}

static enum change add_batch(struct evidence *evidence, struct outcomes outcomes)
{
    struct outcomes before;

    evidence_add(evidence, outcomes, fmin(outcomes.lost, 1));
    return evidence_find_change(evidence, SURPRISE, &before);
}

TEST(steady_loss_is_measured_and_rarely_taken_for_a_change)
{
    const double losses[] = {0.002, 0.05, 0.6};

    for (size_t i = 0; i < 3; i++) {
        struct clogb_random random = seeded(i);
        struct evidence evidence = {0};
        int changes = 0;

        for (int batch = 0; batch < 5000; batch++)
            changes += add_batch(&evidence, draw(&random, losses[i])) != CHANGE_NONE;
        assert_between(changes, 0, 2);
        assert_between(loss_of(evidence_total(&evidence)), 0.8 * losses[i], 1.2 * losses[i]);
    }
}

TEST(new_loss_is_found_within_a_few_lost_packets)
{
    for (uint64_t seed = 0; seed < 50; seed++) {
        struct clogb_random random = seeded(seed);
        struct evidence evidence = {0};
        struct outcomes batch = {0};
        double lost = 0;

        for (int i = 0; i < 500; i++)
            add_batch(&evidence, draw(&random, 0));
        do {
            batch = draw(&random, 0.05);
            lost += batch.lost;
        } while (add_batch(&evidence, batch) != CHANGE_WORSE && lost < 100);
        assert_between(lost, 3, 10);
        assert_between(evidence_total(&evidence).sent, BATCH, 30 * BATCH);
    }
}

TEST(one_burst_is_not_a_change)
{
    struct evidence evidence = {0};

    for (int i = 0; i < 500; i++)
        add_batch(&evidence, (struct outcomes){BATCH, 0});
    assert_int_equal(add_batch(&evidence, (struct outcomes){BATCH, BATCH}), CHANGE_NONE);
}

TEST(bursts_are_told_from_independent_loss)
{
    struct clogb_random random = seeded(1);
    struct burstiness independent = {0}, bursty = {0};

    for (int i = 0; i < 20000; i++) {
        burstiness_add(&independent, draw(&random, 0.3));
        burstiness_add(&bursty, (struct outcomes){BATCH, clogb_random_below(&random, 50) ? 0 : 8});
    }
    assert_between(burstiness_factor(&independent), 1, 1.1);
    assert_between(burstiness_factor(&bursty), 7, 8);
}

/* Each report sees up to `depth` packets too many or too few, and every `every`th a real loss. */
static int64_t tally_reordered(uint64_t depth, int every, int64_t *largest)
{
    struct clogb_random random = seeded(2);
    struct tally tally = {0};
    int64_t lost = 0, late = 0;

    for (int report = 1; report <= 10000; report++) {
        int64_t now_late = (int64_t)clogb_random_below(&random, 2 * depth + 1) - (int64_t)depth;
        int64_t received = BATCH + late - now_late - (every && report % every == 0);
        int64_t counted = tally_add(&tally, BATCH, (uint32_t)received);
        late = now_late;
        lost += counted;
        if (report > 100 && counted > *largest)
            *largest = counted;
    }
    return lost;
}

TEST(reordering_cancels_out)
{
    int64_t largest = 0;

    assert_int_equal(tally_reordered(0, 10, &largest), 1000);
    assert_between(tally_reordered(5, 0, &largest), -5, 5);
    assert_between(largest, 0, 3);
    assert_between(tally_reordered(5, 10, &largest), 990, 1010);
}

TEST(one_packet_early_or_late_leaves_no_loss)
{
    for (int late = -1; late <= 1; late += 2) {
        struct tally tally = {0};
        int64_t lost = 0;

        for (int report = 0; report < 3 * TALLY_WINDOW; report++) {
            int missing = late * ((report == 1) - (report == 2));
            lost += tally_add(&tally, BATCH, (uint32_t)(BATCH - missing));
            /* There is nothing to take a negative loss from. */
            assert_between(lost, 0, report == 1);
        }
    }
}

/* Teaches a model that links deliver `shift` logits better than their record of one half. */
static void teach(struct model *model, double shift, int lessons)
{
    struct clogb_random random = seeded(3);
    struct congestion calm = {0};
    struct situation situation = {.record = {400, 200}, .congestion = &calm};
    struct arm arm;

    for (int i = 0; i < lessons; i++) {
        model_predict(model, &situation, &arm);
        model_learn(model, &arm, draw(&random, 1 / (1 + exp(shift))), BATCH, 0);
    }
}

static struct clogb_prediction prediction_of(struct model *model, double doubt)
{
    struct congestion calm = {0};
    struct arm arm;

    model_predict(model,
                  &(struct situation){.record = {400, 200}, .doubt = doubt, .congestion = &calm},
                  &arm);
    return arm.prediction;
}

static struct summary summary_of(struct model *model)
{
    uint8_t bytes[MESH_MODEL_SIZE];
    struct writer writer = {bytes, bytes + sizeof(bytes), false};
    struct summary summary;

    summary_write(model, &writer);
    assert_int_equal(summary_read(&(struct reader){bytes, writer.at, false}, &summary), 0);
    assert_int_equal(
        summary_read(&(struct reader){bytes, writer.at - 1, false}, &(struct summary){0}), -EINVAL);
    return summary;
}

TEST(the_model_learns_how_a_record_misleads_and_doubt_widens_its_bound)
{
    struct model model;

    assert_int_equal(model_init(&model, 0), 0);
    assert_between(prediction_of(&model, 0).mean, 0.499, 0.501);
    teach(&model, 0.4, 2000);
    assert_between(prediction_of(&model, 0).mean, 0.585, 0.61);
    assert_between(prediction_of(&model, 0).upper, 0.6, 0.63);
    assert_between(prediction_of(&model, 10).upper, 0.999, 1);
    model_free(&model);
}

TEST(a_new_router_learns_from_a_good_summary_and_not_from_a_bad_one)
{
    struct model veteran, liar, novice;

    assert_int_equal(model_init(&veteran, 0), 0);
    assert_int_equal(model_init(&liar, 0), 0);
    assert_int_equal(model_init(&novice, 0), 0);
    teach(&veteran, 0.25, 2000);
    teach(&liar, -1, 2000);
    teach(&novice, 0.25, 10);
    double before = prediction_of(&novice, 0).mean;

    struct summary good = summary_of(&veteran), wrong = summary_of(&liar);
    struct summary absurd = good, broken = good;
    absurd.theta[FEATURE_RADIO] = 100;
    broken.hessian[1] = broken.hessian[FEATURES] = 1e9;
    assert_int_equal(summary_merge(&novice, &wrong), -EINVAL);
    assert_int_equal(summary_merge(&novice, &absurd), -EINVAL);
    assert_int_equal(summary_merge(&novice, &broken), -EINVAL);
    assert_between(prediction_of(&novice, 0).mean, before, before);

    assert_int_equal(summary_merge(&novice, &good), 1);
    assert_between(prediction_of(&novice, 0).mean, 0.55, 0.57);
    assert_int_equal(summary_merge(&novice, &good), 0);
    model_free(&veteran);
    model_free(&liar);
    model_free(&novice);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(steady_loss_is_measured_and_rarely_taken_for_a_change),
        cmocka_unit_test(new_loss_is_found_within_a_few_lost_packets),
        cmocka_unit_test(one_burst_is_not_a_change),
        cmocka_unit_test(bursts_are_told_from_independent_loss),
        cmocka_unit_test(reordering_cancels_out),
        cmocka_unit_test(one_packet_early_or_late_leaves_no_loss),
        cmocka_unit_test(the_model_learns_how_a_record_misleads_and_doubt_widens_its_bound),
        cmocka_unit_test(a_new_router_learns_from_a_good_summary_and_not_from_a_bad_one),
    };

    return cmocka_run_group_tests_name("estimators", tests, NULL, NULL);
}
