#include "link/stall.h"

/* Often enough to know before a gateway is given up. */
static const uint64_t LOOK_US = 100 * MILLISECOND;
/* Packets count as a sign of life for this long, which a ping's gaps fit. */
static const uint64_t FLOWING_US = 1200 * MILLISECOND;

uint64_t stall_watch(struct stall *stall, const struct station *station, struct link *link)
{
    uint64_t now_us = station->now_us;
    uint64_t overdue_us = link->liveness.marked_us + 2 * MILLISECOND * link->theirs.interval_ms;
    bool silent = link->liveness.state == MESH_LINK_SILENT;

    if (!station->received || !link_is_usable(link) || now_us <= overdue_us) {
        *stall = (struct stall){0};
        return station->received && silent ? now_us + LOOK_US : NEVER;
    }

    uint32_t received = station->received(station->context, link->number);
    stall->flowing = stall->watching && received != stall->received;
    stall->watching = true;
    stall->received = received;
    if (stall->flowing) {
        stall->flowing_us = now_us;
        patience_note_flow(link, now_us);
    }
    /* The first may have been waiting in a queue when the link failed. */
    stall->stalled = silent && stall->flowing_us > overdue_us + LOOK_US &&
                     now_us < stall->flowing_us + FLOWING_US;
    return silent ? now_us + LOOK_US : NEVER;
}
