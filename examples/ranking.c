/*
 * Learns which 5 of 200 items to list, from simulated clicks.
 *
 *     cc ranking.c $(pkg-config --cflags --libs clogb) -o ranking
 */
#include <clogb/problem.h>

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    ARMS = 200,
    DIM = 4,
    PICK = 5,
    ROUNDS = 3000
};

static void check(int result)
{
    if (result < 0) {
        fprintf(stderr, "libclogb: %s\n", strerror(-result));
        exit(EXIT_FAILURE);
    }
}

/* The truth, which the learner never sees. The last feature is 1, for an intercept. */
static void invent_items(struct clogb_random *random, double features[ARMS][DIM], double *means)
{
    const double theta[DIM] = {1, -0.5, 0.8, -4};

    for (int arm = 0; arm < ARMS; arm++) {
        double logit = 0;

        for (int i = 0; i < DIM; i++) {
            features[arm][i] = i < DIM - 1 ? 2 * clogb_random_uniform(random) - 1 : 1;
            logit += theta[i] * features[arm][i];
        }
        means[arm] = 1 / (1 + exp(-logit));
    }
}

int main(void)
{
    double features[ARMS][DIM], means[ARMS], learned, best;
    size_t items[PICK];
    struct clogb_action list = {.items = items, .capacity = PICK};
    struct clogb_outcome clicks[PICK];
    struct clogb_random random;
    struct clogb_options options;
    struct clogb_learner *learner;
    struct clogb_problem *problem;

    clogb_random_seed(&random, 1);
    invent_items(&random, features, means);
    check(clogb_ranking_new(&problem, ARMS, PICK));
    check(clogb_options_default(&options, CLOGB_VA_CLOGUCB, DIM));
    check(clogb_learner_new(&learner, &options));
    check(clogb_set_arms(learner, &features[0][0], ARMS, DIM));

    struct clogb_oracle oracle = clogb_problem_oracle(problem);

    for (int round = 0; round < ROUNDS; round++) {
        check(clogb_select(learner, &oracle, &list));

        /* A real program would show the list here, and note what the user did. */
        int seen = clogb_problem_play(problem, means, ARMS, &list, &random, clicks, PICK);

        check(seen);
        check(clogb_observe(learner, clicks, (size_t)seen));
    }

    check(clogb_problem_reward(problem, means, ARMS, &list, &learned));
    check(clogb_problem_solve(problem, means, ARMS, &list));
    check(clogb_problem_reward(problem, means, ARMS, &list, &best));
    printf("The learned list gets a click %.1f%% of the time, and the best list %.1f%%.\n",
           100 * learned, 100 * best);
    clogb_learner_free(learner);
    clogb_problem_free(problem);
    return EXIT_SUCCESS;
}
