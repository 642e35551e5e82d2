/*
 * The paper's four applications. A problem knows its oracle, the expected reward of an action,
 * and which outcomes an action reveals. It knows nothing of features or learners.
 *
 * Errors are as in learner.h, and -ENOSPC says that the caller's array is too short. Means and
 * scores must lie in [0, 1]. Use each problem from one thread at a time.
 */
#ifndef CLOGB_PROBLEM_H
#define CLOGB_PROBLEM_H

#include <clogb/random.h>
#include <clogb/round.h>

#ifdef __cplusplus
extern "C" {
#endif

struct clogb_problem;

/*
 * Ranking: an action is a list of `pick` arms. The reward is the chance that one succeeds, and
 * outcomes are seen up to the first success. The oracle takes the top arms, the best first.
 */
int clogb_ranking_new(struct clogb_problem **out, size_t arms, size_t pick);

struct clogb_edge {
    size_t from, to;
};

/*
 * Routing: arm i is edges[i], and an action is the arms of a path, in order. The reward is the
 * chance that all succeed, and outcomes are seen up to the first failure. The oracle is
 * Dijkstra's, with ties going to fewer hops; it returns -EHOSTUNREACH if there is no path.
 */
int clogb_routing_new(struct clogb_problem **out, size_t routers, const struct clogb_edge *edges,
                      size_t edge_count);

/* Sets the two ends of the path, which start as routers 0 and 1. They must differ. */
int clogb_routing_set_ends(struct clogb_problem *problem, size_t source, size_t target);

/*
 * Coverage: an action is `pick` servers. Arm u * users + v says whether server u reaches user v.
 * With `user_arms`, arm servers * users + v says whether v, once reached, takes the content. The
 * reward is the expected number of users who are reached and take it. All edges of the chosen
 * servers are seen, and the arms of the users reached. The oracle is greedy, and gets at least
 * 1 - 1/e of the best reward.
 */
int clogb_coverage_new(struct clogb_problem **out, size_t servers, size_t users, size_t pick,
                       bool user_arms);

/*
 * Matching: arm u * channels + c puts user u on channel c, and item u of an action gives user u a
 * channel of its own, so users <= channels. The reward is the sum of the means, and all chosen
 * arms are seen. The oracle is the Hungarian method.
 */
int clogb_matching_new(struct clogb_problem **out, size_t users, size_t channels);

/* Accepts NULL. */
void clogb_problem_free(struct clogb_problem *problem);

/* How many arms there are, and the most items and outcomes of one action. 0 for NULL. */
size_t clogb_problem_arms(const struct clogb_problem *problem);
size_t clogb_problem_max_items(const struct clogb_problem *problem);
size_t clogb_problem_max_outcomes(const struct clogb_problem *problem);

/* The oracle, for clogb_select(). It is valid as long as the problem is. */
struct clogb_oracle clogb_problem_oracle(struct clogb_problem *problem);

/* The oracle's answer for known means. */
int clogb_problem_solve(struct clogb_problem *problem, const double *means, size_t arms,
                        struct clogb_action *action);

/* The expected reward. -EINVAL if the action is not one of this problem's. */
int clogb_problem_reward(struct clogb_problem *problem, const double *means, size_t arms,
                         const struct clogb_action *action, double *reward);

/*
 * Draws the outcomes that the action reveals, and returns how many. `capacity` must be at least
 * clogb_problem_max_outcomes().
 */
int clogb_problem_play(struct clogb_problem *problem, const double *means, size_t arms,
                       const struct clogb_action *action, struct clogb_random *random,
                       struct clogb_outcome *outcomes, size_t capacity);

#ifdef __cplusplus
}
#endif

#endif
