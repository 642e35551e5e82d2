/* The four applications: oracles against brute force, and feedback against its definition. */
#include "support.h"

#define CASES 300
#define MAX_ARMS 64
#define MAX_SIDE 7

struct trial {
    struct clogb_random random;
    struct clogb_problem *problem;
    double means[MAX_ARMS];
    size_t arms, items[MAX_ARMS];
    struct clogb_action action;
};

static size_t pick_from(struct trial *trial, size_t low, size_t high)
{
    return low + (size_t)clogb_random_below(&trial->random, high - low + 1);
}

/* Half of the trials have only a few distinct means, with 0 and 1 among them, and so many ties. */
static void draw_means(struct trial *trial)
{
    bool coarse = pick_from(trial, 0, 1);

    trial->arms = clogb_problem_arms(trial->problem);
    trial->action = (struct clogb_action){trial->items, MAX_ARMS, 0};
    for (size_t i = 0; i < trial->arms; i++)
        trial->means[i] =
            coarse ? (double)pick_from(trial, 0, 4) / 4 : clogb_random_uniform(&trial->random);
}

static int try_reward(struct trial *trial, double *reward)
{
    return clogb_problem_reward(trial->problem, trial->means, trial->arms, &trial->action, reward);
}

static double oracle_reward(struct trial *trial)
{
    double reward = NAN;

    assert_ok(clogb_problem_solve(trial->problem, trial->means, trial->arms, &trial->action));
    assert_ok(try_reward(trial, &reward));
    return reward;
}

/* Asks for an arm, checks that the answer is an action, and returns where `item` is in it. */
static size_t place_when_wanted(struct trial *trial, size_t arm, size_t item)
{
    struct clogb_oracle oracle = clogb_problem_oracle(trial->problem);
    struct clogb_query query = {trial->means, trial->arms, arm};
    double reward;

    assert_ok(oracle.solve(oracle.context, &query, &trial->action));
    assert_ok(try_reward(trial, &reward));
    for (size_t i = 0; i < trial->action.count; i++) {
        if (trial->items[i] == item)
            return i;
    }
    return CLOGB_NO_ARM;
}

static double any_succeeds(const double *means, size_t stride, unsigned set)
{
    double all_fail = 1;

    for (size_t i = 0; set >> i; i++)
        all_fail *= set >> i & 1 ? 1 - means[i * stride] : 1;
    return 1 - all_fail;
}

TEST(ranking_matches_brute_force)
{
    for (uint64_t seed = 0; seed < CASES; seed++) {
        struct trial trial = {.random = seeded(seed)};
        size_t arms = pick_from(&trial, 1, 10), pick = pick_from(&trial, 1, arms);
        double best = 0;

        assert_ok(clogb_ranking_new(&trial.problem, arms, pick));
        draw_means(&trial);
        for (unsigned set = 0; set < 1U << arms; set++) {
            if ((size_t)__builtin_popcount(set) == pick)
                best = fmax(best, any_succeeds(trial.means, 1, set));
        }
        assert_near(oracle_reward(&trial), best, 1e-12);
        assert_int_equal(trial.action.count, pick);
        for (size_t i = 1; i < pick; i++)
            assert_true(trial.means[trial.items[i - 1]] >= trial.means[trial.items[i]]);
        assert_int_equal(place_when_wanted(&trial, arms - 1, arms - 1), 0);
        clogb_problem_free(trial.problem);
    }
}

/* The best of all simple paths from `at` to router 1, or a negative number if there is none. */
// NOLINTNEXTLINE(misc-no-recursion)
static double best_path(const struct trial *trial, const struct clogb_edge *edges, size_t at,
                        unsigned visited)
{
    double best = at == 1 ? 1 : -1;

    visited |= 1U << at;
    for (size_t i = 0; at != 1 && i < trial->arms; i++) {
        if (edges[i].from != at || visited >> edges[i].to & 1)
            continue;

        double rest = best_path(trial, edges, edges[i].to, visited);

        if (rest >= 0)
            best = fmax(best, trial->means[i] * rest);
    }
    return best;
}

TEST(routing_matches_brute_force)
{
    int unreachable = 0;

    for (uint64_t seed = 0; seed < CASES; seed++) {
        struct trial trial = {.random = seeded(seed)};
        size_t routers = pick_from(&trial, 2, MAX_SIDE), count = pick_from(&trial, 1, 30);
        struct clogb_edge edges[MAX_ARMS] = {0};

        for (size_t i = 0; i < count; i++) {
            edges[i].from = pick_from(&trial, 0, routers - 1);
            edges[i].to = pick_from(&trial, 0, routers - 1);
        }
        assert_ok(clogb_routing_new(&trial.problem, routers, edges, count));
        draw_means(&trial);

        double best = best_path(&trial, edges, 0, 0);

        unreachable += best < 0;
        if (best < 0)
            assert_int_equal(clogb_problem_solve(trial.problem, trial.means, count, &trial.action),
                             -EHOSTUNREACH);
        else
            assert_near(oracle_reward(&trial), best, 1e-12);
        for (size_t arm = 0; best >= 0 && arm < count; arm++) {
            bool direct = edges[arm].from == 0 && edges[arm].to == 1;

            assert_true(place_when_wanted(&trial, arm, arm) == 0 || !direct);
        }
        clogb_problem_free(trial.problem);
    }
    assert_in_range(unreachable, 10, CASES / 2);
}

TEST(routing_breaks_ties_by_hops_and_detours_on_request)
{
    const struct clogb_edge edges[] = {{0, 2}, {2, 3}, {3, 1}, {0, 4}, {4, 1}};
    struct trial trial = {.means = {1, 1, 1, 1, 1}, .arms = 5};

    trial.action = (struct clogb_action){trial.items, MAX_ARMS, 0};
    assert_ok(clogb_routing_new(&trial.problem, 5, edges, 5));
    assert_near(oracle_reward(&trial), 1, 0);
    assert_int_equal(trial.action.count, 2);
    assert_int_equal(place_when_wanted(&trial, 1, 1), 1);
    assert_ok(clogb_routing_set_ends(trial.problem, 2, 3));
    assert_int_equal(place_when_wanted(&trial, CLOGB_NO_ARM, 1), 0);
    clogb_problem_free(trial.problem);
}

static double covered(const struct trial *trial, size_t servers, size_t users, unsigned set)
{
    bool user_arms = trial->arms > servers * users;
    double sum = 0;

    for (size_t user = 0; user < users; user++)
        sum += (user_arms ? trial->means[servers * users + user] : 1) *
               any_succeeds(trial->means + user, users, set);
    return sum;
}

TEST(coverage_keeps_the_greedy_guarantee)
{
    int optimal = 0;

    for (uint64_t seed = 0; seed < CASES; seed++) {
        struct trial trial = {.random = seeded(seed)};
        size_t servers = pick_from(&trial, 1, MAX_SIDE), users = pick_from(&trial, 1, MAX_SIDE);
        size_t pick = pick_from(&trial, 1, servers);
        unsigned chosen = 0;
        double best = 0;

        assert_ok(clogb_coverage_new(&trial.problem, servers, users, pick, seed % 2));
        draw_means(&trial);
        for (unsigned set = 0; set < 1U << servers; set++) {
            if ((size_t)__builtin_popcount(set) == pick)
                best = fmax(best, covered(&trial, servers, users, set));
        }

        double reward = oracle_reward(&trial), share = 1 - pow(1 - 1 / (double)pick, (double)pick);

        for (size_t i = 0; i < pick; i++)
            chosen |= 1U << trial.items[i];
        assert_near(reward, covered(&trial, servers, users, chosen), 1e-12);
        assert_between(reward, share * best - 1e-12, best + 1e-12);
        optimal += reward > best - 1e-12;
        assert_int_equal(place_when_wanted(&trial, servers * users - 1, servers - 1), 0);
        clogb_problem_free(trial.problem);
    }
    assert_in_range(optimal, CASES * 8 / 10, CASES);
}

// NOLINTNEXTLINE(misc-no-recursion)
static double best_matching(const double *means, size_t users, size_t channels, unsigned taken)
{
    double best = 0;

    for (size_t i = 0; users > 0 && i < channels; i++) {
        if (!(taken >> i & 1))
            best = fmax(best, means[i] + best_matching(means + channels, users - 1, channels,
                                                       taken | 1U << i));
    }
    return best;
}

TEST(matching_matches_brute_force)
{
    for (uint64_t seed = 0; seed < CASES; seed++) {
        struct trial trial = {.random = seeded(seed)};
        size_t channels = pick_from(&trial, 1, MAX_SIDE), users = pick_from(&trial, 1, channels);
        size_t user = pick_from(&trial, 0, users - 1);
        size_t wanted = user * channels + pick_from(&trial, 0, channels - 1);

        assert_ok(clogb_matching_new(&trial.problem, users, channels));
        draw_means(&trial);
        assert_near(oracle_reward(&trial), best_matching(trial.means, users, channels, 0), 1e-12);
        assert_int_equal(place_when_wanted(&trial, wanted, wanted), user);
        clogb_problem_free(trial.problem);
    }
}

/* Means and items are digits. `expected` is the arms seen, each followed by + or -. */
static void check_feedback(struct clogb_problem *problem, const char *means, const char *items,
                           const char *expected)
{
    struct trial trial = {.random = seeded(1), .arms = strlen(means)};
    struct clogb_outcome outcomes[MAX_ARMS];
    char seen[2 * MAX_ARMS + 1] = "", *end = seen;

    trial.action = (struct clogb_action){trial.items, MAX_ARMS, strlen(items)};
    for (size_t i = 0; means[i]; i++)
        trial.means[i] = means[i] - '0';
    for (size_t i = 0; items[i]; i++)
        trial.items[i] = (size_t)(items[i] - '0');

    int count = clogb_problem_play(problem, trial.means, trial.arms, &trial.action, &trial.random,
                                   outcomes, MAX_ARMS);

    for (int i = 0; i < count; i++) {
        *end++ = (char)('0' + outcomes[i].arm);
        *end++ = outcomes[i].success ? '+' : '-';
    }
    assert_string_equal(count == -EINVAL ? "invalid" : seen, expected);
}

TEST(feedback_is_partial_and_needs_a_valid_action)
{
    const struct clogb_edge edges[] = {{0, 2}, {2, 3}, {3, 1}, {2, 0}};
    struct clogb_problem *problems[5];

    assert_ok(clogb_ranking_new(&problems[0], 4, 3));
    check_feedback(problems[0], "0101", "213", "2-1+");
    check_feedback(problems[0], "0001", "210", "2-1-0-");
    check_feedback(problems[0], "0101", "212", "invalid");
    check_feedback(problems[0], "0101", "214", "invalid");
    check_feedback(problems[0], "0201", "213", "invalid");
    check_feedback(problems[0], "010", "210", "invalid");
    assert_ok(clogb_routing_new(&problems[1], 4, edges, 4));
    check_feedback(problems[1], "1011", "012", "0+1-");
    check_feedback(problems[1], "1111", "012", "0+1+2+");
    check_feedback(problems[1], "1111", "02", "invalid");
    check_feedback(problems[1], "1111", "01", "invalid");
    assert_ok(clogb_coverage_new(&problems[2], 3, 2, 2, true));
    check_feedback(problems[2], "00111001", "02", "0-4+6-1-5-");
    check_feedback(problems[2], "00111001", "22", "invalid");
    assert_ok(clogb_coverage_new(&problems[3], 3, 2, 2, false));
    check_feedback(problems[3], "001110", "02", "0-4+1-5-");
    assert_ok(clogb_matching_new(&problems[4], 2, 3));
    check_feedback(problems[4], "010000", "15", "1+5-");
    check_feedback(problems[4], "010000", "14", "invalid");
    check_feedback(problems[4], "010000", "01", "invalid");
    for (size_t i = 0; i < 5; i++)
        clogb_problem_free(problems[i]);
}

TEST(bad_problems_are_refused)
{
    struct clogb_problem *problem = NULL;
    size_t items[2];
    struct clogb_action action = {items, 1, 0};

    assert_int_equal(clogb_ranking_new(&problem, 3, 4), -EINVAL);
    assert_int_equal(clogb_routing_new(&problem, 2, &(struct clogb_edge){0, 2}, 1), -EINVAL);
    assert_int_equal(clogb_coverage_new(&problem, 2, SIZE_MAX, 1, true), -EINVAL);
    assert_int_equal(clogb_matching_new(&problem, 3, 2), -EINVAL);
    assert_ok(clogb_ranking_new(&problem, 5, 2));
    assert_int_equal(clogb_routing_set_ends(problem, 0, 1), -EINVAL);
    assert_int_equal(clogb_problem_solve(problem, (double[5]){0}, 5, &action), -ENOSPC);
    action.capacity = 2;
    assert_int_equal(clogb_problem_solve(problem, (double[5]){0, NAN}, 5, &action), -EINVAL);
    assert_int_equal(clogb_problem_solve(problem, (double[5]){[4] = -1}, 5, &action), -EINVAL);
    clogb_problem_free(problem);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(ranking_matches_brute_force),
        cmocka_unit_test(routing_matches_brute_force),
        cmocka_unit_test(routing_breaks_ties_by_hops_and_detours_on_request),
        cmocka_unit_test(coverage_keeps_the_greedy_guarantee),
        cmocka_unit_test(matching_matches_brute_force),
        cmocka_unit_test(feedback_is_partial_and_needs_a_valid_action),
        cmocka_unit_test(bad_problems_are_refused),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
