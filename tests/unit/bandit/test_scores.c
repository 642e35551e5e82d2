/* Scores of whole sets of arms: the vector kernels, the baselines' formulas, and oracles' queries.
 */
#include "support.h"

#include "bandit/kernels.h"

#define ARMS ((size_t)37) /* two blocks and a part */

static const double truth[DIM] = {1.5, -1, 0.5, 2};

static void check_scores(struct clogb_options options)
{
    struct clogb_learner *learner = make_learner(options);
    struct clogb_random random = seeded(1);
    double features[ARMS * DIM], scores[ARMS];

    teach(learner, truth, 300, 1);
    for (size_t arms = 1; arms <= ARMS; arms += 12) {
        fill_uniform(&random, features, arms * DIM, -1, 1);
        assert_ok(clogb_set_arms(learner, features, arms, DIM));
        assert_ok(clogb_score(learner, scores, arms));
        for (size_t arm = 0; arm < arms; arm++)
            assert_near(scores[arm], predict(learner, features + arm * DIM).upper, 1e-14);
    }
    clogb_learner_free(learner);
}

TEST(scores_are_the_predictions_upper_bounds)
{
    for (enum clogb_algorithm algorithm = 0; clogb_algorithm_name(algorithm); algorithm++) {
        struct clogb_options options = defaults(algorithm, CLOGB_FIT_STREAMING);

        if (algorithm == CLOGB_CUCB || algorithm == CLOGB_EPSILON_GREEDY)
            continue;
        check_scores(options);
        options.bound = CLOGB_BOUND_BONUS;
        options.fit = CLOGB_FIT_EXACT;
        check_scores(options);
    }
}

static void run_kernels(const struct clb_kernels *kernels, double size, double *logits,
                        double *scores)
{
    struct clogb_random random = seeded(1);
    struct clb_arms arms = {.dim = DIM};
    struct clb_factor factor;
    double features[ARMS * DIM], gain[DIM];

    fill_uniform(&random, features, ARMS * DIM, -size, size);
    assert_ok(clb_arms_set(&arms, features, ARMS));
    assert_ok(clb_factor_init(&factor, DIM, 1));
    clb_factor_variance(&factor, truth);
    clb_factor_update(&factor, 3, gain);
    kernels->dot(&arms, truth, arms.scores);
    kernels->width(&arms, &factor, arms.widths);
    for (size_t arm = 0; arm < ARMS; arm++)
        logits[arm] = arms.scores[arm] + arms.widths[arm];
    kernels->logistic(&arms, 1, arms.scores);
    memcpy(scores, arms.scores, ARMS * sizeof(double));
    clb_factor_destroy(&factor);
    clb_arms_destroy(&arms);
}

TEST(all_kernels_give_the_same_accurate_bits)
{
    for (int power = -10; power < 30; power++) {
        double logits[ARMS], portable[ARMS], fastest[ARMS];

        run_kernels(clb_portable_kernels(), ldexp(1, power), logits, portable);
        run_kernels(clb_kernels(), ldexp(1, power), logits, fastest);
        assert_memory_equal(portable, fastest, sizeof(portable));
        for (size_t arm = 0; arm < ARMS; arm++)
            assert_near(portable[arm], logistic(logits[arm]), 1e-15 * portable[arm] + 1e-300);
    }
}

TEST(the_exact_bound_is_never_above_the_papers)
{
    struct clogb_options options = defaults(CLOGB_VA_CLOGUCB, CLOGB_FIT_EXACT);
    struct clogb_learner *exact = make_learner(options);
    struct clogb_random random = seeded(1);
    double phi[DIM];

    options.bound = CLOGB_BOUND_BONUS;
    options.kappa = 4 * exp(5); /* |theta'phi| <= 5 */

    struct clogb_learner *bonus = make_learner(options);

    teach(exact, truth, 3000, 1);
    teach(bonus, truth, 3000, 1);
    for (int i = 0; i < 500; i++) {
        fill_uniform(&random, phi, DIM, -1, 1);
        assert_between(predict(exact, phi).upper, 0, predict(bonus, phi).upper);
    }
    clogb_learner_free(exact);
    clogb_learner_free(bonus);
}

/* Three arms along the axes. Arm 0 gets one success in four, arm 1 one failure, arm 2 nothing. */
static struct clogb_learner *after_one_round(struct clogb_options options)
{
    static const double axes[3 * DIM] = {[0] = 1, [DIM + 1] = 1, [2 * DIM + 2] = 1};
    const struct clogb_outcome outcomes[] = {
        {0, true}, {0, false}, {0, false}, {0, false}, {1, false}};
    struct clogb_learner *learner = make_learner(options);

    assert_ok(clogb_set_arms(learner, axes, 3, DIM));
    assert_ok(clogb_observe(learner, outcomes, COUNT_OF(outcomes)));
    return learner;
}

static void check_baseline(enum clogb_algorithm algorithm, double first, double second,
                           double third)
{
    struct clogb_options options = defaults(algorithm, CLOGB_FIT_STREAMING);
    double scores[3];

    options.sigma = 0.2;
    options.lambda = 1;
    options.epsilon = 0;
    options.unseen = 0.9;
    options.variance = 0.01;

    struct clogb_learner *learner = after_one_round(options);

    assert_ok(clogb_score(learner, scores, 3));
    assert_near(scores[0], first, 1e-14);
    assert_near(scores[1], second, 1e-14);
    assert_near(scores[2], third, 1e-14);
    clogb_learner_free(learner);
}

TEST(baselines_follow_their_formulas)
{
    const double weight = 1 / (0.2 * 0.8); /* the interval was [0, 0.2] */

    check_baseline(CLOGB_CUCB, 0.25 + 0.2 * sqrt(log(2) / 4), 0.2 * sqrt(log(2)), 0.9);
    check_baseline(CLOGB_EPSILON_GREEDY, 0.25, 0, 0.9);
    check_baseline(CLOGB_C3UCB, 1.0 / 5 + 0.2 / sqrt(5), 0.2 / sqrt(2), 0.2);
    check_baseline(CLOGB_VAC2UCB, weight / (1 + 4 * weight) + 0.2 / sqrt(1 + 4 * weight),
                   0.2 / sqrt(1 + weight), 0.2);
}

TEST(epsilon_greedy_explores_in_its_share_of_rounds)
{
    struct clogb_options options = defaults(CLOGB_EPSILON_GREEDY, CLOGB_FIT_STREAMING);
    double scores[3], again[3];
    int explored = 0;

    options.epsilon = 0.2;

    struct clogb_learner *learner = after_one_round(options);

    for (int round = 0; round < 5000; round++) {
        assert_ok(clogb_score(learner, scores, 3));
        assert_ok(clogb_score(learner, again, 3));
        assert_memory_equal(scores, again, sizeof(scores));
        explored += scores[1] != 0;
        assert_ok(clogb_observe(learner, NULL, 0));
    }
    assert_in_range(explored, 900, 1100);
    clogb_learner_free(learner);
}

static int note_wanted(void *context, const struct clogb_query *query, struct clogb_action *action)
{
    (void)action;
    *(size_t *)context = query->wanted;
    return -ECANCELED;
}

TEST(a_users_oracle_hears_what_the_burn_in_wants)
{
    struct clogb_options options = defaults(CLOGB_EVA_CLOGUCB, CLOGB_FIT_STREAMING);
    size_t wanted = 0;
    struct clogb_oracle oracle = {note_wanted, &wanted};
    struct clogb_action action = {0};

    options.burn_in = 2;

    struct clogb_learner *learner = after_one_round(options);

    assert_int_equal(clogb_select(learner, &oracle, &action), -ECANCELED);
    assert_int_equal(wanted, 2);
    assert_ok(clogb_observe(learner, NULL, 0));
    assert_int_equal(clogb_select(learner, &oracle, &action), -ECANCELED);
    assert_true(wanted == CLOGB_NO_ARM);
    clogb_learner_free(learner);
}

TEST(the_generator_has_the_right_moments)
{
    struct clogb_random random = seeded(0);
    double uniform = 0, normal = 0, square = 0, twos = 0;
    const int draws = 100000;

    for (int i = 0; i < draws; i++) {
        double value = clogb_random_normal(&random);

        normal += value;
        square += value * value;
        uniform += clogb_random_uniform(&random);
        twos += clogb_random_below(&random, 3) == 2;
    }
    assert_near(uniform / draws, 0.5, 0.005);
    assert_near(normal / draws, 0, 0.01);
    assert_near(square / draws, 1, 0.02);
    assert_near(twos / draws, 1.0 / 3, 0.005);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(scores_are_the_predictions_upper_bounds),
        cmocka_unit_test(all_kernels_give_the_same_accurate_bits),
        cmocka_unit_test(the_exact_bound_is_never_above_the_papers),
        cmocka_unit_test(baselines_follow_their_formulas),
        cmocka_unit_test(epsilon_greedy_explores_in_its_share_of_rounds),
        cmocka_unit_test(a_users_oracle_hears_what_the_burn_in_wants),
        cmocka_unit_test(the_generator_has_the_right_moments),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
