/*
 * Learning to rank under the cascade model. The oracle keeps the best arms so far in a heap with
 * the worst on top, so most arms cost one comparison. Ties go to the lower arm.
 */
#include "bandit/application.h"

#include <errno.h>
#include <stdlib.h>

struct ranking {
    struct clogb_problem problem;
    bool marks[];
};

static bool is_worse(const double *scores, size_t a, size_t b)
{
    return (scores[a] < scores[b]) | ((scores[a] == scores[b]) & (a > b));
}

/* Puts `arm` in the heap's hole at `at`, or below it. */
static void sift_down(const double *scores, size_t *heap, size_t count, size_t at, size_t arm)
{
    for (size_t child = 2 * at + 1; child < count; at = child, child = 2 * at + 1) {
        if (child + 1 < count)
            child += is_worse(scores, heap[child + 1], heap[child]);
        if (!is_worse(scores, heap[child], arm))
            break;
        heap[at] = heap[child];
    }
    heap[at] = arm;
}

static void select_top(const double *scores, size_t arms, size_t *top, size_t pick)
{
    for (size_t i = pick; i-- > 0;)
        sift_down(scores, top, pick, i, i);

    double threshold = scores[top[0]];

    for (size_t arm = pick; arm < arms; arm++) {
        if (scores[arm] > threshold) {
            sift_down(scores, top, pick, 0, arm);
            threshold = scores[top[0]];
        }
    }
    for (size_t last = pick - 1; last > 0; last--) {
        size_t worst = top[0];

        sift_down(scores, top, last, 0, top[last]);
        top[last] = worst;
    }
}

/* Only the first place is sure to be seen. */
static void put_first(struct clogb_action *action, size_t arm)
{
    size_t at = 0;

    while (at + 1 < action->count && action->items[at] != arm)
        at++;
    for (; at > 0; at--)
        action->items[at] = action->items[at - 1];
    action->items[0] = arm;
}

static int solve(struct clogb_problem *problem, const struct clogb_query *query,
                 struct clogb_action *action)
{
    action->count = problem->max_items;
    select_top(query->scores, query->arms, action->items, action->count);
    if (query->wanted != CLOGB_NO_ARM)
        put_first(action, query->wanted);
    return 0;
}

static bool allows(struct clogb_problem *problem, const struct clogb_action *action)
{
    return clb_items_differ(action, problem->arms, ((struct ranking *)problem)->marks);
}

static double reward(struct clogb_problem *problem, const double *means,
                     const struct clogb_action *action)
{
    double all_fail = 1;

    (void)problem;
    for (size_t i = 0; i < action->count; i++)
        all_fail *= 1 - means[action->items[i]];
    return 1 - all_fail;
}

static void play(struct clogb_problem *problem, const struct clogb_action *action,
                 struct clb_draw *draw)
{
    (void)problem;
    for (size_t i = 0; i < action->count; i++) {
        if (clb_draw_arm(draw, action->items[i]))
            return;
    }
}

int clogb_ranking_new(struct clogb_problem **out, size_t arms, size_t pick)
{
    static const struct clb_application application = {solve, allows, reward, play};

    if (!out || pick < 1 || pick > arms || arms > CLOGB_MAX_ARMS)
        return -EINVAL;

    struct ranking *ranking = calloc(1, sizeof(*ranking) + arms * sizeof(bool));

    if (!ranking)
        return -ENOMEM;
    ranking->problem = (struct clogb_problem){&application, arms, arms, pick, pick};
    *out = &ranking->problem;
    return 0;
}
