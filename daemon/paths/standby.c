#include "paths/standby.h"

#include "paths/state.h"

#include <stdlib.h>

static const uint64_t GAP_US = 3 * SECOND;
/* With less traffic, or a quicker neighbour, a grant comes before much is lost. */
static const double BUSY_BITS_PER_S = 50000;
static const uint64_t SLOW_ROUND_TRIP_US = 5 * MILLISECOND;
/* About what one mark holds. */
static const uint32_t MOST_ASKS = 24;

static bool is_busy(const struct peer *peer)
{
    return peer->load.latest.bits_per_s >= BUSY_BITS_PER_S;
}

static bool is_worthwhile(const struct peers *peers)
{
    const struct peer *peer;
    bool busy = false, slow = false;

    for (uint32_t at = 0; (peer = next_peer(peers, &at));) {
        busy |= peer->is.routes && is_busy(peer);
        slow |= peer->is.routes && peer->is.round_trip_us >= SLOW_ROUND_TRIP_US;
    }
    return busy && slow;
}

/* Notes the neighbour for each router to which it is the best other way so far. */
static void consider(struct paths *paths, const struct lookout *lookout, struct outlook *best)
{
    for (uint32_t slot = 0; slot < paths->database.routers.slots; slot++) {
        const struct router *router = router_at(&paths->database, slot);
        if (!router->id || router->target == NONE)
            continue;

        const struct target *target = target_at(&paths->order, router->target);
        const struct peer *used = target->installed == NONE || target->installed != target->wanted
                                      ? NULL
                                      : paths->peers.all[target->installed];
        if (!used || !is_busy(used) || used->router_id == lookout->peer->router_id)
            continue;

        struct outlook way = outlook_usual(lookout, paths, slot);
        if (way.link != NONE && (!best[slot].hops || way.weight < best[slot].weight))
            best[slot] = way;
    }
}

void standby_run(struct paths *paths)
{
    if (paths->now_us < paths->standby_us + GAP_US)
        return;
    paths->standby_us = paths->now_us;
    /* While load is being shared, a neighbour that lowered its label might have to give up a hop.
     */
    if (!paths->routes.settled || paths->database.measured.members || !is_worthwhile(&paths->peers))
        return;

    uint32_t routers = paths->database.routers.slots, asks = 0;
    struct outlook *best = calloc(routers, sizeof(*best));
    struct lookout lookout = {0};
    const struct peer *peer;

    for (uint32_t at = 0; best && (peer = next_peer(&paths->peers, &at));) {
        if (peer->is.routes && peer->is.up && peer->is.weight && peer->is.weight < WEIGHT_BACKUP &&
            lookout_move(&lookout, paths, peer) == 0)
            consider(paths, &lookout, best);
    }
    for (uint32_t slot = 0; best && slot < routers && asks < MOST_ASKS; slot++) {
        if (best[slot].hops)
            asks += order_ask_for_spare(&paths->order, router_at(&paths->database, slot)->target,
                                        best[slot].link);
    }
    lookout_free(&lookout);
    free(best);
}
