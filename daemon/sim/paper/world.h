/*
 * A world is the truth that a learner plays against: a problem, the arms' features, and a theta
 * that gives their means. Each experiment builds one from its settings and a seed.
 */
#ifndef SIM_PAPER_WORLD_H
#define SIM_PAPER_WORLD_H

#include <clogb/problem.h>

/* An experiment reads the fields that its flags can set. */
struct world_settings {
    size_t arms, dim, pick, users, servers, channels;
    double intercept; /* NaN for none */
    bool changing;    /* new features in every round */
    bool no_user_arms;
    const char *topology;
};

struct world {
    struct world_settings settings;
    struct clogb_problem *problem;
    struct clogb_random random;
    size_t arms, dim;
    double *theta, *features, *means;
    /* Sets up the next round. NULL if all rounds are alike. */
    void (*advance)(struct world *world);
    void *detail; /* the experiment's own, in one allocation */
    char error[512];
};

/* These fill a world that world_init() has started. They return a negative errno on failure. */
int world_ranking(struct world *world);
int world_matching(struct world *world);
int world_coverage(struct world *world);
int world_routing(struct world *world);

void world_init(struct world *world, const struct world_settings *settings, uint64_t seed);
void world_destroy(struct world *world);

/* The paper's L and kappa, for the present features. */
double world_norm(const struct world *world);
double world_kappa(const struct world *world);

/* For the experiments. */

/* Writes the message to world->error, and returns -EINVAL. */
__attribute__((format(printf, 2, 3))) int world_fail(struct world *world, const char *format, ...);

/* Makes the arrays, once the problem's constructor has returned `problem_err`. */
int world_allocate(struct world *world, int problem_err, size_t dim);

double world_uniform(struct world *world, double low, double high);
void world_update_means(struct world *world);

#endif
