/* Tells a daemon that has stopped from a link that has. If a neighbour's marks stay away while
 * users' packets from it still arrive, its kernel forwards. A link that fails one way still brings
 * marks. */
#ifndef CLOGB_LINK_STALL_H
#define CLOGB_LINK_STALL_H

#include "link/state.h"

struct stall {
    bool watching, stalled;
    uint32_t received;   /* users' packets, at the last look */
    uint64_t flowing_us; /* when that total last moved in this silence, or 0 */
};

/* For a link that is silent, or was at the last call. Returns when to call it again. */
uint64_t stall_watch(struct stall *stall, const struct link *link, uint32_t received,
                     uint64_t now_us);

#endif
