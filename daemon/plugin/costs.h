/* From the links' weights to what each interface should cost on top of the operator's own figure,
 * and the steps by which it gets there. No system calls. */
#ifndef CLOGB_PLUGIN_COSTS_H
#define CLOGB_PLUGIN_COSTS_H

#include "mesh/view.h"
#include "plugin/plugin.h"

/* OSPF has 16 bits for a link, so the core's classes of weight are packed into bands. */
enum {
    COST_BACKUP = 20000, /* also the bound on what loss can add */
    COST_DRAINED = 40000,
    COST_MAX = 65535,
};

struct demand {
    char interface[MESH_INTERFACE_NAME_SIZE];
    uint32_t extra;
    bool urgent; /* waiting would lose more than a passing loop does */
};

/* Only interfaces that should cost more than usual. */
struct demands {
    size_t count;
    struct demand list[MESH_MAX_NEIGHBOURS];
};

/* An interface that has, or lately had, a neighbour running clogbd. */
struct segment {
    struct demand demand;
    uint32_t weight; /* the one that `demand` was made from, without its class */
    uint64_t first_us, answered_us, drained_us;
    bool warm, drained;
    struct tally {
        uint32_t usable, backup, drained, failed, worst;
        uint64_t sum;
    } tally;
};

struct segments {
    size_t count;
    struct segment list[MESH_MAX_NEIGHBOURS];
};

/* Add every link, then conclude. Returns whether `demands` changed. */
void costs_add_link(struct segments *segments, const struct mesh_link *link);
bool costs_conclude(struct segments *segments, const struct plugin_settings *settings,
                    uint64_t now_us, struct demands *demands);

/* The next extra cost on the way from `extra` to the demand, where the operator's cost is `own`. */
uint32_t costs_step(uint32_t own, uint32_t extra, const struct demand *demand, uint32_t steps);

#endif
