#include "link/stall.h"

/* Often enough to know before a gateway is given up. */
static const uint64_t LOOK_US = 100 * MILLISECOND;
/* Packets count as a sign of life for this long, which a ping's gaps fit. */
static const uint64_t FLOWING_US = 1200 * MILLISECOND;

uint64_t stall_watch(struct stall *stall, const struct link *link, uint32_t received,
                     uint64_t now_us)
{
    uint64_t overdue_us = link->liveness.marked_us + 2 * MILLISECOND * link->theirs.interval_ms;

    if (link->liveness.state != MESH_LINK_SILENT) {
        *stall = (struct stall){0};
        return NEVER;
    }
    if (stall->watching && received != stall->received && now_us > overdue_us + LOOK_US)
        stall->flowing_us = now_us;
    stall->watching = true;
    stall->received = received;
    stall->stalled =
        stall->flowing_us > link->liveness.marked_us && now_us < stall->flowing_us + FLOWING_US;
    return now_us + LOOK_US;
}
