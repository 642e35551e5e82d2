/*
 * Maximum-weight matching by the Hungarian method, in O(users^2 channels). Users join one at a
 * time along a cheapest alternating path, where an edge costs minus its score. Prices on users and
 * channels keep all reduced costs at 0 or above, so that the search is Dijkstra's. One spare
 * channel, after the real ones, holds the joining user and roots the search.
 */
#include "bandit/application.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>

#define NONE SIZE_MAX

struct channel {
    size_t user, previous; /* who holds it; the channel before it on the path */
    double price, distance;
    bool reached;
};

struct matching {
    struct clogb_problem problem;
    size_t users, channel_count;
    double *user_prices;
    bool *marks; /* per channel */
    struct channel channels[];
};

static double cost_of(const struct matching *matching, const struct clogb_query *query, size_t user,
                      size_t channel)
{
    size_t arm = user * matching->channel_count + channel;

    /* The wanted arm outweighs all the others together. */
    return arm == query->wanted ? -(double)(matching->users + 1) : -query->scores[arm];
}

/* Looks on from a reached channel's user, and returns the nearest channel not yet reached. */
static size_t scan(struct matching *matching, const struct clogb_query *query, size_t from)
{
    size_t user = matching->channels[from].user, nearest = NONE;

    for (size_t i = 0; i < matching->channel_count; i++) {
        struct channel *channel = &matching->channels[i];

        if (channel->reached)
            continue;

        double distance =
            cost_of(matching, query, user, i) - matching->user_prices[user] - channel->price;

        if (distance < channel->distance) {
            channel->distance = distance;
            channel->previous = from;
        }
        if (nearest == NONE || channel->distance < matching->channels[nearest].distance)
            nearest = i;
    }
    return nearest;
}

static void reprice(struct matching *matching, double step)
{
    for (size_t i = 0; i <= matching->channel_count; i++) {
        struct channel *channel = &matching->channels[i];

        if (channel->reached) {
            matching->user_prices[channel->user] += step;
            channel->price -= step;
        } else {
            channel->distance -= step;
        }
    }
}

static void add_user(struct matching *matching, const struct clogb_query *query, size_t user)
{
    struct channel *channels = matching->channels;
    size_t root = matching->channel_count, at = root;

    for (size_t i = 0; i <= root; i++) {
        channels[i].distance = INFINITY;
        channels[i].reached = false;
    }
    channels[root].user = user;
    matching->user_prices[user] = 0;
    while (channels[at].user != NONE) {
        channels[at].reached = true;
        at = scan(matching, query, at);
        reprice(matching, channels[at].distance);
    }
    for (; at != root; at = channels[at].previous)
        channels[at].user = channels[channels[at].previous].user;
}

static int solve(struct clogb_problem *problem, const struct clogb_query *query,
                 struct clogb_action *action)
{
    struct matching *matching = (struct matching *)problem;

    for (size_t i = 0; i <= matching->channel_count; i++)
        matching->channels[i] = (struct channel){.user = NONE};
    for (size_t user = 0; user < matching->users; user++)
        add_user(matching, query, user);
    for (size_t i = 0; i < matching->channel_count; i++) {
        size_t user = matching->channels[i].user;

        if (user != NONE)
            action->items[user] = user * matching->channel_count + i;
    }
    action->count = matching->users;
    return 0;
}

static bool allows(struct clogb_problem *problem, const struct clogb_action *action)
{
    struct matching *matching = (struct matching *)problem;

    for (size_t user = 0; user < action->count; user++) {
        if (action->items[user] / matching->channel_count != user)
            return false;
    }
    return action->count == matching->users &&
           clb_items_differ(action, matching->channel_count, matching->marks);
}

static double reward(struct clogb_problem *problem, const double *means,
                     const struct clogb_action *action)
{
    double sum = 0;

    (void)problem;
    for (size_t i = 0; i < action->count; i++)
        sum += means[action->items[i]];
    return sum;
}

static void play(struct clogb_problem *problem, const struct clogb_action *action,
                 struct clb_draw *draw)
{
    (void)problem;
    for (size_t i = 0; i < action->count; i++)
        clb_draw_arm(draw, action->items[i]);
}

int clogb_matching_new(struct clogb_problem **out, size_t users, size_t channels)
{
    static const struct clb_application application = {solve, allows, reward, play};

    if (!out || users < 1 || users > channels || channels > CLOGB_MAX_ARMS / users)
        return -EINVAL;

    struct matching *matching =
        calloc(1, sizeof(*matching) + (channels + 1) * sizeof(struct channel) +
                      users * sizeof(double) + channels * sizeof(bool));

    if (!matching)
        return -ENOMEM;
    matching->problem =
        (struct clogb_problem){&application, users * channels, users * channels, users, users};
    matching->users = users;
    matching->channel_count = channels;
    matching->user_prices = (double *)(matching->channels + channels + 1);
    matching->marks = (bool *)(matching->user_prices + users);
    *out = &matching->problem;
    return 0;
}
