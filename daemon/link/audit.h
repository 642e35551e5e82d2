/* Checks a link's counts of users' packets against what else is known, and sets them aside for a
 * while if they cannot be true. The link then goes by its probes. */
#ifndef CLOGB_LINK_AUDIT_H
#define CLOGB_LINK_AUDIT_H

#include "judge/outcomes.h"

enum audit_finding {
    AUDIT_SOUND,
    AUDIT_BYPASSED, /* what reads as lost did reach the neighbour's device */
    AUDIT_SURPLUS,  /* more keeps arriving than was sent */
};

struct audit {
    enum audit_finding finding;
    uint64_t found_us;
    /* Since `unclaimed_from` was read. */
    struct outcomes traffic, probes;
    uint32_t unclaimed_from, unclaimed;
    uint64_t from_us;
    double strangers, strangers_s; /* unclaimed packets in so much time without loss, both fading */
    /* Sent less received: in all, and at the start of this round. */
    double balance, balance_then, round_sent;
    uint64_t round_us;
    int rounds_in_surplus;
};

/* Takes a counted reading, and what the receiver's total grew by. `unclaimed` is as the neighbour
 * reports it. It may strike the users' packets from the reading. */
void audit_reading(struct audit *audit, struct reading *reading, double received,
                   uint32_t unclaimed, uint64_t now_us);
/* The totals do not follow on from the last ones. A finding stands. */
void audit_restart(struct audit *audit);

#endif
