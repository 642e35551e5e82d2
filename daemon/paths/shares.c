#include "paths/state.h"
#include "paths/steer.h"

#include <stdlib.h>

/* A survey searches from every neighbour, so the gaps grow with both links and neighbours. Shares
 * that are in effect follow a change of paths after the first; news of load waits for the second.
 */
static const uint64_t URGENT_US_PER_SEARCHED_LINK = 10, GAP_US_PER_SEARCHED_LINK = 100;
static const uint64_t LEAST_GAP_US = 100 * MILLISECOND, MOST_GAP_US = 400 * MILLISECOND;
/* A target may be what fills a link only if our own link carries this share of that width. */
static const double NOTICEABLE = 0.05;

struct survey {
    struct prospect *prospects;
    uint32_t count, capacity;
};

static bool is_crowded(const struct outlook *best, const struct peer *peer)
{
    return best->link != NONE && best->full && best->least > 0 &&
           peer->load.latest.bits_per_s >= NOTICEABLE * best->width;
}

static void consider(struct paths *paths, struct survey *survey, uint32_t slot, uint32_t router,
                     const struct prefix *prefix)
{
    const struct target *target = target_at(&paths->order, slot);
    const struct peer *peer = target->wanted == NONE ? NULL : paths->peers.all[target->wanted];
    struct outlook best = {.link = NONE};

    if (peer && router != NONE)
        best = outlook_best(paths, peer, router);
    if (!order_split(&paths->order, slot) &&
        !(peer && is_crowded(&best, peer) && order_add_split(&paths->order, slot)))
        return;

    struct prospect *all =
        array_reserve(survey->prospects, &survey->capacity, survey->count + 1, sizeof(*all));
    if (!all)
        return;
    survey->prospects = all;
    all[survey->count++] = (struct prospect){.target = slot,
                                             .router = router,
                                             .prefix = prefix,
                                             .best = best,
                                             .newcomer.link = NONE,
                                             .sibling.link = NONE};
}

static void gather(struct paths *paths, struct survey *survey)
{
    const struct database *database = &paths->database;

    for (uint32_t slot = 0; slot < database->routers.slots; slot++) {
        const struct router *router = router_at(database, slot);
        if (router->id && router->target != NONE)
            consider(paths, survey, router->target, slot, NULL);
    }
    for (uint32_t slot = 0; slot < database->prefixes.slots; slot++) {
        const struct prefix *prefix = prefix_at(database, slot);
        if (prefix->id && prefix->target != NONE)
            consider(paths, survey, prefix->target,
                     bitset_has(&paths->gateways.held, slot) ? NONE : prefix->origin, prefix);
    }
}

/* Gateways may translate addresses, so every way must end at the same one. */
static bool keeps_origin(const struct paths *paths, const struct lookout *lookout,
                         const struct prospect *prospect, const struct outlook *usual)
{
    return !prospect->prefix ||
           (!usual->holding && !prospect->best.holding &&
            spf_nearest(&lookout->usual, &paths->database, prospect->prefix) == prospect->router);
}

/* A radio that is full towards one neighbour has no airtime left for another. */
static bool lacks_airtime(const struct paths *paths, const struct peer *peer)
{
    const struct peer *other;

    for (uint32_t at = 0; peer->is.channel && (other = next_peer(&paths->peers, &at));) {
        if (other->is.channel == peer->is.channel && other->load.latest.full)
            return true;
    }
    return false;
}

static void look(struct paths *paths, struct lookout *lookout, struct prospect *prospect,
                 bool no_airtime)
{
    const struct split *split = order_split(&paths->order, prospect->target);
    struct offer offer = {.usual = outlook_usual(lookout, paths, prospect->router)};

    if (prospect->best.link == NONE || offer.usual.link == NONE ||
        !keeps_origin(paths, lookout, prospect, &offer.usual))
        return;
    offer.link = offer.usual.link;
    if (offer.link != prospect->best.link && !split_share(split, offer.link) && no_airtime)
        return;
    offer.open = offer.usual;
    if (offer.usual.full && !lookout->peer->load.latest.full) {
        struct outlook roomy = outlook_roomy(lookout, paths, prospect->router);
        if (roomy.link != NONE && roomy.hops <= offer.usual.hops)
            offer.open = roomy;
    }
    steer_offer(prospect, split, &offer);
}

static void run_survey(struct paths *paths)
{
    struct survey survey = {0};
    struct lookout lookout = {0};
    const struct peer *peer;
    int error = 0;

    gather(paths, &survey);
    for (uint32_t at = 0; survey.count && !error && (peer = next_peer(&paths->peers, &at));) {
        if (!peer->is.routes || !peer->is.weight)
            continue;
        bool no_airtime = lacks_airtime(paths, peer);
        error = lookout_move(&lookout, paths, peer);
        for (uint32_t i = 0; i < survey.count && !error; i++)
            look(paths, &lookout, &survey.prospects[i], no_airtime);
    }
    for (uint32_t i = 0; i < survey.count && !error; i++)
        steer(paths, &survey.prospects[i]);
    lookout_free(&lookout);
    free(survey.prospects);
}

uint64_t shares_run(struct paths *paths)
{
    struct shares *shares = &paths->shares;
    struct order *order = &paths->order;
    uint64_t searched = (uint64_t)paths->database.counts[RECORD_LINK] * paths->peers.end;

    if (!shares->enabled || paths->database.symmetric || paths->routes.inherits) {
        order_end_splits(order);
        return NEVER;
    }
    if (!order->splits.members && !paths->database.full.members)
        return NEVER;

    uint64_t gap_us = max_u64(searched * GAP_US_PER_SEARCHED_LINK,
                              paths->database.loads_changed ? LEAST_GAP_US : MOST_GAP_US);
    if (order->granted ||
        (order->splits.members && shares->computations != paths->routes.computations))
        gap_us = searched * URGENT_US_PER_SEARCHED_LINK;
    if (paths->now_us < shares->surveyed_us + gap_us)
        return shares->surveyed_us + gap_us;
    shares->surveyed_us = paths->now_us;
    shares->computations = paths->routes.computations;
    paths->database.loads_changed = order->granted = false;
    run_survey(paths);
    return paths->now_us + LEAST_GAP_US;
}
