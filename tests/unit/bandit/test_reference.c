/* The printed formulas against reference.json, which holds them evaluated with scipy. */
#include "support.h"

#include <json-c/json.h>

#define REFERENCE "tests/unit/bandit/reference.json"
#define TOLERANCE 1e-8
#define D ((size_t)3)
#define ARMS ((size_t)3)

static json_object *reference;

static double scalar(const char *key)
{
    return json_object_get_double(json_object_object_get(reference, key));
}

static double item(const char *key, size_t index)
{
    return json_object_get_double(
        json_object_array_get_idx(json_object_object_get(reference, key), index));
}

static void row(const char *key, size_t index, double *phi)
{
    json_object *values = json_object_array_get_idx(json_object_object_get(reference, key), index);

    for (size_t i = 0; i < D; i++)
        phi[i] = json_object_get_double(json_object_array_get_idx(values, i));
}

/* The learner as it stands in round t, without projection or constraint. */
static struct clogb_learner *replay(enum clogb_algorithm algorithm, enum clogb_bound bound)
{
    size_t rows = json_object_array_length(json_object_object_get(reference, "history_trials"));
    struct clogb_options options;
    double arms[ARMS * D], phi[D];

    assert_ok(clogb_options_printed(&options, algorithm, D, (uint64_t)scalar("T"),
                                    (size_t)scalar("K"), scalar("L")));
    assert_near(options.kappa, scalar("kappa"), TOLERANCE);
    options.bound = bound;
    options.projection = false;
    options.burn_in = 0;

    struct clogb_learner *learner = make_learner(options);

    for (size_t arm = 0; arm < ARMS; arm++)
        row("arm_features", arm, arms + arm * D);
    assert_ok(clogb_set_arms(learner, arms, ARMS, D));
    for (size_t i = 0; i < rows; i++) {
        row("history_features", i, phi);
        assert_ok(clogb_observe_batch(learner, phi, D, NULL, item("history_trials", i),
                                      item("history_successes", i)));
    }
    for (size_t round = (size_t)scalar("t"); round > 1; round--)
        assert_ok(clogb_observe(learner, NULL, 0));
    return learner;
}

static void check_bonus(enum clogb_algorithm algorithm, const char *key)
{
    struct clogb_learner *learner = replay(algorithm, CLOGB_BOUND_BONUS);
    double phi[D], scores[ARMS], bonus;

    assert_ok(clogb_score(learner, scores, ARMS));
    for (size_t arm = 0; arm < ARMS; arm++) {
        row("arm_features", arm, phi);
        assert_ok(clogb_bonus(learner, phi, D, &bonus));
        assert_near(bonus, item(key, arm), TOLERANCE);
        assert_near(scores[arm], fmin(1, item("mean", arm) + item(key, arm)), TOLERANCE);
    }
    clogb_learner_free(learner);
}

TEST(clogucb_bonus)
{
    check_bonus(CLOGB_CLOGUCB, "clogucb_bonus");
}

TEST(va_bonus)
{
    check_bonus(CLOGB_VA_CLOGUCB, "va_bonus");
}

TEST(eva_bonus)
{
    check_bonus(CLOGB_EVA_CLOGUCB, "eva_bonus");
}

TEST(estimate_and_exact_bound)
{
    struct clogb_learner *learner = replay(CLOGB_VA_CLOGUCB, CLOGB_BOUND_EXACT);
    double phi[D], theta[D], hessian[D * D], scores[ARMS];
    struct clogb_prediction prediction;

    assert_ok(clogb_summary_get(learner, theta, hessian, D));
    for (size_t i = 0; i < D; i++)
        assert_near(theta[i], item("theta", i), TOLERANCE);
    assert_ok(clogb_score(learner, scores, ARMS));
    for (size_t arm = 0; arm < ARMS; arm++) {
        row("arm_features", arm, phi);
        assert_ok(clogb_predict(learner, phi, D, NULL, &prediction));
        assert_near(prediction.mean, item("mean", arm), TOLERANCE);
        assert_near(prediction.upper, item("exact_bound", arm), TOLERANCE);
        assert_near(scores[arm], item("exact_bound", arm), TOLERANCE);
    }
    clogb_learner_free(learner);
}

TEST(streaming_fit_follows_the_growing_lambda)
{
    struct clogb_options options;
    double phi[D] = {0}, theta[D], hessian[D * D];

    assert_ok(clogb_options_printed(&options, CLOGB_CLOGUCB, D, (uint64_t)scalar("T"),
                                    (size_t)scalar("K"), scalar("L")));
    options.fit = CLOGB_FIT_STREAMING;

    struct clogb_learner *learner = make_learner(options);

    assert_ok(clogb_set_arms(learner, phi, 1, D));
    for (size_t round = (size_t)scalar("t"); round > 1; round--)
        assert_ok(clogb_observe(learner, NULL, 0));
    assert_ok(clogb_summary_get(learner, theta, hessian, D));
    assert_near(hessian[0], scalar("lambda_t"), TOLERANCE);
    clogb_learner_free(learner);
}

TEST(printed_burn_in)
{
    struct clogb_options options;

    /* (4 + 16 + 19)^2 * 4e * 2^2 * log(4 * 102 * 100)^2, rounded up */
    assert_ok(clogb_options_printed(&options, CLOGB_EVA_CLOGUCB, 2, 100, 3, 1));
    assert_int_equal(options.burn_in, (uint64_t)ceil(1521 * 4 * M_E * 4 * pow(log(40800), 2)));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(clogucb_bonus),
        cmocka_unit_test(va_bonus),
        cmocka_unit_test(eva_bonus),
        cmocka_unit_test(estimate_and_exact_bound),
        cmocka_unit_test(streaming_fit_follows_the_growing_lambda),
        cmocka_unit_test(printed_burn_in),
    };

    reference = json_object_from_file(REFERENCE);
    if (!reference) {
        print_error("cannot read " REFERENCE "; run this from the top of the tree\n");
        return 1;
    }

    int failed = cmocka_run_group_tests(tests, NULL, NULL);

    json_object_put(reference);
    return failed;
}
