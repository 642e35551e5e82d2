#include "paths/state.h"

#include <math.h>
#include <stdlib.h>

/* Numbers go on the wire as logarithms, with this many steps to a doubling. */
static const double STEPS = 8, UNIT_BITS_PER_S = 16e3, UNIT_PRESSURE = 1e-4;
/* Less than these is noise: two fifths of a load, a fifth of a width, twice a pressure. */
static const int LOAD_STEPS = 4, WIDTH_STEPS = 2, PRESSURE_STEPS = 10;
static const int TRICKLE_STEPS = 32; /* a quarter of a megabit */
/* The whole network tells of so many changes a second at most, which is 20 kbit/s on each link.
 * Only a link that fills or empties is told of that promptly. */
static const double CHANGES_PER_S = 200;
static const uint64_t LEAST_GAP_US = 200 * MILLISECOND, LEISURE = 4;

/* The time that the shares get to find another way, before a full link is charged for. */
static const uint64_t UNRELIEVED_US = 1200 * MILLISECOND;
/* 4 Mbit/s weighs like 2% of loss, 20 like 0.6%, 100 like two hops and 1,000 almost nothing. */
static const double CHARGE_AT_1_MBIT = 500, CHARGE_EXPONENT = -0.7;
/* A link is narrow if none this near is known to be less than twice as wide. */
static const int NEAR_HOPS = 4, NARROW_STEPS = 8;

uint64_t load_gap_us(const struct database *database)
{
    return max_u64(LEAST_GAP_US,
                   (uint64_t)(database->loaded.members / CHANGES_PER_S * (double)SECOND));
}

static uint8_t encode(double value, double unit)
{
    return value < unit ? 0 : (uint8_t)fmin(1 + round(STEPS * log2(value / unit)), UINT8_MAX);
}

static double decode(uint8_t code, double unit)
{
    return code ? unit * exp2((code - 1) / STEPS) : 0;
}

struct link_load load_read(const struct wire_load *told)
{
    return (struct link_load){.bits_per_s = decode(told->used, UNIT_BITS_PER_S),
                              .width_bits_per_s = decode(told->width, UNIT_BITS_PER_S),
                              .pressure = decode(told->pressure, UNIT_PRESSURE),
                              .full = told->flags & LOAD_FULL};
}

static bool is_near(const struct spf_tree *tree, uint32_t router)
{
    if (spf_distance(tree, router) == SPF_UNREACHABLE)
        return false;
    for (int hops = 0; hops <= NEAR_HOPS && router != NONE; hops++)
        router = tree->nodes[router].parent;
    return router == NONE;
}

static bool is_ours_to(const struct database *database, const struct record *record,
                       const struct peer *peer)
{
    return peer && record_origin(record) == database->self &&
           router_at(database, record_subject(record))->id == peer->router_id;
}

bool load_is_full_nearby(const struct paths *paths, const struct peer *but)
{
    const struct database *database = &paths->database;

    for (uint32_t slot = 0; (slot = bitset_next(&database->full, slot)) != NONE; slot++) {
        const struct record *record = record_at(database, slot);
        if (!is_ours_to(database, record, but) &&
            is_near(&paths->routes.tree, record_origin(record)))
            return true;
    }
    return false;
}

struct link_load load_from(const struct paths *paths, const struct peer *peer)
{
    const struct database *database = &paths->database;
    uint32_t slot =
        database->full.members
            ? database_find_link(database, table_find(&database->routers, peer->router_id),
                                 database->self)
            : NONE;

    return slot != NONE && bitset_has(&database->full, slot)
               ? load_read(&record_at(database, slot)->load)
               : (struct link_load){0};
}

/* With `alone`, it must also be the only full link around: another shows that load is shared. */
static bool is_narrow(const struct paths *paths, const struct peer *peer, uint8_t width, bool alone)
{
    const struct database *database = &paths->database;

    for (uint32_t slot = 0; (slot = bitset_next(&paths->database.measured, slot)) != NONE; slot++) {
        const struct record *record = record_at(database, slot);
        bool alike = record->load.width && record->load.width < width + NARROW_STEPS;
        if (!is_ours_to(database, record, peer) &&
            (alike || (alone && record->load.flags & LOAD_FULL)) &&
            is_near(&paths->routes.tree, record_origin(record)))
            return false;
    }
    return true;
}

/* Parallel links have one record, so they are compared here. */
static bool has_full_twin(const struct paths *paths, const struct peer *peer)
{
    const struct peer *other;

    for (uint32_t at = 0; (other = next_peer(&paths->peers, &at));) {
        if (other != peer && other->router_id == peer->router_id && other->load.latest.full)
            return true;
    }
    return false;
}

static bool is_shared(const struct order *order, const struct peer *peer)
{
    for (uint32_t slot = 0; slot < order->splits.slots; slot++) {
        const struct split *split = (const struct split *)order->splits.items + slot;
        if (split->id && split->count > 1 && split_share(split, peer->number))
            return true;
    }
    return false;
}

bool load_is_contested(const struct paths *paths, const struct peer *peer)
{
    return load_is_full_nearby(paths, peer) || is_shared(&paths->order, peer) ||
           has_full_twin(paths, peer);
}

static uint16_t surcharge(const struct paths *paths, const struct peer *peer, uint8_t width)
{
    const struct peer_load *load = &peer->load;
    bool charged = load->told.surcharge, shared = paths->shares.enabled;

    if (!width || (!charged && (paths->now_us - load->roomy_us < UNRELIEVED_US ||
                                (shared && has_full_twin(paths, peer)))))
        return 0;
    if (!is_narrow(paths, peer, width, shared && !charged))
        return 0;
    if (charged && abs(width - load->told.width) < NARROW_STEPS)
        return load->told.surcharge;
    return (uint16_t)fmin(CHARGE_AT_1_MBIT *
                              pow(load->latest.width_bits_per_s / 1e6, CHARGE_EXPONENT),
                          WEIGHT_PER_NAT);
}

static struct wire_load encode_load(const struct paths *paths, const struct peer *peer)
{
    const struct link_load *load = &peer->load.latest;
    struct wire_load told = {
        .flags = (uint8_t)(LOAD_TOLD | (load->full ? LOAD_FULL : 0) |
                           (load->measured ? LOAD_MEASURED : 0) |
                           (paths->gateways.held.members ? LOAD_HOLDING : 0)),
        .used = encode(load->bits_per_s, UNIT_BITS_PER_S),
        .width = encode(load->width_bits_per_s, UNIT_BITS_PER_S),
        .pressure = encode(load->pressure, UNIT_PRESSURE),
    };

    if (load->measured)
        told.surcharge = surcharge(paths, peer, told.width);
    else if (!paths->database.measured.members || (!told.used && told.flags == LOAD_TOLD))
        return (struct wire_load){0};
    return told;
}

static bool differs(uint8_t a, uint8_t b, int steps)
{
    return abs(a - b) >= steps;
}

void load_review(struct paths *paths, struct peer *peer, struct link_load load)
{
    struct peer_load *own = &peer->load;
    const struct wire_load *told = &own->told;
    uint64_t age_us = paths->now_us - own->told_us, gap_us = load_gap_us(&paths->database);

    own->latest = load;
    if (!load.full)
        own->roomy_us = paths->now_us;
    if (age_us < gap_us || !peer->is.weight ||
        (!load.measured && !paths->database.measured.members && !told->flags))
        return;

    struct wire_load now = encode_load(paths, peer);
    bool charged = now.surcharge != told->surcharge;
    /* A trickle matters only in being there. */
    bool trickle = !now.width && now.used < TRICKLE_STEPS && told->used < TRICKLE_STEPS;
    bool prompt = charged || (now.flags ^ told->flags) & ~LOAD_TOLD ||
                  (!trickle && differs(now.used, told->used, 4 * LOAD_STEPS));
    bool changed =
        now.flags != told->flags ||
        (!trickle && differs(now.used, told->used, load.measured ? WIDTH_STEPS : LOAD_STEPS)) ||
        differs(now.width, told->width, WIDTH_STEPS) ||
        differs(now.pressure, told->pressure, PRESSURE_STEPS);
    if (!prompt && !(changed && age_us >= LEISURE * gap_us))
        return;
    peer->is.weight = peer->is.weight - told->surcharge + now.surcharge;
    own->told = now;
    own->told_us = paths->now_us;
    originate_link(paths, peer->router_id, charged);
}
