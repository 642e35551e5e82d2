#include "link/state.h"

/* Long enough for a daemon to be restarted after a crash. */
static const uint64_t SILENT_US = 15 * SECOND;
/* A link that is down keeps its record of failures for this long. */
static const uint64_t DOWN_US = 10 * MINUTE, GREETING_US = 10 * SECOND;

#define G MESH_LINK_GREETING
#define U MESH_LINK_UP
#define S MESH_LINK_SILENT
#define D MESH_LINK_DOWN
static const struct {
    const char *name;
    enum mesh_link_state next[4]; /* from greeting, up, silent and down */
} TRANSITIONS[LIVENESS_INPUTS] = {
    [LIVENESS_ANSWERED] = {"it answers", {U, U, U, U}},
    [LIVENESS_OVERDUE] = {"its reports are overdue", {G, S, S, D}},
    [LIVENESS_GONE] = {"it has stopped answering", {G, D, D, D}},
    [LIVENESS_NO_CARRIER] = {"the interface is down", {G, D, D, D}},
    [LIVENESS_REPLACED] = {"another router has its address", {G, D, D, D}},
    [LIVENESS_REMOVED] = {"the link is gone", {G, D, D, D}},
};
#undef G
#undef U
#undef S
#undef D

const char *mesh_link_state_name(enum mesh_link_state state)
{
    static const char *const NAMES[] = {"greeting", "up", "silent", "down"};

    return NAMES[state];
}

void liveness_step(struct link *link, enum liveness_input input, uint64_t now_us)
{
    struct liveness *liveness = &link->liveness;
    enum mesh_link_state next = TRANSITIONS[input].next[liveness->state];

    if (next == liveness->state)
        return;
    liveness->state = next;
    liveness->why = TRANSITIONS[input].name;
    liveness->since_us = now_us;
    link->due_us = 0;
}

void liveness_excuse(struct link *link, uint64_t stall_us, uint64_t now_us)
{
    if (link->meter.unanswered_us != NEVER)
        link->meter.unanswered_us = min_u64(link->meter.unanswered_us + stall_us, now_us);
    link->liveness.patience.excused_us = min_u64(
        max_u64(link->liveness.patience.excused_us, link->liveness.marked_us) + stall_us, now_us);
    link->liveness.since_us = min_u64(link->liveness.since_us + stall_us, now_us);
}

enum diagnosis liveness_diagnosis(const struct link *link, uint64_t now_us)
{
    const struct liveness *liveness = &link->liveness;
    uint64_t heard_us = link->handshake.theirs ? liveness->marked_us : liveness->heard_us;
    bool heard = heard_us > liveness->since_us && now_us - heard_us < GREETING_US / 2;
    return heard ? DIAGNOSIS_ONE_WAY : DIAGNOSIS_NO_ANSWER;
}

uint64_t liveness_due_us(const struct link *link)
{
    const struct liveness *liveness = &link->liveness;

    switch (liveness->state) {
    case MESH_LINK_UP:
        return patience_end_us(link);
    case MESH_LINK_SILENT:
        return liveness->since_us + SILENT_US;
    case MESH_LINK_DOWN:
        return liveness->since_us + DOWN_US;
    default:
        return liveness->heard_us + GREETING_US;
    }
}

bool liveness_run(const struct station *station, struct link *link)
{
    uint64_t now_us = station->now_us;

    patience_weigh(station, link);
    if (now_us < liveness_due_us(link))
        return true;
    if (!link_is_usable(link))
        return false;
    liveness_step(link, link->liveness.state == MESH_LINK_UP ? LIVENESS_OVERDUE : LIVENESS_GONE,
                  now_us);
    return true;
}
