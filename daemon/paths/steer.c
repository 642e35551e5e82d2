#include "paths/steer.h"

#include "paths/state.h"

#include <math.h>

/* The time in which connections fill a new way and its links tell of it; the flooding's own gap is
 * added. Each wait is drawn within a third of that, so that routers do not move as one. */
static const uint64_t FEEDBACK_US = 700 * MILLISECOND, SETTLED_US = 2 * SECOND;
static const double WAIT_SPREAD = 1.0 / 3;
static const uint32_t LEAST_STEP = MESH_WHOLE / 16;
/* So many turns earn a rest, which doubles each time. */
static const uint8_t TURNS = 2;
static const uint64_t FIRST_REST_US = 8 * SECOND, LONGEST_REST_US = 4 * MINUTE;
/* It is at least this long if the turns moved all the load to and fro: that is one connection. */
static const uint64_t LUMP_REST_US = MINUTE;
/* A way is quiet, and a split with nothing to do forgotten, after these times. */
static const uint64_t QUIET_US = 4 * SECOND, FORGET_US = 20 * SECOND;
static const uint64_t REFUSED_US = 2 * SECOND, SECOND_LOOK_US = 300 * MILLISECOND;
/* With this many full links, others are spreading their load too, and what looks idle may not stay
 * so. Equal ways get this long before a detour is taken. */
static const uint32_t MANY_FULL = 4;
static const uint64_t SPREADING_US = 3 * SECOND;

/* A target whose way has a link with less than this share of the full one's load is not what fills
 * it, though many such may be. It waits this many times as long, since every move is a route to
 * write. */
static const double MINOR = 0.15;
static const uint64_t MINOR_SLOWNESS = 6;

/* An equal way takes load up to this share of its width. A longer one uses more links for each bit,
 * so it must be emptier, and leaves when its own load is less than this share of a full link's. */
static const double EQUAL_FILL = 0.85, DETOUR_FILL = 0.5, OWN_SHARE = 0.6;
/* Those who use a detour already are likely to want more of it, so a new one must be almost idle.
 */
static const double NEW_DETOUR_FILL = 0.2;
/* Ways that differ by less harm than this are alike; by more than the second, one has failed. */
static const double ALIKE = 2 * WEIGHT_HOP, RUINOUS = WEIGHT_PER_NAT;
/* Below this pressure a link has so few connections that each would lose by a much narrower one. */
static const double FEW_CONNECTIONS = 0.003;
/* Between full ways, connections move only from above this pressure, to this many times less. */
static const double SQUEEZED = 0.1, RELIEF = 4;

struct move {
    const struct offer *from, *to;
    uint32_t amount;
    const char *cause;
};

static bool is_detour(const struct prospect *prospect, const struct outlook *outlook)
{
    return outlook->hops > prospect->best.hops;
}

static bool has_room(const struct prospect *prospect, const struct offer *offer)
{
    const struct outlook *open = &offer->open;

    return !open->full && open->hops <= 2 * prospect->best.hops + 1 &&
           open->fill < (is_detour(prospect, open) ? DETOUR_FILL : EQUAL_FILL);
}

static double rank(const struct offer *offer)
{
    /* Room that the neighbour has yet to turn to is worth a little less. */
    return offer->open.harm + WEIGHT_HOP * (offer->open.hops + offer->open.fill / 2) +
           (offer->usual.full ? WEIGHT_HOP / 2.0 : 0);
}

void steer_offer(struct prospect *prospect, const struct split *split, const struct offer *offer)
{
    if (offer->link == prospect->best.link || split_share(split, offer->link)) {
        prospect->offers[prospect->count++] = *offer;
    } else if (offer->link == split->pacing.refused) {
        return;
    } else if (has_room(prospect, offer)) {
        if ((!is_detour(prospect, &offer->open) || offer->open.fill < NEW_DETOUR_FILL) &&
            (prospect->newcomer.link == NONE || rank(offer) < rank(&prospect->newcomer)))
            prospect->newcomer = *offer;
    } else if (!is_detour(prospect, &offer->usual) &&
               offer->usual.harm - prospect->best.harm <= ALIKE &&
               (prospect->sibling.link == NONE ||
                offer->usual.pressure < prospect->sibling.usual.pressure)) {
        prospect->sibling = *offer;
    }
}

static const struct offer *offer_of(const struct prospect *prospect, uint32_t link)
{
    for (uint32_t i = 0; i < prospect->count; i++) {
        if (prospect->offers[i].link == link)
            return &prospect->offers[i];
    }
    return NULL;
}

static uint32_t share_of(const struct prospect *prospect, const struct split *split,
                         const struct offer *offer)
{
    if (split->count)
        return split_share(split, offer->link);
    return offer->link == prospect->best.link ? MESH_WHOLE : 0;
}

/* Whether a connection would gain: it may meet half as much loss there as the load costs it here.
 */
static bool is_worth(const struct outlook *from, const struct outlook *to)
{
    return to->harm - from->harm <= ALIKE + from->pressure * WEIGHT_PER_NAT / 2 &&
           (to->width >= from->width / 2 || from->pressure >= FEW_CONNECTIONS);
}

/* Why a hop must give up all its share, or NULL. */
static const char *objection(const struct prospect *prospect, const struct split *split,
                             const struct offer *offer, bool informed)
{
    const struct outlook *best = &prospect->best, *its = &offer->usual;
    double worse = its->harm - best->harm;
    double share = split_share(split, offer->link), best_share = split_share(split, best->link);

    if (worse > RUINOUS)
        return "a path failed";
    if (split->lingers && its->weight - best->weight > WEIGHT_HOP)
        return "another path is better";
    if (!informed)
        return NULL;
    if (is_detour(prospect, its) && offer->open.full && its->least < OWN_SHARE * its->crowd)
        return "others need the detour";
    if (worse <= ALIKE + best->pressure * WEIGHT_PER_NAT || its->full)
        return NULL;
    bool starved = best->full && its->least * best_share < best->width * share / 2;
    return starved || (!best->full && its->least < best->room) ? "a path loses packets" : NULL;
}

static struct move overflow(const struct prospect *prospect, const struct split *split)
{
    struct move move = {.cause = "a path is full"};

    for (const struct offer *from = prospect->offers; from < prospect->offers + prospect->count;
         from++) {
        uint32_t share = share_of(prospect, split, from);
        if (!share || !from->usual.full || from->usual.least <= 0 ||
            (move.to && share <= share_of(prospect, split, move.from)))
            continue;
        for (uint32_t i = 0; i <= prospect->count; i++) {
            const struct offer *to =
                i < prospect->count ? &prospect->offers[i] : &prospect->newcomer;
            /* If the neighbour has a way round, it is the one to take it. */
            bool gains = from->open.full || !to->usual.full;
            if (to == from || to->link == NONE || !gains || !has_room(prospect, to) ||
                !is_worth(&from->usual, &to->open) ||
                (move.from == from && rank(to) >= rank(move.to)))
                continue;
            double part = to->open.room / (to->open.room + from->usual.width);
            move.from = from;
            move.to = to;
            move.amount =
                (uint32_t)ceil(share * (isfinite(to->open.room) ? clamp(part, 0, 0.5) : 0.5));
        }
    }
    return move;
}

/* With no room anywhere, connections that are spread take up whatever others leave. A way through
 * the same full links would add nothing. */
static struct move spread(const struct prospect *prospect, const struct split *split)
{
    const struct offer *to = &prospect->sibling;
    struct move move = {.cause = "all paths are busy"};

    for (const struct offer *from = prospect->offers;
         from < prospect->offers + prospect->count && to->link != NONE; from++) {
        uint32_t half = share_of(prospect, split, from) / 2;
        if (half > move.amount && from->usual.least > 0 &&
            from->usual.bottlenecks & ~to->usual.bottlenecks && is_worth(&from->usual, &to->usual))
            move = (struct move){from, to, half, move.cause};
    }
    return move;
}

static struct move relief(const struct prospect *prospect, const struct split *split)
{
    const struct offer *end = prospect->offers + prospect->count;

    for (const struct offer *from = prospect->offers; from < end && !split->pacing.rest_us;
         from++) {
        uint32_t share = share_of(prospect, split, from);
        for (const struct offer *to = prospect->offers; to < end && share > LEAST_STEP; to++) {
            if (from->usual.pressure > fmax(SQUEEZED, RELIEF * to->usual.pressure) &&
                to->usual.full && to->usual.hops <= from->usual.hops &&
                to->usual.harm - from->usual.harm <= ALIKE)
                return (struct move){from, to, share / 2, "a path is fuller than another"};
        }
    }
    return (struct move){0};
}

static struct move homecoming(const struct prospect *prospect, const struct split *split)
{
    const struct offer *best = offer_of(prospect, prospect->best.link);

    for (const struct offer *from = prospect->offers; from < prospect->offers + prospect->count;
         from++) {
        uint32_t share = split_share(split, from->link);
        if (best && from != best && share && !best->usual.full && !from->usual.full &&
            best->usual.room > from->usual.least)
            return (struct move){from, best, share, "the best path has room"};
    }
    return (struct move){0};
}

/* How long the target must have waited before this move: since it was found crowded, or last moved.
 */
static uint64_t delay_us(const struct paths *paths, const struct prospect *prospect,
                         const struct move *move)
{
    if (move->from->usual.least < MINOR * move->from->usual.width)
        return MINOR_SLOWNESS * FEEDBACK_US;
    /* A detour gets a second look, since its own users may be just starting too. */
    if (!is_detour(prospect, &move->to->open))
        return 0;
    return paths->database.full.members >= MANY_FULL ? SPREADING_US : SECOND_LOOK_US;
}

static uint64_t wait_us(struct paths *paths, uint64_t mean_us)
{
    double spread = WAIT_SPREAD * (2 * clogb_random_uniform(&paths->shares.random) - 1);

    return (uint64_t)((double)mean_us * (1 + spread));
}

static void rest(struct paths *paths, struct pacing *pacing, uint64_t least_us)
{
    pacing->rest_us = min_u64(max_u64(2 * pacing->rest_us, least_us), LONGEST_REST_US);
    pacing->due_us = paths->now_us + wait_us(paths, pacing->rest_us);
    pacing->turns = 0;
}

/* True if the link has a label that allows it. Else we ask for one, and give up after a while. */
static bool is_granted(struct paths *paths, uint32_t slot, struct split *split, uint32_t link)
{
    if (order_may_share(&paths->order, slot, link))
        return true;
    if (split->next.link != link)
        split->pacing.asked_us = paths->now_us;
    if (paths->now_us - split->pacing.asked_us > REFUSED_US)
        split->pacing.refused = link;
    order_ask_to_share(&paths->order, slot, link);
    return false;
}

static void make_move(struct paths *paths, const struct prospect *prospect, struct split *split,
                      struct move move)
{
    struct pacing *pacing = &split->pacing;
    bool turn = move.from->link == pacing->to || move.to->link == pacing->from;
    uint32_t step = turn ? pacing->step / 2 : pacing->runs ? 2 * pacing->step : pacing->step;
    uint32_t amount = (uint32_t)max_u64(min_u64(move.amount, step), LEAST_STEP);

    /* A step that changed nothing may have moved no connection. */
    if (!turn && move.to->link == pacing->to)
        amount = (uint32_t)max_u64(amount, min_u64(step, share_of(prospect, split, move.from) / 2));
    if (!is_granted(paths, prospect->target, split, move.to->link) ||
        !order_share(&paths->order, prospect->target, move.from->link, move.to->link, amount))
        return;
    paths->order.share_cause = move.cause;
    pacing->from = move.from->link;
    pacing->to = move.to->link;
    pacing->moved_us = paths->now_us;
    pacing->step = amount;
    pacing->runs = !turn;
    pacing->turns = (uint8_t)(pacing->turns + turn);
    pacing->due_us = paths->now_us + wait_us(paths, FEEDBACK_US + load_gap_us(&paths->database));
    /* It does not rest on the narrower way. */
    if (pacing->turns >= TURNS && move.to->open.width >= move.from->usual.width / 2)
        rest(paths, pacing,
             move.to->usual.least < MINOR * move.from->usual.least &&
                     move.from->usual.pressure < SQUEEZED / 2
                 ? LUMP_REST_US
                 : FIRST_REST_US);
}

/* Whether the loads and pressures that are told have had time to settle since the last move. */
static bool is_informed(const struct paths *paths, const struct split *split)
{
    return paths->now_us - split->pacing.moved_us > SETTLED_US + 4 * load_gap_us(&paths->database);
}

/* Returns whether any hop had to go. */
static bool dismiss(struct paths *paths, const struct prospect *prospect, struct split *split)
{
    uint32_t installed = target_at(&paths->order, prospect->target)->installed;

    for (uint32_t i = 0; i < split->count; i++) {
        uint32_t link = split->hops[i].link;
        const struct offer *offer = offer_of(prospect, link);
        const char *cause = offer ? objection(prospect, split, offer, is_informed(paths, split))
                                  : "the paths changed";
        if (!cause || link == installed)
            continue;
        order_unshare(&paths->order, prospect->target, link);
        paths->order.share_cause = cause;
        if (offer && !split->lingers)
            rest(paths, &split->pacing, FIRST_REST_US);
        return true;
    }
    return false;
}

static void describe(const struct prospect *prospect, struct split *split)
{
    for (struct split_hop *hop = split->hops; hop < split->hops + split->count; hop++) {
        const struct offer *offer = offer_of(prospect, hop->link);
        hop->full = offer && offer->usual.full;
        hop->reason = offer && is_detour(prospect, &offer->usual) ? SHARE_DETOUR : SHARE_EQUAL;
    }
}

void steer(struct paths *paths, const struct prospect *prospect)
{
    const struct target *target = target_at(&paths->order, prospect->target);
    struct split *split = order_split(&paths->order, prospect->target);
    struct pacing *pacing = &split->pacing;

    if (!pacing->step) {
        *pacing = (struct pacing){.from = NONE,
                                  .to = NONE,
                                  .refused = NONE,
                                  .step = MESH_WHOLE,
                                  .busy_us = paths->now_us,
                                  .moved_us = paths->now_us};
    }
    while (dismiss(paths, prospect, split))
        continue;
    split->lingers = false;
    if (prospect->best.full && prospect->best.least > 0)
        pacing->busy_us = paths->now_us;

    uint64_t quiet_us = paths->now_us - pacing->busy_us;
    if (paths->now_us >= pacing->due_us && target->installed == target->wanted) {
        struct move move = overflow(prospect, split);
        if (!move.to)
            move = spread(prospect, split);
        if (!move.to && is_informed(paths, split))
            move = relief(prospect, split);
        if (move.to && paths->now_us - pacing->moved_us >= delay_us(paths, prospect, &move))
            make_move(paths, prospect, split, move);
    }
    struct move home = quiet_us > QUIET_US ? homecoming(prospect, split) : (struct move){0};
    if (home.to &&
        order_share(&paths->order, prospect->target, home.from->link, home.to->link, home.amount)) {
        paths->order.share_cause = home.cause;
        pacing->busy_us = paths->now_us - QUIET_US + FEEDBACK_US;
    }
    describe(prospect, split);
    if (!split->count && quiet_us > FORGET_US)
        order_remove_split(&paths->order, prospect->target);
}
