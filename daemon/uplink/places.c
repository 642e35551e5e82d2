#include "uplink/places.h"

#include "base/units.h"

static const uint64_t BLAME_GAP_US = 2 * SECOND, DEAD_US = 10 * SECOND;

static uint32_t hash_of(const struct ip_address *address, uint32_t seed)
{
    uint32_t hash = seed;

    for (size_t i = 0; i < ip_size(address->family); i++)
        hash = (hash ^ address->bytes[i] ^ hash >> 15) * 0x9e3779b1U;
    return hash ^ hash >> 16;
}

static struct place *place_for(struct places *places, const struct destination *destination)
{
    return &places->all[hash_of(&destination->address, 0) % PLACES];
}

bool destination_equal(const struct destination *a, const struct destination *b)
{
    return a->ask == b->ask && a->port == b->port && ip_address_equal(&a->address, &b->address);
}

unsigned common_length(const struct ip_address *a, const struct ip_address *b)
{
    unsigned size = (unsigned)ip_size(a->family);

    for (unsigned i = 0; i < size; i++)
        if (a->bytes[i] != b->bytes[i])
            return 8 * i + (unsigned)__builtin_clz((unsigned)(a->bytes[i] ^ b->bytes[i]) << 24);
    return 8 * size;
}

struct place *places_find(struct places *places, const struct destination *destination)
{
    struct place *place = place_for(places, destination);

    return ip_address_equal(&place->destination.address, &destination->address) ? place : NULL;
}

double places_answered(struct places *places, const struct destination *destination,
                       uint32_t uplink, uint64_t asked_us, uint64_t rtt_us)
{
    struct place *place = place_for(places, destination);
    bool known = places_find(places, destination);
    bool comparable = known && place->uplink == uplink;

    if (!known)
        *place = (struct place){0};
    if (!comparable || rtt_us < place->least_rtt_us)
        place->least_rtt_us = (uint32_t)rtt_us;
    if (destination->ask >= place->destination.ask)
        place->destination = *destination;
    place->uplink = (uint8_t)uplink;
    place->asked_us = asked_us;
    return comparable ? (double)(rtt_us - place->least_rtt_us) : -1;
}

bool places_blame(struct places *places, const struct destination *destination, uint64_t now_us)
{
    struct place *place = place_for(places, destination);

    if (place->blamed_us && now_us < place->blamed_us + BLAME_GAP_US)
        return false;
    place->blamed_us = now_us;
    return true;
}

void places_bury(struct places *places, const struct destination *destination, uint64_t now_us)
{
    uint32_t hash = hash_of(&destination->address, destination->port);
    struct place *place = place_for(places, destination);

    if (destination_equal(&place->destination, destination))
        *place = (struct place){0};
    places->dead[hash % PLACES_DEAD].hash = hash;
    places->dead[hash % PLACES_DEAD].until_us = now_us + DEAD_US;
}

bool places_is_dead(const struct places *places, const struct destination *destination,
                    uint64_t now_us)
{
    uint32_t hash = hash_of(&destination->address, destination->port);

    return places->dead[hash % PLACES_DEAD].hash == hash &&
           now_us < places->dead[hash % PLACES_DEAD].until_us;
}

static bool answers(const struct place *place, enum ask ask)
{
    return place->destination.address.family && place->destination.ask >= ask;
}

const struct place *places_next(struct places *places, enum ask ask)
{
    for (size_t i = 0; i < PLACES; i++) {
        const struct place *place = &places->all[places->turn++ % PLACES];
        if (answers(place, ask))
            return place;
    }
    return NULL;
}

const struct place *places_farthest(const struct places *places, const struct destination *from,
                                    unsigned length)
{
    const struct place *found = NULL;
    unsigned fewest = 8 * (unsigned)ip_size(from->address.family);

    for (const struct place *place = places->all; place < places->all + PLACES; place++) {
        if (!answers(place, from->ask))
            continue;
        unsigned common = common_length(&place->destination.address, &from->address);
        if (common >= length &&
            (common < fewest || (found && common == fewest && place->asked_us > found->asked_us))) {
            found = place;
            fewest = common;
        }
    }
    return found;
}
