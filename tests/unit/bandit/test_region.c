/* Projections onto Q and EVA's ellipsoid: the answer is feasible, and no feasible point beats it.
 */
#include "support.h"

#include "bandit/exact.h"

#define ROWS 12
#define LAMBDA 0.5
#define RIVALS 300

struct fixture {
    struct clogb_random random;
    struct clb_history history;
    struct clb_region region;
    struct clb_estimate mle, answer;
    struct clb_loss loss;
    double work[CLB_LOSS_WORK(DIM)];
};

typedef double objective(struct fixture *fixture, const double *theta);

static void set_up(struct fixture *fixture, uint64_t seed, bool slabs)
{
    double phi[DIM];

    *fixture = (struct fixture){.random = seeded(seed), .history.dim = DIM};
    fixture->loss = (struct clb_loss){&fixture->history, LAMBDA, fixture->work, NULL};
    assert_ok(clb_history_reserve(&fixture->history, ROWS));
    for (size_t i = 0; i < ROWS; i++) {
        fill_uniform(&fixture->random, phi, DIM, -1, 1);

        double mean = logistic(2 * phi[0] - phi[1]);
        struct clb_batch batch = {phi, CLOGB_NO_ARM, 0, 40 * mean, 40 * (1 - mean)};

        clb_history_add(&fixture->history, &batch)->limit =
            1 + clogb_random_uniform(&fixture->random);
    }
    assert_ok(clb_region_init(&fixture->region, DIM, 1.3, slabs ? &fixture->history : NULL));
    for (size_t i = 0; !slabs && i < DIM; i++) {
        fill_uniform(&fixture->random, phi, DIM, -1, 1);
        clb_matrix_add_outer(fixture->region.shape, 3, phi, DIM);
        fixture->region.centre[i] = phi[0] / 4;
    }
    assert_ok(clb_estimate_init(&fixture->mle, DIM, LAMBDA));
    assert_ok(clb_estimate_init(&fixture->answer, DIM, LAMBDA));
    clb_exact_fit(&fixture->loss, NULL, &fixture->mle);
    assert_false(clb_region_contains(&fixture->region, fixture->mle.theta));
}

static void tear_down(struct fixture *fixture)
{
    clb_history_destroy(&fixture->history);
    clb_region_destroy(&fixture->region);
    clb_estimate_destroy(&fixture->mle);
    clb_estimate_destroy(&fixture->answer);
}

static double distance_to_mle(struct fixture *fixture, const double *theta)
{
    double hessian[DIM * DIM], gap[DIM];

    clb_factor_get(&fixture->mle.factor, hessian);
    for (size_t i = 0; i < DIM; i++)
        gap[i] = theta[i] - fixture->mle.theta[i];
    return quadratic(hessian, gap, DIM);
}

static double log_loss(struct fixture *fixture, const double *theta)
{
    double sum = LAMBDA / 2 * dot(theta, theta, DIM);

    for (size_t i = 0; i < ROWS; i++) {
        const struct clb_row *row = &fixture->history.rows[i];
        double mean = logistic(dot(theta, clb_history_phi(&fixture->history, i), DIM));

        sum -= row->successes * log(mean) + row->failures * log(1 - mean);
    }
    return sum;
}

/* |g(theta) - g(mle)|^2 in the norm of H(theta)^-1, as the paper writes it. */
static double papers_distance(struct fixture *fixture, const double *theta)
{
    double gap[DIM], hessian[DIM * DIM] = {0};

    for (size_t j = 0; j < DIM; j++)
        gap[j] = LAMBDA * (theta[j] - fixture->mle.theta[j]);
    for (size_t i = 0; i < ROWS; i++) {
        const double *phi = clb_history_phi(&fixture->history, i);
        double trials = fixture->history.rows[i].successes + fixture->history.rows[i].failures;
        double mean = logistic(dot(theta, phi, DIM));

        for (size_t j = 0; j < DIM; j++)
            gap[j] += trials * (mean - logistic(dot(fixture->mle.theta, phi, DIM))) * phi[j];
        clb_matrix_add_outer(hessian, trials * mean * (1 - mean), phi, DIM);
    }
    clb_factor_set(&fixture->answer.factor, hessian, LAMBDA);
    return clb_factor_variance(&fixture->answer.factor, gap);
}

static void assert_unbeaten(struct fixture *fixture, objective *cost)
{
    const double *answer = fixture->answer.theta;
    double least = cost(fixture, answer), rival[DIM];

    assert_true(clb_region_contains(&fixture->region, answer));
    for (int feasible = 0; feasible < RIVALS;) {
        double reach = pow(10, -3 * clogb_random_uniform(&fixture->random));

        fill_uniform(&fixture->random, rival, DIM, -reach, reach);
        for (size_t i = 0; i < DIM; i++)
            rival[i] += answer[i];
        if (clb_region_contains(&fixture->region, rival)) {
            assert_between(cost(fixture, rival), least - 1e-7, INFINITY);
            feasible++;
        }
    }
}

TEST(the_nearest_point_is_found)
{
    for (uint64_t seed = 1; seed <= 20; seed++) {
        struct fixture fixture;

        set_up(&fixture, seed, seed % 2);
        memcpy(fixture.answer.theta, fixture.mle.theta, DIM * sizeof(double));
        clb_region_project(&fixture.region, &fixture.mle.factor, fixture.answer.theta);
        assert_unbeaten(&fixture, distance_to_mle);
        tear_down(&fixture);
    }
}

TEST(the_constrained_fit_minimises_the_loss)
{
    for (uint64_t seed = 1; seed <= 10; seed++) {
        struct fixture fixture;

        set_up(&fixture, seed, false);
        memcpy(fixture.answer.theta, fixture.region.centre, DIM * sizeof(double));
        clb_exact_fit(&fixture.loss, &fixture.region, &fixture.answer);
        assert_unbeaten(&fixture, log_loss);
        tear_down(&fixture);
    }
}

TEST(the_projection_minimises_the_papers_distance)
{
    for (uint64_t seed = 1; seed <= 10; seed++) {
        struct fixture fixture;

        set_up(&fixture, seed, true);
        clb_exact_project(&fixture.loss, &fixture.region, &fixture.mle, &fixture.answer);
        assert_unbeaten(&fixture, papers_distance);
        tear_down(&fixture);
    }
}

static double logit_after_successes(struct clogb_options options)
{
    struct clogb_learner *learner = make_learner(options);

    assert_ok(clogb_observe_batch(learner, (double[DIM]){1}, DIM, NULL, 1e6, 1e6));

    double logit = summary_of(learner).theta[0];

    clogb_learner_free(learner);
    return logit;
}

TEST(q_holds_a_logit_to_its_earlier_bound)
{
    struct clogb_options options = defaults(CLOGB_VA_CLOGUCB, CLOGB_FIT_EXACT);

    options.lambda = 1;
    options.sigma = 2;
    assert_between(logit_after_successes(options), 10, 12);
    options.projection = true;
    assert_near(logit_after_successes(options), 2, 1e-6);
    options.norm = 0.5;
    assert_near(logit_after_successes(options), 0.5, 1e-6);
}

TEST(eva_stays_in_its_ellipsoid)
{
    for (int fit = CLOGB_FIT_STREAMING; fit <= CLOGB_FIT_EXACT; fit++) {
        struct clogb_options options = defaults(CLOGB_EVA_CLOGUCB, (enum clogb_fit)fit);
        const double phi[DIM] = {1};

        options.burn_in = 1;
        options.lambda = 1;
        options.kappa = 8;
        options.region = 1.5;

        struct clogb_learner *learner = make_learner(options);

        assert_ok(clogb_set_arms(learner, phi, 1, DIM));
        assert_ok(clogb_observe(learner, &(struct clogb_outcome){0, false}, 1));

        double centre = summary_of(learner).theta[0];

        assert_ok(clogb_observe_batch(learner, phi, DIM, NULL, 1e6, 1e6));
        /* V = 1 + kappa lambda = 9 along phi. */
        assert_near(summary_of(learner).theta[0], centre + 1.5 / 3, 1e-8);
        clogb_learner_free(learner);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_nearest_point_is_found),
        cmocka_unit_test(the_constrained_fit_minimises_the_loss),
        cmocka_unit_test(the_projection_minimises_the_papers_distance),
        cmocka_unit_test(q_holds_a_logit_to_its_earlier_bound),
        cmocka_unit_test(eva_stays_in_its_ellipsoid),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
