#include "uplink/reach.h"

#include "base/units.h"
#include "judge/weight.h"

enum {
    LEVELS = 6,
    DIMENSIONS = LEVELS + 1, /* and a constant */
    /* A doubted prefix is believed once each eighth of it that can be checked has failed. */
    EXPLORED_BITS = 3,
};

/* From a registry's block, through the usual sizes of routes, to one host. */
static const uint8_t LENGTHS[IP_FAMILIES][LEVELS] = {{8, 12, 16, 20, 24, 32},
                                                     {16, 24, 32, 40, 48, 128}};

/* Before any lesson, one fault leaves its /8 a chance of 86%, its /16 35% and its /24 5%. */
static const double PRIOR_LOGIT = 3, PRIOR_LOGIT_PER_LEVEL = -1.2, PRIOR_PRECISION = 100;
/* As in the judge, the bound is narrow, since checks explore and users need not. */
static const double SIGMA = 0.7, LAMBDA = 2;
/* Each lesson fades the others, so the last few hundred count. */
static const double KEEP_PER_LESSON = 0.997;

/* A fault is checked again after half its age, within these limits. */
static const uint64_t LEAST_RECHECK_US = SECOND / 2, MOST_RECHECK_US = 20 * SECOND;
static const uint64_t UNWANTED_US = 10 * MINUTE;

int reach_init(struct reach *reach)
{
    struct clogb_options options;
    int error = clogb_options_default(&options, CLOGB_VA_CLOGUCB, DIMENSIONS);

    options.sigma = SIGMA;
    options.lambda = LAMBDA;
    *reach = (struct reach){0};
    return error ? error : clogb_learner_new(&reach->learner, &options);
}

void reach_free(struct reach *reach)
{
    clogb_learner_free(reach->learner);
}

static uint8_t host_length(const struct ip_address *address)
{
    return (uint8_t)(8 * ip_size(address->family));
}

/* False if no fault casts doubt on the whole prefix. */
static bool describe(const struct reach *reach, uint32_t uplink, const struct ip_prefix *prefix,
                     double phi[DIMENSIONS], struct clogb_own *own)
{
    const uint8_t *lengths = LENGTHS[family_index(prefix->address.family)];
    unsigned faults[LEVELS] = {0};

    for (const struct fault *fault = reach->faults; fault < reach->faults + reach->count; fault++) {
        unsigned common = common_length(&fault->destination.address, &prefix->address);
        common = common < prefix->length ? common : prefix->length;
        if (fault->uplink != uplink || common < fault->length)
            continue;
        for (int level = 0; level < LEVELS; level++)
            faults[level] += common >= lengths[level];
    }
    *own = (struct clogb_own){PRIOR_LOGIT, PRIOR_PRECISION};
    for (int level = 0; level < LEVELS; level++) {
        phi[level] = 2.0 * faults[level] / (faults[level] + 1);
        own->theta += PRIOR_LOGIT_PER_LEVEL * phi[level];
    }
    phi[LEVELS] = 1;
    return faults[0] > 0;
}

struct clogb_prediction reach_predict(const struct reach *reach, uint32_t uplink,
                                      const struct ip_prefix *prefix)
{
    struct clogb_prediction prediction = {1, 1, 1};
    struct clogb_own own;
    double phi[DIMENSIONS];

    if (describe(reach, uplink, prefix, phi, &own))
        clogb_predict(reach->learner, phi, DIMENSIONS, &own, &prediction);
    return prediction;
}

uint32_t reach_weight(const struct clogb_prediction *prediction)
{
    /* What more likely fails than not is worth a backup. */
    return prediction->mean < 0.5 ? WEIGHT_FAILED : (uint32_t)weight_of_delivery(prediction->upper);
}

bool reach_extent(const struct reach *reach, const struct fault *fault, uint32_t margin,
                  struct ip_prefix *prefix)
{
    const struct ip_address *address = &fault->destination.address;
    const uint8_t *lengths = LENGTHS[family_index(address->family)];

    for (int level = 0; level < LEVELS; level++) {
        *prefix = ip_prefix_of(address, (uint8_t)max_u64(lengths[level], fault->length));

        struct clogb_prediction prediction = reach_predict(reach, fault->uplink, prefix);
        if (reach_weight(&prediction) > margin)
            return true;
    }
    return margin < WEIGHT_FAILED; /* of the host itself there is no doubt */
}

static void learn(struct reach *reach, uint32_t uplink, const struct ip_address *address,
                  bool answered)
{
    struct clogb_own own;
    double phi[DIMENSIONS];
    const struct ip_prefix host = {.address = *address, .length = host_length(address)};

    if (!describe(reach, uplink, &host, phi, &own))
        return;
    clogb_fade(reach->learner, KEEP_PER_LESSON);
    clogb_observe_batch(reach->learner, phi, DIMENSIONS, &own, 1, answered);
}

const struct fault *reach_find(const struct reach *reach, uint32_t uplink,
                               const struct destination *destination)
{
    for (const struct fault *fault = reach->faults; fault < reach->faults + reach->count; fault++)
        if (fault->uplink == uplink && destination_equal(&fault->destination, destination))
            return fault;
    return NULL;
}

/* Whether the answer took anything from the doubt. */
static bool narrow(struct fault *fault, const struct destination *answered, uint64_t asked_us)
{
    unsigned common = common_length(&fault->destination.address, &answered->address);

    if (asked_us < fault->since_us || answered->ask < fault->destination.ask ||
        common < fault->length || fault->length == host_length(&answered->address))
        return false;
    fault->length = (uint8_t)min_u64(common + 1, host_length(&answered->address));
    return true;
}

static struct fault *make_room(struct reach *reach)
{
    struct fault *stalest = reach->faults;

    if (reach->count < UPLINK_MAX_SHUNNED)
        return &reach->faults[reach->count++];
    for (struct fault *fault = reach->faults; fault < reach->faults + reach->count; fault++)
        if (fault->wanted_us < stalest->wanted_us)
            stalest = fault;
    return stalest;
}

struct fault *reach_failed(struct reach *reach, const struct places *places, uint32_t uplink,
                           const struct destination *destination, unsigned explored,
                           uint64_t asked_us, uint64_t now_us)
{
    struct fault *fault = (struct fault *)reach_find(reach, uplink, destination);

    reach->changed = true;
    if (fault) {
        fault->failures++;
        return fault;
    }
    learn(reach, uplink, &destination->address, false);

    struct fault fresh = {
        .destination = *destination,
        .uplink = (uint8_t)uplink,
        .length = reach->least_length,
        .explored = (uint8_t)explored,
        .failures = 1,
        .since_us = asked_us,
        .recheck_us = now_us + LEAST_RECHECK_US,
        .wanted_us = now_us,
    };
    /* Inside an older doubt it is the same trouble, whose edge is known. */
    for (fault = reach->faults; fault < reach->faults + reach->count; fault++)
        if (fault->uplink == uplink && fault->length > fresh.length &&
            common_length(&fault->destination.address, &destination->address) >= fault->length)
            fresh.length = fault->length;
    for (const struct place *place = places->all; place < places->all + PLACES; place++)
        if (place->destination.address.family && place->uplink == uplink)
            narrow(&fresh, &place->destination, place->asked_us);
    fault = make_room(reach);
    *fault = fresh;
    return fault;
}

static void drop(struct reach *reach, size_t index)
{
    reach->faults[index] = reach->faults[--reach->count];
    reach->changed = true;
}

void reach_answered(struct reach *reach, uint32_t uplink, const struct destination *destination,
                    uint64_t asked_us)
{
    if (!reach->count)
        return;
    learn(reach, uplink, &destination->address, true);
    for (size_t i = reach->count; i-- > 0;) {
        struct fault *fault = &reach->faults[i];
        if (fault->uplink != uplink)
            continue;
        if (asked_us >= fault->since_us && destination_equal(&fault->destination, destination)) {
            drop(reach, i);
        } else if (narrow(fault, destination, asked_us)) {
            reach->changed = true;
            if (fault->proven) /* the trouble may be over */
                fault->recheck_us = min_u64(fault->recheck_us, asked_us);
        }
    }
}

void reach_wanted(struct reach *reach, const struct ip_address *address, uint64_t now_us)
{
    for (struct fault *fault = reach->faults; fault < reach->faults + reach->count; fault++)
        if (common_length(&fault->destination.address, address) >= fault->length)
            fault->wanted_us = now_us;
}

void reach_forget(struct reach *reach, uint32_t uplink, const struct destination *destination)
{
    for (size_t i = reach->count; i-- > 0;)
        if (reach->faults[i].uplink == uplink &&
            (!destination || destination_equal(&reach->faults[i].destination, destination)))
            drop(reach, i);
}

static bool is_unexplored(const struct fault *fault)
{
    return fault->explored < min_u64(fault->length + (unsigned)EXPLORED_BITS,
                                     host_length(&fault->destination.address));
}

static const struct place *explore(struct fault *fault, const struct places *places)
{
    const struct ip_address *address = &fault->destination.address;
    const struct place *place = places_farthest(places, &fault->destination,
                                                (unsigned)max_u64(fault->explored, fault->length));

    fault->explored = place ? (uint8_t)(common_length(&place->destination.address, address) + 1)
                            : host_length(address);
    return place;
}

bool reach_next_check(struct reach *reach, const struct places *places, uint64_t now_us,
                      uint32_t *uplink, struct destination *destination, unsigned *explored)
{
    for (size_t i = reach->count; i-- > 0;) {
        struct fault *fault = &reach->faults[i];
        const struct place *place = is_unexplored(fault) ? explore(fault, places) : NULL;

        *uplink = fault->uplink;
        *explored = fault->explored;
        *destination = place ? place->destination : fault->destination;
        if (place)
            return true;
        if (now_us >= fault->wanted_us + UNWANTED_US) {
            drop(reach, i);
        } else if (now_us >= fault->recheck_us) {
            uint64_t wait_us = max_u64((now_us - fault->since_us) / 2, LEAST_RECHECK_US);
            fault->recheck_us = now_us + min_u64(wait_us, MOST_RECHECK_US);
            return true;
        }
    }
    return false;
}

uint64_t reach_due_us(const struct reach *reach)
{
    uint64_t due_us = NEVER;

    for (const struct fault *fault = reach->faults; fault < reach->faults + reach->count; fault++)
        due_us = min_u64(due_us, is_unexplored(fault) ? 0 : fault->recheck_us);
    return due_us;
}
