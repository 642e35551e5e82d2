/* Fixtures for the library's tests, and plain arithmetic that is independent of the library's. */
#include "support.h"

void check_between(double value, double low, double high, const char *file, int line)
{
    if (value >= low && value <= high)
        return;
    print_error("%.17g is not in [%.17g, %.17g]\n", value, low, high);
    _fail(file, line);
}

double logistic(double logit)
{
    return 1 / (1 + exp(-logit));
}

double dot(const double *a, const double *b, size_t count)
{
    double sum = 0;

    for (size_t i = 0; i < count; i++)
        sum += a[i] * b[i];
    return sum;
}

double quadratic(const double *matrix, const double *vector, size_t dim)
{
    double sum = 0;

    for (size_t i = 0; i < dim; i++)
        sum += vector[i] * dot(matrix + i * dim, vector, dim);
    return sum;
}

struct clogb_random seeded(uint64_t seed)
{
    struct clogb_random random;

    clogb_random_seed(&random, seed);
    return random;
}

void fill_uniform(struct clogb_random *random, double *values, size_t count, double low,
                  double high)
{
    for (size_t i = 0; i < count; i++)
        values[i] = low + (high - low) * clogb_random_uniform(random);
}

struct clogb_options defaults(enum clogb_algorithm algorithm, enum clogb_fit fit)
{
    struct clogb_options options;

    assert_ok(clogb_options_default(&options, algorithm, DIM));
    options.fit = fit;
    return options;
}

struct clogb_learner *make_learner(struct clogb_options options)
{
    struct clogb_learner *learner = NULL;

    assert_ok(clogb_learner_new(&learner, &options));
    return learner;
}

struct summary summary_of(struct clogb_learner *learner)
{
    struct summary summary;

    assert_ok(clogb_summary_get(learner, summary.theta, summary.hessian, DIM));
    return summary;
}

struct clogb_prediction predict(struct clogb_learner *learner, const double *phi)
{
    struct clogb_prediction prediction;

    assert_ok(clogb_predict(learner, phi, DIM, NULL, &prediction));
    return prediction;
}

void teach(struct clogb_learner *learner, const double *theta, size_t outcomes, uint64_t seed)
{
    struct clogb_random random = seeded(seed);
    double phi[DIM];

    for (size_t i = 0; i < outcomes; i++) {
        fill_uniform(&random, phi, DIM, -1, 1);
        assert_ok(
            clogb_observe_batch(learner, phi, DIM, NULL, 1,
                                clogb_random_uniform(&random) < logistic(dot(theta, phi, DIM))));
    }
}
