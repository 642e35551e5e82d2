/* The two fits, against each other and against the equations that define them. */
#include "support.h"

static const double truth[DIM] = {1.5, -1, 0.5, 2};
static const double some_phi[DIM] = {0.5, -0.25, 1, 0.125};
static const enum clogb_fit fits[] = {CLOGB_FIT_STREAMING, CLOGB_FIT_EXACT};

static struct clogb_learner *va(enum clogb_fit fit)
{
    return make_learner(defaults(CLOGB_VA_CLOGUCB, fit));
}

static double lambda(void)
{
    return defaults(CLOGB_VA_CLOGUCB, CLOGB_FIT_EXACT).lambda;
}

/* In standard errors of the second. */
static double distance(const struct summary *a, const struct summary *b)
{
    double gap[DIM];

    for (size_t i = 0; i < DIM; i++)
        gap[i] = a->theta[i] - b->theta[i];
    return sqrt(quadratic(b->hessian, gap, DIM));
}

static void assert_sane(struct clogb_learner *learner, const double *phi)
{
    struct summary summary = summary_of(learner);
    struct clogb_prediction prediction = predict(learner, phi);

    assert_true(isfinite(dot(summary.theta, summary.theta, DIM)));
    assert_true(isfinite(dot(summary.hessian, summary.hessian, DIM * DIM)));
    assert_between(prediction.lower, 0, prediction.mean);
    assert_between(prediction.upper, prediction.mean, 1);
}

TEST(streaming_stays_within_the_exact_fits_own_error)
{
    for (uint64_t seed = 1; seed <= 10; seed++) {
        struct clogb_learner *streaming = va(CLOGB_FIT_STREAMING), *exact = va(CLOGB_FIT_EXACT);

        teach(streaming, truth, 5000, seed);
        teach(exact, truth, 5000, seed);

        struct summary fast = summary_of(streaming), slow = summary_of(exact);

        /* The MLE itself is about sqrt(DIM) = 2 standard errors from the truth. */
        assert_between(distance(&fast, &slow), 0, 1);
        for (size_t i = 0; i < DIM; i++)
            assert_near(fast.hessian[i * DIM + i] / slow.hessian[i * DIM + i], 1, 0.1);
        for (size_t i = 0; i < DIM; i++)
            assert_near(slow.theta[i], truth[i], 0.25);
        clogb_learner_free(streaming);
        clogb_learner_free(exact);
    }
}

static struct summary after_rounds_in_a_tail(enum clogb_fit fit, size_t refit_rows)
{
    struct clogb_options options = defaults(CLOGB_VA_CLOGUCB, fit);

    options.refit_rows = refit_rows;
    options.learn_prior = false;

    struct clogb_learner *learner = make_learner(options);
    const double arms[2 * DIM] = {[0] = 1, [DIM + 1] = 1};

    assert_ok(clogb_set_arms(learner, arms, 2, DIM));
    for (size_t round = 0; round < 4096; round++)
        assert_ok(clogb_observe(learner, &(struct clogb_outcome){round % 2, true}, 1));

    struct summary summary = summary_of(learner);

    clogb_learner_free(learner);
    return summary;
}

TEST(refits_cure_stale_curvature_while_the_arms_fit)
{
    struct summary exact = after_rounds_in_a_tail(CLOGB_FIT_EXACT, 0);
    struct summary refitted = after_rounds_in_a_tail(CLOGB_FIT_STREAMING, 2);
    struct summary overflowed = after_rounds_in_a_tail(CLOGB_FIT_STREAMING, 1);
    struct summary pure = after_rounds_in_a_tail(CLOGB_FIT_STREAMING, 0);

    assert_between(distance(&refitted, &exact), 0, 1e-8);
    assert_near(refitted.hessian[0], exact.hessian[0], 1e-7);
    assert_between(pure.hessian[0] / exact.hessian[0], 2, 100);
    assert_between(distance(&overflowed, &pure), 0, 1e-6);
}

/* The ridges that a learner has on a constant and on a feature that varies, after outcomes in which
 * the second has that weight. The Hessian less the outcomes' curvature shows them. */
static void learn_ridges(double weight, double ridges[2])
{
    const double arms[2 * DIM] = {1, 1, [DIM] = 1, -1}, level = -2;
    const size_t each = 256;
    struct clogb_learner *learner = va(CLOGB_FIT_STREAMING);
    double curvature = 0;

    assert_ok(clogb_set_arms(learner, arms, 2, DIM));
    for (size_t round = 0; round < 2 * each; round++) {
        double mean = 1 / (1 + exp(-level - (round % 2 ? -weight : weight)));
        size_t turn = round / 2;
        bool success = floor(mean * (double)(turn + 1)) > floor(mean * (double)turn);

        assert_ok(clogb_observe(learner, &(struct clogb_outcome){round % 2, success}, 1));
    }
    for (size_t arm = 0; arm < 2; arm++) {
        double mean = predict(learner, arms + arm * DIM).mean;

        curvature += (double)each * mean * (1 - mean);
    }

    struct summary summary = summary_of(learner);

    ridges[0] = summary.hessian[0] - curvature;
    ridges[1] = summary.hessian[DIM + 1] - curvature;
    assert_near(summary.theta[0], level, 0.3);
    assert_near(summary.theta[1], weight, 0.3);
    clogb_learner_free(learner);
}

TEST(the_constant_is_left_free_and_the_other_ridges_follow_their_weights)
{
    double small[2], large[2];

    learn_ridges(0.1, small);
    learn_ridges(2.5, large);
    /* 88% and 68% of the outcomes fail. */
    assert_near(small[0], lambda() * pow(0.25, 0.88), 0.002);
    assert_near(large[0], lambda() * pow(0.25, 0.68), 0.002);
    assert_near(small[1], lambda() * pow(12, 0.88), 0.05);
    assert_near(large[1], lambda(), 1e-5);
}

TEST(on_one_batch_the_fits_agree_exactly)
{
    static const double cases[][3] = {/* trials, successes, offset */
                                      {1, 1, 0},      {100, 3, 0},   {1e9, 1e9, 0}, {1e9, 0, 30},
                                      {2.5, 0.5, -2}, {1e6, 1, 700}, {50, 50, -40}};

    for (size_t c = 0; c < COUNT_OF(cases); c++) {
        struct clogb_own own = {cases[c][2], 1};
        struct summary summaries[2];

        for (size_t f = 0; f < 2; f++) {
            struct clogb_learner *learner = va(fits[f]);

            assert_ok(clogb_observe_batch(learner, some_phi, DIM, &own, cases[c][0], cases[c][1]));
            summaries[f] = summary_of(learner);
            clogb_learner_free(learner);
        }
        for (size_t i = 0; i < DIM; i++)
            assert_near(summaries[0].theta[i], summaries[1].theta[i], 1e-7);
        for (size_t i = 0; i < DIM * DIM; i++)
            assert_near(summaries[0].hessian[i] / summaries[1].hessian[i], 1, 1e-5);
    }
}

TEST(a_surprise_never_overshoots)
{
    struct clogb_learner *learner = va(CLOGB_FIT_STREAMING);

    assert_ok(clogb_observe_batch(learner, some_phi, DIM, NULL, 1e6, 1e6));
    assert_ok(clogb_observe_batch(learner, some_phi, DIM, NULL, 1e4, 7e3));
    assert_between(predict(learner, some_phi).mean, 0.7, 0.72);
    clogb_learner_free(learner);
}

TEST(a_billion_successes_stay_finite)
{
    for (size_t f = 0; f < 2; f++) {
        struct clogb_learner *learner = va(fits[f]);

        for (int i = 0; i < 100000; i++)
            assert_ok(clogb_observe_batch(learner, some_phi, DIM, NULL, 1e4, 1e4));
        assert_sane(learner, some_phi);
        assert_between(predict(learner, some_phi).mean, 1 - 1e-5, 1 - 1e-12);
        assert_true(predict(learner, some_phi).upper < 1);
        clogb_learner_free(learner);
    }
}

TEST(separable_data_stays_finite)
{
    for (size_t f = 0; f < 2; f++) {
        struct clogb_learner *learner = va(fits[f]);
        struct clogb_random random = seeded(1);
        double phi[DIM];

        for (int i = 0; i < 500; i++) {
            fill_uniform(&random, phi, DIM, -1, 1);
            assert_ok(clogb_observe_batch(learner, phi, DIM, NULL, 1e9, phi[0] > 0 ? 1e9 : 0));
        }
        assert_sane(learner, phi);
        assert_between(predict(learner, (double[DIM]){0.5}).mean, 0.999, 1);
        assert_between(predict(learner, (double[DIM]){-0.5}).mean, 0, 0.001);
        clogb_learner_free(learner);
    }
}

static void abuse(struct clogb_options options, uint64_t seed)
{
    struct clogb_learner *learner = make_learner(options);
    struct clogb_random random = seeded(seed);
    double phi[DIM], score;

    for (int i = 0; i < 12; i++) {
        double size = pow(CLOGB_MAX_FEATURE, 2 * clogb_random_uniform(&random) - 1);
        double trials = pow(CLOGB_MAX_TRIALS, clogb_random_uniform(&random));

        fill_uniform(&random, phi, DIM, -size, size);
        assert_ok(clogb_observe_batch(learner, phi, DIM, NULL, trials,
                                      trials * (double)clogb_random_below(&random, 3) / 2));
        if (i % 5 == 4)
            assert_ok(clogb_fade(learner, 0.5));
        assert_sane(learner, phi);
        assert_ok(clogb_set_arms(learner, phi, 1, DIM));
        assert_ok(clogb_score(learner, &score, 1));
        assert_between(score, 0, 1);
    }
    clogb_learner_free(learner);
}

TEST(extreme_but_valid_input_stays_finite)
{
    for (uint64_t seed = 1; seed <= 30; seed++) {
        struct clogb_options projected = defaults(CLOGB_VA_CLOGUCB, CLOGB_FIT_EXACT);

        projected.projection = true;
        if (seed <= 3)
            abuse(projected, seed);
        abuse(defaults(CLOGB_VA_CLOGUCB, CLOGB_FIT_STREAMING), seed);
        abuse(defaults(CLOGB_VA_CLOGUCB, CLOGB_FIT_EXACT), seed);
        abuse(defaults(CLOGB_CLOGUCB, CLOGB_FIT_STREAMING), seed);
        abuse(defaults(CLOGB_VAC2UCB, CLOGB_FIT_STREAMING), seed);
    }
}

TEST(fading_scales_the_evidence)
{
    struct clogb_learner *learner = va(CLOGB_FIT_STREAMING);
    const double keep = 0.3;

    teach(learner, truth, 200, 1);

    struct summary before = summary_of(learner);

    assert_ok(clogb_fade(learner, keep));

    struct summary after = summary_of(learner);

    for (size_t i = 0; i < DIM; i++) {
        for (size_t j = 0; j < DIM; j++)
            assert_near(after.hessian[i * DIM + j],
                        keep * before.hessian[i * DIM + j] + (i == j) * (1 - keep) * lambda(),
                        1e-10);
        assert_near(dot(after.hessian + i * DIM, after.theta, DIM),
                    keep * dot(before.hessian + i * DIM, before.theta, DIM), 1e-10);
    }
    clogb_learner_free(learner);
}

TEST(fading_forgets_everything_in_the_end)
{
    for (size_t f = 0; f < 2; f++) {
        struct clogb_learner *learner = va(fits[f]);

        teach(learner, truth, 200, 1);
        assert_ok(clogb_fade(learner, 1e-12));
        assert_near(predict(learner, some_phi).mean, 0.5, 1e-8);
        assert_near(summary_of(learner).hessian[0], lambda(), 1e-8);
        clogb_learner_free(learner);
    }
}

TEST(a_summary_carries_the_model)
{
    struct clogb_learner *veteran = va(CLOGB_FIT_STREAMING), *novice = va(CLOGB_FIT_STREAMING);

    teach(veteran, truth, 300, 1);

    struct summary summary = summary_of(veteran);

    assert_ok(clogb_summary_set(novice, summary.theta, summary.hessian, DIM));
    teach(veteran, truth, 20, 2);
    teach(novice, truth, 20, 2);
    assert_near(predict(novice, some_phi).upper, predict(veteran, some_phi).upper, 1e-12);
    clogb_learner_free(veteran);
    clogb_learner_free(novice);
}

TEST(an_own_term_shifts_and_widens_the_bound)
{
    struct clogb_options options = defaults(CLOGB_VA_CLOGUCB, CLOGB_FIT_STREAMING);
    struct clogb_learner *learner = make_learner(options);
    struct clogb_prediction prediction;
    struct clogb_own own;

    assert_ok(clogb_own_fit(&own, 10, 8.5, 0.5));
    assert_near(own.theta, log(9.0 / 2), 1e-15);
    assert_near(own.precision, 9.0 * 2 / 11, 1e-15);

    double width = sqrt(dot(some_phi, some_phi, DIM) / options.lambda + 1 / own.precision);

    assert_ok(clogb_predict(learner, some_phi, DIM, &own, &prediction));
    assert_near(prediction.mean, 9.0 / 11, 1e-15);
    assert_near(prediction.lower, logistic(own.theta - options.sigma * width), 1e-15);
    assert_near(prediction.upper, logistic(own.theta + options.sigma * width), 1e-15);
    clogb_learner_free(learner);
}

static double share_above_bound(enum clogb_fit fit, double sigma)
{
    struct clogb_options options = defaults(CLOGB_VA_CLOGUCB, fit);
    struct clogb_random random = seeded(7);
    double theta[DIM], phi[DIM], above = 0, cases = 0;

    options.sigma = sigma;
    for (uint64_t seed = 1; seed <= 300; seed++) {
        struct clogb_learner *learner = make_learner(options);

        fill_uniform(&random, theta, DIM, -1, 1);
        teach(learner, theta, 200, seed);
        for (int i = 0; i < 20; i++) {
            cases++;
            fill_uniform(&random, phi, DIM, -1, 1);
            above += logistic(dot(theta, phi, DIM)) > predict(learner, phi).upper;
        }
        clogb_learner_free(learner);
    }
    return above / cases;
}

/* The bound is sigma standard errors up, so it fails as often as a normal tail says. */
TEST(the_bound_is_honest)
{
    for (size_t f = 0; f < 2; f++) {
        assert_between(share_above_bound(fits[f], 1), 0.13, 0.19);
        assert_between(share_above_bound(fits[f], 2), 0.012, 0.035);
        assert_between(share_above_bound(fits[f], 3), 0, 0.005);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(streaming_stays_within_the_exact_fits_own_error),
        cmocka_unit_test(refits_cure_stale_curvature_while_the_arms_fit),
        cmocka_unit_test(the_constant_is_left_free_and_the_other_ridges_follow_their_weights),
        cmocka_unit_test(on_one_batch_the_fits_agree_exactly),
        cmocka_unit_test(a_surprise_never_overshoots),
        cmocka_unit_test(a_billion_successes_stay_finite),
        cmocka_unit_test(separable_data_stays_finite),
        cmocka_unit_test(extreme_but_valid_input_stays_finite),
        cmocka_unit_test(fading_scales_the_evidence),
        cmocka_unit_test(fading_forgets_everything_in_the_end),
        cmocka_unit_test(a_summary_carries_the_model),
        cmocka_unit_test(an_own_term_shifts_and_widens_the_bound),
        cmocka_unit_test(the_bound_is_honest),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
