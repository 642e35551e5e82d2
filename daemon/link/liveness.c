#include "link/state.h"

#include <math.h>

/* Long enough for a daemon to be restarted after a crash. */
static const uint64_t SILENT_US = 15 * SECOND;
/* A link that is down keeps its record of failures for this long. */
static const uint64_t DOWN_US = 10 * MINUTE, GREETING_US = 10 * SECOND;
/* Short silences that end by themselves (a radio's scan, a busy host) are waited out for a while
 * after: what they lose shows in the counts. */
static const uint64_t LONGEST_PAUSE_US = 500 * MILLISECOND;
static const double PAUSE_MARGIN = 1.25, PAUSE_HALF_LIFE_S = 60;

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
    uint64_t unanswered_us = link->meter.unanswered_us;

    if (next == liveness->state)
        return;
    if (liveness->state == MESH_LINK_SILENT && next == MESH_LINK_UP && unanswered_us != NEVER &&
        now_us - unanswered_us < LONGEST_PAUSE_US) {
        liveness->pause_us = now_us - unanswered_us;
        liveness->paused_at_us = now_us;
    }
    liveness->state = next;
    liveness->why = TRANSITIONS[input].name;
    liveness->since_us = now_us;
    link->due_us = 0;
}

void liveness_excuse(struct link *link, uint64_t stall_us, uint64_t now_us)
{
    if (link->meter.unanswered_us != NEVER)
        link->meter.unanswered_us = min_u64(link->meter.unanswered_us + stall_us, now_us);
    link->liveness.since_us = min_u64(link->liveness.since_us + stall_us, now_us);
}

static void weigh_patience(struct link *link, uint64_t now_us)
{
    struct liveness *liveness = &link->liveness;
    struct patience *patience = &liveness->patience;

    *patience = meter_patience(&link->meter, link->hints.probe_loss,
                               link->theirs.interval_ms * (uint32_t)MILLISECOND);
    if (liveness->pause_us) {
        double keep = exp2(-seconds(now_us - liveness->paused_at_us) / PAUSE_HALF_LIFE_S);
        uint64_t pause_us = (uint64_t)(PAUSE_MARGIN * keep * (double)liveness->pause_us);
        patience->whole_us = max_u64(patience->whole_us, pause_us);
    }
}

uint64_t liveness_chase_us(const struct link *link)
{
    const struct patience *patience = &link->liveness.patience;

    if (link->liveness.state != MESH_LINK_UP || link->meter.unanswered_us == NEVER ||
        !patience->chase_after_us)
        return NEVER;
    return max_u64(link->meter.unanswered_us + patience->chase_after_us,
                   link->pace.sent_us + patience->chase_gap_us);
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
    uint64_t unanswered_us = link->meter.unanswered_us;

    switch (liveness->state) {
    case MESH_LINK_UP:
        return unanswered_us == NEVER ? NEVER : unanswered_us + liveness->patience.whole_us;
    case MESH_LINK_SILENT:
        return liveness->since_us + SILENT_US;
    case MESH_LINK_DOWN:
        return liveness->since_us + DOWN_US;
    default:
        return liveness->heard_us + GREETING_US;
    }
}

bool liveness_run(struct link *link, uint64_t now_us)
{
    weigh_patience(link, now_us);
    if (now_us < liveness_due_us(link))
        return true;
    if (!link_is_usable(link))
        return false;
    liveness_step(link, link->liveness.state == MESH_LINK_UP ? LIVENESS_OVERDUE : LIVENESS_GONE,
                  now_us);
    return true;
}
