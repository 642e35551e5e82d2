#ifndef CLOGB_LEARNER_H
#define CLOGB_LEARNER_H
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#define CLOGB_MAX_DIM 1024
#define CLOGB_MAX_FEATURE 1e9
#define CLOGB_MAX_TRIALS 1e18
struct clogb_learner;
enum clogb_algorithm {
    CLOGB_CLOGUCB,
    CLOGB_VA_CLOGUCB,
    CLOGB_EVA_CLOGUCB,
    CLOGB_CUCB,
    CLOGB_EPSILON_GREEDY,
    CLOGB_C3UCB,
    CLOGB_VAC2UCB,
};
enum clogb_fit {
    CLOGB_FIT_STREAMING,
    CLOGB_FIT_EXACT,
};
enum clogb_bound {
    CLOGB_BOUND_EXACT,
    CLOGB_BOUND_BONUS,
};
enum clogb_constants {
    CLOGB_CONSTANTS_FIXED,
    CLOGB_CONSTANTS_PRINTED,
};
struct clogb_options {
    enum clogb_algorithm algorithm;
    enum clogb_fit fit;
    enum clogb_bound bound;
    enum clogb_constants constants;
    size_t dim;
    double sigma;
    double lambda;
    double kappa;
    double norm;
    bool projection;
    uint64_t burn_in;
    double region;
    uint64_t horizon;
    size_t triggered;
    double epsilon;
    double unseen;
    double variance;
    uint64_t seed;
    size_t refit_rows;
};
int clogb_options_default(struct clogb_options *options, enum clogb_algorithm algorithm,
                          size_t dim);
int clogb_options_printed(struct clogb_options *options, enum clogb_algorithm algorithm, size_t dim,
                          uint64_t horizon, size_t triggered, double norm);
const char *clogb_options_problem(const struct clogb_options *options);
const char *clogb_algorithm_name(enum clogb_algorithm algorithm);
int clogb_learner_new(struct clogb_learner **out, const struct clogb_options *options);
void clogb_learner_free(struct clogb_learner *learner);
struct clogb_own {
    double theta;
    double precision;
};
int clogb_own_fit(struct clogb_own *own, double trials, double successes, double prior);
struct clogb_prediction {
    double mean, lower, upper;
};
int clogb_predict(struct clogb_learner *learner, const double *phi, size_t dim,
                  const struct clogb_own *own, struct clogb_prediction *out);
int clogb_bonus(struct clogb_learner *learner, const double *phi, size_t dim, double *bonus);
int clogb_observe_batch(struct clogb_learner *learner, const double *phi, size_t dim,
                        const struct clogb_own *own, double trials, double successes);
int clogb_fade(struct clogb_learner *learner, double keep);
int clogb_summary_get(struct clogb_learner *learner, double *theta, double *hessian, size_t dim);
int clogb_summary_set(struct clogb_learner *learner, const double *theta, const double *hessian,
                      size_t dim);
#endif
