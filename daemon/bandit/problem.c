/* What the four applications share: the checks on their input, and the drawing of outcomes. */
#include "bandit/application.h"
#include "bandit/kernels.h"

#include <errno.h>
#include <stdlib.h>

bool clb_draw_arm(struct clb_draw *draw, size_t arm)
{
    bool success = clogb_random_uniform(draw->random) < draw->means[arm];

    draw->outcomes[draw->count++] = (struct clogb_outcome){arm, success};
    return success;
}

bool clb_items_differ(const struct clogb_action *action, size_t modulus, bool *marks)
{
    size_t marked = 0;

    while (marked < action->count && !marks[action->items[marked] % modulus])
        marks[action->items[marked++] % modulus] = true;
    for (size_t i = 0; i < marked; i++)
        marks[action->items[i] % modulus] = false;
    return marked == action->count;
}

void clogb_problem_free(struct clogb_problem *problem)
{
    free(problem);
}

size_t clogb_problem_arms(const struct clogb_problem *problem)
{
    return problem ? problem->arms : 0;
}

size_t clogb_problem_max_items(const struct clogb_problem *problem)
{
    return problem ? problem->max_items : 0;
}

size_t clogb_problem_max_outcomes(const struct clogb_problem *problem)
{
    return problem ? problem->max_outcomes : 0;
}

static bool are_means(const struct clogb_problem *problem, const double *means, size_t arms)
{
    return problem && means && arms == problem->arms && clb_kernels()->within(means, arms, 0, 1);
}

static bool is_action(struct clogb_problem *problem, const struct clogb_action *action)
{
    if (!action || !action->items || action->count > problem->max_items)
        return false;
    for (size_t i = 0; i < action->count; i++) {
        if (action->items[i] >= problem->item_limit)
            return false;
    }
    return problem->application->allows(problem, action);
}

static int solve(void *context, const struct clogb_query *query, struct clogb_action *action)
{
    struct clogb_problem *problem = context;

    if (!query || !are_means(problem, query->scores, query->arms) || !action || !action->items ||
        (query->wanted != CLOGB_NO_ARM && query->wanted >= query->arms))
        return -EINVAL;
    if (action->capacity < problem->max_items)
        return -ENOSPC;
    action->count = 0;
    return problem->application->solve(problem, query, action);
}

struct clogb_oracle clogb_problem_oracle(struct clogb_problem *problem)
{
    return (struct clogb_oracle){solve, problem};
}

int clogb_problem_solve(struct clogb_problem *problem, const double *means, size_t arms,
                        struct clogb_action *action)
{
    return solve(problem, &(struct clogb_query){means, arms, CLOGB_NO_ARM}, action);
}

int clogb_problem_reward(struct clogb_problem *problem, const double *means, size_t arms,
                         const struct clogb_action *action, double *reward)
{
    if (!are_means(problem, means, arms) || !is_action(problem, action) || !reward)
        return -EINVAL;
    *reward = problem->application->reward(problem, means, action);
    return 0;
}

int clogb_problem_play(struct clogb_problem *problem, const double *means, size_t arms,
                       const struct clogb_action *action, struct clogb_random *random,
                       struct clogb_outcome *outcomes, size_t capacity)
{
    struct clb_draw draw = {means, random, outcomes, 0};

    if (!are_means(problem, means, arms) || !is_action(problem, action) || !random || !outcomes)
        return -EINVAL;
    if (capacity < problem->max_outcomes)
        return -ENOSPC;
    problem->application->play(problem, action, &draw);
    return (int)draw.count;
}
