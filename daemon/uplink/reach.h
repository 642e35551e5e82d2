/* The second arm of the cascade: a provider's way to a destination.
 *
 * A fault is a destination that did not answer by one uplink and did by another. It casts doubt on
 * the widest prefix around it from which that uplink has had no answer since. Answers narrow the
 * doubt, and the stage looks for them by checking known destinations, from the outside in.
 *
 * Within the doubt, a VA-CLogUCB learner predicts whether a destination answers. Its features are
 * the numbers of faults in the destination's enclosing prefixes at several lengths, so it learns
 * how wide faults tend to be at this site. */
#ifndef CLOGB_UPLINK_REACH_H
#define CLOGB_UPLINK_REACH_H

#include "clogb/learner.h"
#include "uplink/places.h"

struct fault {
    struct destination destination;
    uint8_t uplink;
    uint8_t length;   /* of the prefix in doubt */
    uint8_t explored; /* known destinations that share fewer bits have been checked */
    bool proven;
    uint32_t failures; /* in a row */
    uint64_t since_us, recheck_us, wanted_us;
};

struct reach {
    struct clogb_learner *learner;
    struct fault faults[UPLINK_MAX_SHUNNED];
    size_t count;
    uint8_t least_length; /* doubt spreads no further than this */
    bool changed;         /* for the owner to clear */
};

int reach_init(struct reach *reach);
void reach_free(struct reach *reach);

/* The request that failed left at `asked_us`. Shorter prefixes than `explored` need no search. */
struct fault *reach_failed(struct reach *reach, const struct places *places, uint32_t uplink,
                           const struct destination *destination, unsigned explored,
                           uint64_t asked_us, uint64_t now_us);
void reach_answered(struct reach *reach, uint32_t uplink, const struct destination *destination,
                    uint64_t asked_us);
/* A user wants it, so the faults around it are worth keeping. */
void reach_wanted(struct reach *reach, const struct ip_address *address, uint64_t now_us);
/* Drops the faults of an uplink, or with `destination` only that one. */
void reach_forget(struct reach *reach, uint32_t uplink, const struct destination *destination);
const struct fault *reach_find(const struct reach *reach, uint32_t uplink,
                               const struct destination *destination);

/* The next destination to check and its uplink, or false. */
bool reach_next_check(struct reach *reach, const struct places *places, uint64_t now_us,
                      uint32_t *uplink, struct destination *destination, unsigned *explored);
uint64_t reach_due_us(const struct reach *reach);

/* For a typical address of the prefix. All 1 where there is no doubt. */
struct clogb_prediction reach_predict(const struct reach *reach, uint32_t uplink,
                                      const struct ip_prefix *prefix);
/* What that adds to the uplink's weight. */
uint32_t reach_weight(const struct clogb_prediction *prediction);
/* The widest prefix around the fault that adds more than `margin`, or false. */
bool reach_extent(const struct reach *reach, const struct fault *fault, uint32_t margin,
                  struct ip_prefix *prefix);

#endif
