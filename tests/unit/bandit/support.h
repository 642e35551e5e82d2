#ifndef TESTS_BANDIT_SUPPORT_H
#define TESTS_BANDIT_SUPPORT_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <clogb/problem.h>
#include <cmocka.h>
#include <errno.h>
#include <math.h>
#include <string.h>

#define COUNT_OF(array) (sizeof(array) / sizeof(*(array)))
#define TEST(name) static void name(void **state __attribute__((unused)))
#define assert_ok(call) assert_int_equal(call, 0)
#define assert_between(value, low, high) check_between(value, low, high, __FILE__, __LINE__)
#define assert_near(value, expected, tolerance)                                                    \
    assert_between((value) - (expected), -(tolerance), tolerance)

#define DIM ((size_t)4)

struct summary {
    double theta[DIM], hessian[DIM * DIM];
};

void check_between(double value, double low, double high, const char *file, int line);

double logistic(double logit);
double dot(const double *a, const double *b, size_t count);
/* vector' matrix vector */
double quadratic(const double *matrix, const double *vector, size_t dim);

struct clogb_random seeded(uint64_t seed);
void fill_uniform(struct clogb_random *random, double *values, size_t count, double low,
                  double high);

/* These are for learners of DIM features. */
struct clogb_options defaults(enum clogb_algorithm algorithm, enum clogb_fit fit);
struct clogb_learner *make_learner(struct clogb_options options);
struct summary summary_of(struct clogb_learner *learner);
struct clogb_prediction predict(struct clogb_learner *learner, const double *phi);
/* Single outcomes of random features under `theta`. The same seed gives the same data. */
void teach(struct clogb_learner *learner, const double *theta, size_t outcomes, uint64_t seed);

#endif
