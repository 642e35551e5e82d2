/* Bad input gets an error and leaves the model as it was. */
#include "support.h"

#define ARMS ((size_t)2)

static const double truth[DIM] = {1, -1, 0.5, 0};
static const double good[ARMS * DIM] = {0.5, -0.25, 1, 0.125, 1, 0, 0, -1};
static const double poisons[] = {NAN, INFINITY, -INFINITY, 1e300};

static void try_bad_numbers(struct clogb_learner *learner, double poison)
{
    struct clogb_prediction prediction;
    double bad[ARMS * DIM], bonus;

    memcpy(bad, good, sizeof(bad));
    bad[ARMS * DIM - 1] = poison;
    assert_int_equal(clogb_set_arms(learner, bad, ARMS, DIM), -EINVAL);
    assert_int_equal(clogb_predict(learner, bad + DIM, DIM, NULL, &prediction), -EINVAL);
    assert_int_equal(clogb_bonus(learner, bad + DIM, DIM, &bonus), -EINVAL);
    assert_int_equal(clogb_observe_batch(learner, bad + DIM, DIM, NULL, 1, 1), -EINVAL);
    assert_int_equal(clogb_observe_batch(learner, good, DIM, NULL, poison, 1), -EINVAL);
    assert_int_equal(clogb_observe_batch(learner, good, DIM, NULL, 1, poison), -EINVAL);
    assert_int_equal(clogb_observe_batch(learner, good, DIM, &(struct clogb_own){poison, 1}, 1, 1),
                     -EINVAL);
    assert_int_equal(clogb_fade(learner, poison), -EINVAL);
}

static void try_bad_shapes(struct clogb_learner *learner)
{
    const struct clogb_outcome last_is_bad[] = {{0, true}, {ARMS, true}};
    struct clogb_prediction prediction;
    double scores[ARMS + 1];

    assert_int_equal(clogb_set_arms(learner, good, ARMS, DIM - 1), -EINVAL);
    assert_int_equal(clogb_set_arms(learner, good, 0, DIM), -EINVAL);
    assert_int_equal(clogb_set_arms(learner, good, SIZE_MAX, DIM), -EINVAL);
    assert_int_equal(clogb_set_arms(learner, NULL, ARMS, DIM), -EINVAL);
    assert_int_equal(clogb_score(learner, scores, ARMS + 1), -EINVAL);
    assert_int_equal(clogb_observe(learner, last_is_bad, 2), -EINVAL);
    assert_int_equal(clogb_observe(learner, NULL, 1), -EINVAL);
    assert_int_equal(clogb_observe_batch(learner, good, DIM + 1, NULL, 1, 1), -EINVAL);
    assert_int_equal(clogb_observe_batch(learner, good, DIM, NULL, 1, 2), -EINVAL);
    assert_int_equal(clogb_observe_batch(learner, good, DIM, NULL, -1, -1), -EINVAL);
    assert_int_equal(clogb_predict(learner, good, DIM, &(struct clogb_own){0, 0}, &prediction),
                     -EINVAL);
    assert_int_equal(clogb_fade(learner, 0), -EINVAL);
    assert_int_equal(clogb_fade(learner, 1.5), -EINVAL);
    assert_int_equal(clogb_select(learner, NULL, NULL), -EINVAL);
}

static void scores_after(struct clogb_options options, bool bad_calls, double *scores)
{
    const struct clogb_outcome outcomes[] = {{0, false}, {1, true}, {1, false}};
    struct clogb_learner *learner = make_learner(options);

    assert_ok(clogb_set_arms(learner, good, ARMS, DIM));
    assert_ok(clogb_observe(learner, outcomes, 3));
    for (size_t i = 0; bad_calls && i < COUNT_OF(poisons); i++)
        try_bad_numbers(learner, poisons[i]);
    if (bad_calls)
        try_bad_shapes(learner);
    assert_ok(clogb_observe(learner, outcomes, 2));
    assert_ok(clogb_score(learner, scores, ARMS));
    clogb_learner_free(learner);
}

TEST(bad_calls_change_no_bit_of_any_learner)
{
    for (enum clogb_algorithm algorithm = 0; clogb_algorithm_name(algorithm); algorithm++) {
        for (int fit = CLOGB_FIT_STREAMING; fit <= CLOGB_FIT_EXACT; fit++) {
            double calm[ARMS], troubled[ARMS];

            scores_after(defaults(algorithm, (enum clogb_fit)fit), false, calm);
            scores_after(defaults(algorithm, (enum clogb_fit)fit), true, troubled);
            assert_memory_equal(calm, troubled, sizeof(calm));
        }
    }
}

TEST(a_bad_summary_is_refused)
{
    struct clogb_learner *learner = make_learner(defaults(CLOGB_VA_CLOGUCB, CLOGB_FIT_STREAMING));

    teach(learner, truth, 50, 1);

    struct summary before = summary_of(learner),
                   bad[] = {before, before, before, before, before, before};

    bad[0].theta[1] = NAN;
    bad[1].hessian[1] = INFINITY;
    bad[2].hessian[DIM * DIM - 1] = -1;
    bad[3].hessian[1] += 1;
    bad[4].hessian[1] = bad[4].hessian[DIM] = 1e3;
    memset(bad[5].hessian, 0, sizeof(bad[5].hessian));
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        assert_int_equal(clogb_summary_set(learner, bad[i].theta, bad[i].hessian, DIM), -EINVAL);
    assert_int_equal(clogb_summary_set(learner, before.theta, before.hessian, DIM - 1), -EINVAL);

    struct summary after = summary_of(learner);

    assert_memory_equal(&before, &after, sizeof(before));
    clogb_learner_free(learner);
}

static void assert_refused(struct clogb_options options, const char *word)
{
    struct clogb_learner *learner = NULL;
    const char *problem = clogb_options_problem(&options);

    assert_true(problem && strstr(problem, word));
    assert_int_equal(clogb_learner_new(&learner, &options), -EINVAL);
    assert_null(learner);
}

TEST(bad_options_are_named)
{
    struct clogb_options base = defaults(CLOGB_VA_CLOGUCB, CLOGB_FIT_STREAMING);
    struct clogb_options bad[] = {base, base, base, base, base, base};

    bad[0].sigma = NAN;
    assert_refused(bad[0], "sigma");
    bad[1].lambda = 0;
    assert_refused(bad[1], "lambda");
    bad[2].dim = CLOGB_MAX_DIM + 1;
    assert_refused(bad[2], "dim");
    bad[3].projection = true;
    assert_refused(bad[3], "exact fit");
    bad[4].constants = CLOGB_CONSTANTS_PRINTED;
    assert_refused(bad[4], "horizon");
    bad[5].algorithm = (enum clogb_algorithm)99;
    assert_refused(bad[5], "algorithm");
    assert_int_equal(clogb_options_default(&base, CLOGB_CUCB, 0), -EINVAL);
    assert_int_equal(clogb_options_printed(&base, CLOGB_CLOGUCB, DIM, 10, 1, NAN), -EINVAL);
    assert_int_equal(clogb_own_fit(&(struct clogb_own){0}, 1, 1, 0), -EINVAL);
}

TEST(what_an_algorithm_lacks_is_not_supported)
{
    struct clogb_learner *cucb = make_learner(defaults(CLOGB_CUCB, CLOGB_FIT_STREAMING));
    struct clogb_learner *linear = make_learner(defaults(CLOGB_C3UCB, CLOGB_FIT_STREAMING));
    struct clogb_learner *exact = make_learner(defaults(CLOGB_VA_CLOGUCB, CLOGB_FIT_EXACT));
    struct summary summary = summary_of(exact);
    struct clogb_prediction prediction;
    double bonus;

    assert_int_equal(clogb_predict(cucb, good, DIM, NULL, &prediction), -ENOTSUP);
    assert_int_equal(clogb_summary_get(cucb, summary.theta, summary.hessian, DIM), -ENOTSUP);
    assert_int_equal(clogb_predict(linear, good, DIM, &(struct clogb_own){0, 1}, &prediction),
                     -ENOTSUP);
    assert_int_equal(clogb_summary_set(exact, summary.theta, summary.hessian, DIM), -ENOTSUP);
    assert_int_equal(clogb_bonus(exact, good, DIM, &bonus), -ENOTSUP);
    clogb_learner_free(cucb);
    clogb_learner_free(linear);
    clogb_learner_free(exact);
}

TEST(eva_keeps_its_features)
{
    struct clogb_learner *learner = make_learner(defaults(CLOGB_EVA_CLOGUCB, CLOGB_FIT_STREAMING));

    assert_int_equal(clogb_observe(learner, NULL, 0), -EINVAL);
    assert_ok(clogb_set_arms(learner, good, 1, DIM));
    assert_ok(clogb_observe(learner, NULL, 0));
    assert_ok(clogb_set_arms(learner, good, 1, DIM));
    assert_int_equal(clogb_set_arms(learner, good + DIM, 1, DIM), -ENOTSUP);
    assert_int_equal(clogb_set_arms(learner, good, ARMS, DIM), -ENOTSUP);
    clogb_learner_free(learner);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(bad_calls_change_no_bit_of_any_learner),
        cmocka_unit_test(a_bad_summary_is_refused),
        cmocka_unit_test(bad_options_are_named),
        cmocka_unit_test(what_an_algorithm_lacks_is_not_supported),
        cmocka_unit_test(eva_keeps_its_features),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
