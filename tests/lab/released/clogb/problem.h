#ifndef CLOGB_PROBLEM_H
#define CLOGB_PROBLEM_H
#include <clogb/random.h>
#include <clogb/round.h>
struct clogb_problem;
int clogb_ranking_new(struct clogb_problem **out, size_t arms, size_t pick);
struct clogb_edge {
    size_t from, to;
};
int clogb_routing_new(struct clogb_problem **out, size_t routers, const struct clogb_edge *edges,
                      size_t edge_count);
int clogb_routing_set_ends(struct clogb_problem *problem, size_t source, size_t target);
int clogb_coverage_new(struct clogb_problem **out, size_t servers, size_t users, size_t pick,
                       bool user_arms);
int clogb_matching_new(struct clogb_problem **out, size_t users, size_t channels);
void clogb_problem_free(struct clogb_problem *problem);
size_t clogb_problem_arms(const struct clogb_problem *problem);
size_t clogb_problem_max_items(const struct clogb_problem *problem);
size_t clogb_problem_max_outcomes(const struct clogb_problem *problem);
struct clogb_oracle clogb_problem_oracle(struct clogb_problem *problem);
int clogb_problem_solve(struct clogb_problem *problem, const double *means, size_t arms,
                        struct clogb_action *action);
int clogb_problem_reward(struct clogb_problem *problem, const double *means, size_t arms,
                         const struct clogb_action *action, double *reward);
int clogb_problem_play(struct clogb_problem *problem, const double *means, size_t arms,
                       const struct clogb_action *action, struct clogb_random *random,
                       struct clogb_outcome *outcomes, size_t capacity);
#endif
