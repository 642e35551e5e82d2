/* Chooses among the routers that announce the same prefix.
 *
 * Behind NAT a change of origin resets every connection. So when another origin becomes the
 * nearest, a prefix is held on its link for as long as the gain is small, and for a while if it is
 * large: the larger, the shorter. Routers may then disagree on the origin. The labels keep that
 * from looping, and a hold that keeps any router waiting for a label is given up. */
#ifndef CLOGB_PATHS_GATEWAYS_H
#define CLOGB_PATHS_GATEWAYS_H

#include "paths/spf.h"

struct paths;

enum {
    /* 5% of the packets. Less than that is not worth the connections. */
    GATEWAYS_LARGE_GAIN = WEIGHT_PER_NAT / 20,
    GATEWAYS_STAYS = 8,
};

struct gateways {
    struct bitset held; /* prefixes that are kept from their nearest origin */
    uint64_t review_us; /* when to choose for those again */
    bool pressed;       /* some hold is running out, so that is worth waking for */
    /* What it weighs to stay, by the latest tree: many prefixes ask the same. */
    struct stay {
        uint32_t link, origin;
        uint8_t family;
        bool excused; /* its worst link ends at a daemon that is away while its kernel forwards */
        uint64_t distance;
    } stays[GATEWAYS_STAYS];
    uint32_t stay_count;
    struct spf_tree tree; /* of the paths that begin at this router, or 0 */
    uint32_t first_id;
};

struct way {
    uint32_t origin, link; /* either may be NONE */
};

void gateways_free(struct gateways *gateways);
/* The paths have been computed again. */
void gateways_outdate(struct gateways *gateways);
/* Where the prefix in that slot should go now. */
struct way gateways_choose(struct paths *paths, uint32_t slot);

#endif
