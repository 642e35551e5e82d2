/* Watches users' packets while a neighbour's marks stay away. If those still arrive, its kernel
 * forwards, and either its daemon has stopped or a full queue starves the marks. A link that fails
 * one way still brings marks. */
#ifndef CLOGB_LINK_STALL_H
#define CLOGB_LINK_STALL_H

#include "link/state.h"

struct stall {
    bool watching;       /* marks were overdue at the last look */
    bool flowing;        /* and users' packets had come since the one before */
    bool stalled;        /* the link is silent, and they keep coming */
    uint32_t received;   /* their total at that look */
    uint64_t flowing_us; /* when it last moved */
};

/* For a link that needs attention. Returns when to call it again. */
uint64_t stall_watch(struct stall *stall, const struct station *station, struct link *link);

#endif
