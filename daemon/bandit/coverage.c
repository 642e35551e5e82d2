/*
 * Probabilistic maximum coverage. For each user the work space holds the reward still to be won:
 * the chance that the user would take the content and that no chosen server has reached it. The
 * greedy oracle adds the server that wins the most of that.
 */
#include "bandit/application.h"
#include "bandit/numeric.h"

#include <errno.h>
#include <stdlib.h>

struct coverage {
    struct clogb_problem problem;
    size_t servers, users;
    bool user_arms;
    bool *marks; /* per server */
    double unwon[];
};

static size_t user_arm(const struct coverage *coverage, size_t user)
{
    return coverage->servers * coverage->users + user;
}

static void start(struct coverage *coverage, const double *means)
{
    for (size_t user = 0; user < coverage->users; user++)
        coverage->unwon[user] = coverage->user_arms ? means[user_arm(coverage, user)] : 1;
}

static double gain_of(const struct coverage *coverage, const double *means, size_t server)
{
    return clb_dot(coverage->unwon, means + server * coverage->users, coverage->users);
}

static void add_server(struct coverage *coverage, const double *means, size_t server)
{
    for (size_t user = 0; user < coverage->users; user++)
        coverage->unwon[user] *= 1 - means[server * coverage->users + user];
}

static size_t best_server(const struct coverage *coverage, const double *means)
{
    size_t best = 0;
    double best_gain = -1;

    for (size_t server = 0; server < coverage->servers; server++) {
        double gain = coverage->marks[server] ? -1 : gain_of(coverage, means, server);

        if (gain > best_gain) {
            best = server;
            best_gain = gain;
        }
    }
    return best;
}

/* The edge's own server or, for a user's arm, the server that is likeliest to reach the user. */
static size_t server_triggering(const struct coverage *coverage, const double *means, size_t arm)
{
    size_t users = coverage->users, user = arm % users, best = 0;

    if (arm < user_arm(coverage, 0))
        return arm / users;
    for (size_t server = 1; server < coverage->servers; server++) {
        if (means[server * users + user] > means[best * users + user])
            best = server;
    }
    return best;
}

static int solve(struct clogb_problem *problem, const struct clogb_query *query,
                 struct clogb_action *action)
{
    struct coverage *coverage = (struct coverage *)problem;

    start(coverage, query->scores);
    while (action->count < problem->max_items) {
        size_t server = action->count == 0 && query->wanted != CLOGB_NO_ARM
                            ? server_triggering(coverage, query->scores, query->wanted)
                            : best_server(coverage, query->scores);

        add_server(coverage, query->scores, server);
        coverage->marks[server] = true;
        action->items[action->count++] = server;
    }
    for (size_t i = 0; i < action->count; i++)
        coverage->marks[action->items[i]] = false;
    return 0;
}

static bool allows(struct clogb_problem *problem, const struct clogb_action *action)
{
    struct coverage *coverage = (struct coverage *)problem;

    return clb_items_differ(action, coverage->servers, coverage->marks);
}

static double reward(struct clogb_problem *problem, const double *means,
                     const struct clogb_action *action)
{
    struct coverage *coverage = (struct coverage *)problem;
    double won = 0;

    start(coverage, means);
    for (size_t i = 0; i < action->count; i++) {
        won += gain_of(coverage, means, action->items[i]);
        add_server(coverage, means, action->items[i]);
    }
    return won;
}

static void play(struct clogb_problem *problem, const struct clogb_action *action,
                 struct clb_draw *draw)
{
    struct coverage *coverage = (struct coverage *)problem;

    for (size_t user = 0; user < coverage->users; user++) {
        bool reached = false;

        for (size_t i = 0; i < action->count; i++)
            reached |= clb_draw_arm(draw, action->items[i] * coverage->users + user);
        if (reached && coverage->user_arms)
            clb_draw_arm(draw, user_arm(coverage, user));
    }
}

int clogb_coverage_new(struct clogb_problem **out, size_t servers, size_t users, size_t pick,
                       bool user_arms)
{
    static const struct clb_application application = {solve, allows, reward, play};

    if (!out || pick < 1 || pick > servers || servers > CLOGB_MAX_ARMS || users < 1 ||
        users > CLOGB_MAX_ARMS / (servers + user_arms))
        return -EINVAL;

    struct coverage *coverage =
        calloc(1, sizeof(*coverage) + users * sizeof(double) + servers * sizeof(bool));

    if (!coverage)
        return -ENOMEM;
    coverage->problem = (struct clogb_problem){&application, (servers + user_arms) * users, servers,
                                               pick, (pick + user_arms) * users};
    coverage->servers = servers;
    coverage->users = users;
    coverage->user_arms = user_arms;
    coverage->marks = (bool *)(coverage->unwon + users);
    *out = &coverage->problem;
    return 0;
}
