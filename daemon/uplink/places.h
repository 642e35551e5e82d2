/* Destinations that have answered lately, which are what an uplink in doubt is tried against, and
 * those that answer by no uplink. Both tables are fixed: a newcomer takes its place by force. */
#ifndef CLOGB_UPLINK_PLACES_H
#define CLOGB_UPLINK_PLACES_H

#include "uplink/terms.h"

enum {
    PLACES = 1024,
    PLACES_DEAD = 256,
};

struct place {
    struct destination destination; /* no family: free */
    uint8_t uplink;                 /* by which it last answered */
    uint32_t least_rtt_us;          /* by that uplink */
    uint64_t asked_us;              /* when that request left */
    uint64_t blamed_us;
};

struct places {
    struct place all[PLACES];
    struct {
        uint32_t hash;
        uint64_t until_us;
    } dead[PLACES_DEAD];
    uint32_t turn;
};

bool destination_equal(const struct destination *a, const struct destination *b);
/* The leading bits that two addresses of one family share. */
unsigned common_length(const struct ip_address *a, const struct ip_address *b);

/* Returns by how much the round trip exceeds this place's least, or -1 if that is not known. */
double places_answered(struct places *places, const struct destination *destination,
                       uint32_t uplink, uint64_t asked_us, uint64_t rtt_us);
struct place *places_find(struct places *places, const struct destination *destination);
/* Whether a loss on the way to it may count against an uplink. Few do, so that one lossy server
 * cannot look like a lossy uplink. */
bool places_blame(struct places *places, const struct destination *destination, uint64_t now_us);
void places_bury(struct places *places, const struct destination *destination, uint64_t now_us);
bool places_is_dead(const struct places *places, const struct destination *destination,
                    uint64_t now_us);

/* Each in turn, of those that answered `ask` or a later kind. NULL if there is none. */
const struct place *places_next(struct places *places, enum ask ask);
/* Of those, the one that shares the fewest bits with `from`, but at least `length` and not all. */
const struct place *places_farthest(const struct places *places, const struct destination *from,
                                    unsigned length);

#endif
