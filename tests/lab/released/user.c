/* A program written for the released libclogb. It calls every function, and prints NAME=VALUE. */
#include <clogb/problem.h>

#include <stdio.h>

#define SHOW(name, value) printf("%s=%.4g\n", name, (double)(value))
#define CALL(function, ...) SHOW(#function, clogb_##function(__VA_ARGS__))

enum {
    ARMS = 4,
    DIM = 2
};

static const double features[ARMS][DIM] = {{1, 0}, {0, 1}, {-1, 0}, {0.5, 0.5}};
static const double means[ARMS] = {0.9, 0.5, 0.1, 0.7};

static void use_problem(const char *name, struct clogb_problem *problem)
{
    size_t items[ARMS];
    struct clogb_action action = {items, ARMS, 0};
    double reward = 0;
    int solved = clogb_problem_solve(problem, means, ARMS, &action);
    int valued = clogb_problem_reward(problem, means, ARMS, &action, &reward);

    printf("%s=%d,%d,%zu,%zu,%zu,%zu,%.4g\n", name, solved, valued, clogb_problem_arms(problem),
           clogb_problem_max_items(problem), clogb_problem_max_outcomes(problem), action.count,
           reward);
    clogb_problem_free(problem);
}

static void use_problems(void)
{
    const struct clogb_edge edges[ARMS] = {{0, 1}, {0, 2}, {2, 1}, {1, 2}};
    struct clogb_problem *problem = NULL;

    CALL(routing_new, &problem, 3, edges, ARMS);
    CALL(routing_set_ends, problem, 0, 2);
    use_problem("routing", problem);
    CALL(coverage_new, &problem, 2, 2, 1, false);
    use_problem("coverage", problem);
    CALL(matching_new, &problem, 2, 2);
    use_problem("matching", problem);
}

static void play_a_round(struct clogb_learner *learner)
{
    struct clogb_problem *problem = NULL;
    struct clogb_random random;
    size_t items[2] = {0};
    struct clogb_action action = {items, 2, 0};
    struct clogb_outcome outcomes[2] = {0};
    double scores[ARMS] = {0};

    clogb_random_seed(&random, 1);
    CALL(random_next, &random);
    CALL(random_uniform, &random);
    CALL(random_below, &random, 1000);
    CALL(random_normal, &random);
    CALL(ranking_new, &problem, ARMS, 2);

    struct clogb_oracle oracle = clogb_problem_oracle(problem);

    CALL(set_arms, learner, &features[0][0], ARMS, DIM);
    CALL(score, learner, scores, ARMS);
    CALL(select, learner, &oracle, &action);
    CALL(problem_play, problem, means, ARMS, &action, &random, outcomes, 2);
    CALL(observe, learner, outcomes, 1);
    SHOW("first_score", scores[0]);
    SHOW("first_item", items[0]);
    use_problem("ranking", problem);
}

int main(void)
{
    /* Later releases may add options at the end, and write their defaults. */
    union {
        struct clogb_options options;
        char room[1024];
    } padded;
    struct clogb_options *options = &padded.options;
    struct clogb_learner *learner = NULL;
    struct clogb_prediction prediction = {0};
    struct clogb_own own;
    double theta[DIM] = {1, -1}, hessian[DIM * DIM] = {4, 0, 0, 4}, bonus;

    for (enum clogb_algorithm each = CLOGB_CLOGUCB; each <= CLOGB_VAC2UCB; each++)
        printf("algorithm_%d=%s\n", (int)each, clogb_algorithm_name(each));
    CALL(options_printed, options, CLOGB_CLOGUCB, DIM, 100, 2, 1);
    SHOW("kappa", options->kappa);
    CALL(options_default, options, CLOGB_VA_CLOGUCB, DIM);
    options->sigma = options->lambda = 1;
    SHOW("options_problem", clogb_options_problem(options) != NULL);
    CALL(learner_new, &learner, options);
    CALL(summary_set, learner, theta, hessian, DIM);
    CALL(own_fit, &own, 10, 8, 1);
    CALL(predict, learner, features[0], DIM, &own, &prediction);
    printf("prediction=%.4g,%.4g,%.4g\n", prediction.lower, prediction.mean, prediction.upper);
    CALL(bonus, learner, features[0], DIM, &bonus);
    play_a_round(learner);
    CALL(observe_batch, learner, features[1], DIM, NULL, 100, 90);
    CALL(fade, learner, 0.5);
    CALL(summary_get, learner, theta, hessian, DIM);
    SHOW("learned", theta[1] > 0);
    clogb_learner_free(learner);
    use_problems();
    return 0;
}
