#include "link/backlog.h"

#include "base/units.h"

enum {
    /* A queue that holds packets delivers one at least this often, or within twice their wait. */
    PAUSE_US = 4000,
    PAUSE_WAITS = 2,
};

static uint32_t excess(uint32_t a, uint32_t b)
{
    return seq_ahead(a, b) > 0 ? a - b : 0;
}

void backlog_update(struct backlog *backlog, uint32_t sent, uint32_t received,
                    const struct wire_witness *theirs, const struct wire_witness *ours)
{
    if (ours->fingerprint)
        backlog->late_us = excess(ours->age_us, theirs->age_us);

    bool flowing = (theirs->since && received) ||
                   theirs->age_us <= PAUSE_US + PAUSE_WAITS * (uint64_t)backlog->late_us;
    if (!theirs->fingerprint || !flowing)
        *backlog = (struct backlog){0};
    else if (ours->fingerprint)
        backlog->waiting = excess(ours->since, theirs->since);
    else if (received > sent)
        backlog->waiting = excess(backlog->waiting, received - sent);
}

uint32_t backlog_doubt(const struct backlog *backlog)
{
    return backlog->late_us > PAUSE_US ? backlog->waiting : 0;
}
