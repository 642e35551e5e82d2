/*
 * Learners for combinatorial logistic bandits (Liu, Dai, Wang, Hajiesmaili and Lui, SIGMETRICS
 * 2025). An arm with features phi succeeds with probability l(theta'phi), where l is the logistic
 * function. A learner estimates theta and gives every arm an optimistic score.
 *
 * This header makes a learner and works with one feature vector at a time. <clogb/round.h> plays
 * whole rounds over a set of arms.
 *
 * Functions return a negative errno on failure and then leave the learner as it was:
 *   -EINVAL   a NULL pointer, a wrong size, or a number that is not finite or out of range
 *   -ENOTSUP  the learner's algorithm or fit has no such operation
 *   -ENOMEM   out of memory
 * The library has no global state. Use each learner from one thread at a time.
 */
#ifndef CLOGB_LEARNER_H
#define CLOGB_LEARNER_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Within these limits no sum or product in the library can overflow. */
#define CLOGB_MAX_DIM 1024
#define CLOGB_MAX_FEATURE 1e9 /* in magnitude; also for an own term's theta */
#define CLOGB_MAX_TRIALS 1e18 /* in one batch */

struct clogb_learner;

enum clogb_algorithm {
    CLOGB_CLOGUCB,
    CLOGB_VA_CLOGUCB,
    CLOGB_EVA_CLOGUCB,
    /* The baselines. The first two ignore features; the last two take the mean as linear. */
    CLOGB_CUCB,
    CLOGB_EPSILON_GREEDY,
    CLOGB_C3UCB,
    CLOGB_VAC2UCB,
};

enum clogb_fit {
    CLOGB_FIT_STREAMING, /* one update per outcome; time and memory do not grow with history */
    CLOGB_FIT_EXACT,     /* the regularised MLE; keeps counts for every distinct feature vector */
};

/* How VA-CLogUCB and EVA-CLogUCB turn their confidence region into a score. */
enum clogb_bound {
    CLOGB_BOUND_EXACT, /* the best mean in the region: l(theta'phi + sigma |phi|) */
    CLOGB_BOUND_BONUS, /* the paper's Taylor bound on that, clamped to 1 */
};

enum clogb_constants {
    CLOGB_CONSTANTS_FIXED,   /* sigma and lambda as given below */
    CLOGB_CONSTANTS_PRINTED, /* the paper's, which grow with the round */
};

/*
 * Later releases add fields at the end, so always start from clogb_options_default() or
 * clogb_options_printed(). An algorithm ignores the fields that it has no use for.
 */
struct clogb_options {
    enum clogb_algorithm algorithm;
    enum clogb_fit fit;
    enum clogb_bound bound;
    enum clogb_constants constants;
    size_t dim;
    double sigma;     /* radius of the confidence region: the paper's beta, sigma or nu */
    double lambda;    /* weight of the regulariser */
    double kappa;     /* bound on 1 / (mu (1 - mu)); the exact bound does not use it */
    double norm;      /* L, the bound on |theta|: for the projection and the printed constants */
    bool projection;  /* VA-CLogUCB: project the estimate onto Q. Needs the exact fit. */
    bool learn_prior; /* VA-CLogUCB: refits learn the regulariser; see refit_rows */
    uint64_t burn_in; /* EVA-CLogUCB: rounds of pure exploration; with 0 the fit is free */
    double region;    /* EVA-CLogUCB: radius of the ellipsoid that the burn-in leaves */
    uint64_t horizon; /* printed constants: T, the number of rounds */
    size_t triggered; /* printed constants: K, the most outcomes in one round */
    double epsilon;   /* epsilon-greedy: share of rounds played at random */
    double unseen;    /* CUCB and epsilon-greedy: score of an arm with no outcome yet */
    double variance;  /* VAC2-UCB: least variance that it credits an outcome with */
    uint64_t seed;    /* epsilon-greedy */
    /*
     * The streaming fit keeps each outcome's curvature as it was at the time, which makes it too
     * sure of itself after theta has moved far. So a learner that gets arms before any outcome
     * also counts the outcomes of up to this many distinct feature vectors, and refits exactly
     * whenever their number has doubled. Once they do not fit, it only streams. 0 turns this off.
     *
     * With learn_prior, refits replace lambda I in H. The rarer successes are, the less a feature
     * gets that is the same for all of the first arms (down to lambda / 4), and the more the others
     * do (up to 12 lambda, unless their weights prove large).
     */
    size_t refit_rows;
};

/* The calibrated constants, the streaming fit and the exact bound, with no projection. */
int clogb_options_default(struct clogb_options *options, enum clogb_algorithm algorithm,
                          size_t dim);

/*
 * The algorithm as printed: its constants, the exact fit, the bonus, the projection and
 * kappa = 4 exp(norm). EVA-CLogUCB's printed burn-in outlasts any practical run. The baselines
 * get their textbook constants.
 */
int clogb_options_printed(struct clogb_options *options, enum clogb_algorithm algorithm, size_t dim,
                          uint64_t horizon, size_t triggered, double norm);

/* NULL if clogb_learner_new() accepts these options, or else a sentence on what is wrong. */
const char *clogb_options_problem(const struct clogb_options *options);

/* Such as "va-clogucb". NULL past the last algorithm, so a loop from 0 lists them all. */
const char *clogb_algorithm_name(enum clogb_algorithm algorithm);

int clogb_learner_new(struct clogb_learner **out, const struct clogb_options *options);

/* Accepts NULL. */
void clogb_learner_free(struct clogb_learner *learner);

/*
 * A term of one arm's own: one more coordinate of theta, whose feature is 1 for that arm only.
 * H is taken as block diagonal and the caller keeps the term, so arms may come and go.
 */
struct clogb_own {
    double theta;
    double precision; /* above 0 */
};

/*
 * Fits the term to s successes and f failures, with `prior` > 0 pseudo-outcomes of each kind:
 * theta = log((s + prior) / (f + prior)). Counts may be fractions.
 */
int clogb_own_fit(struct clogb_own *own, double trials, double successes, double prior);

/* 0 <= lower <= mean <= upper <= 1. An arm's score is `upper`. */
struct clogb_prediction {
    double mean, lower, upper;
};

/*
 * With the exact bound: l(z) and l(z -/+ sigma sqrt(phi' H^-1 phi + 1 / own->precision)), where
 * z = theta'phi + own->theta. With a bonus: the mean -/+ the bonus, clamped. `own` may be NULL,
 * and must be for the linear baselines. CUCB and epsilon-greedy return -ENOTSUP.
 */
int clogb_predict(struct clogb_learner *learner, const double *phi, size_t dim,
                  const struct clogb_own *own, struct clogb_prediction *out);

/* The bonus as the paper defines it, before any clamp. -ENOTSUP with the exact bound. */
int clogb_bonus(struct clogb_learner *learner, const double *phi, size_t dim, double *bonus);

/*
 * Learns from `trials` outcomes of one feature vector. Counts may be fractions. `own` may be
 * NULL; its theta is a fixed offset. The streaming fit takes O(dim^2) (but see refit_rows),
 * allocates nothing and never overshoots, however surprising the batch. CUCB and epsilon-greedy
 * return -ENOTSUP.
 */
int clogb_observe_batch(struct clogb_learner *learner, const double *phi, size_t dim,
                        const struct clogb_own *own, double trials, double successes);

/*
 * Scales all evidence so far by `keep` in (0, 1]: H becomes keep H + (1 - keep) lambda I, and
 * theta shrinks to match. O(dim^3).
 */
int clogb_fade(struct clogb_learner *learner, double keep);

/*
 * The estimate and its Hessian H, regulariser included: dim and dim * dim numbers. For the
 * linear baselines H is the Gram matrix. CUCB and epsilon-greedy return -ENOTSUP.
 */
int clogb_summary_get(struct clogb_learner *learner, double *theta, double *hessian, size_t dim);

/*
 * Replaces what the learner knows. -EINVAL unless the numbers are finite and H is symmetric and
 * positive definite. Only VA-CLogUCB with the streaming fit and the exact bound is wholly
 * described by a summary; the others return -ENOTSUP.
 */
int clogb_summary_set(struct clogb_learner *learner, const double *theta, const double *hessian,
                      size_t dim);

#ifdef __cplusplus
}
#endif

#endif
