/* Reads forwarding and rp_filter soon after anything that bears on them has changed, and keeps
 * what it found. The others go around a router with the families that it does not forward. */
#ifndef CLOGB_CLOGBD_FORWARDING_H
#define CLOGB_CLOGBD_FORWARDING_H

#include "clogbd/interfaces.h"

struct forwarding;

/* All of it outlives the stage. */
struct forwarding_needs {
    const struct config *config;
    const struct devices *devices;
    const struct interfaces *interfaces;
    const struct routing *routing;
};

/* NULL without memory. */
struct forwarding *forwarding_new(const struct forwarding_needs *needs);
void forwarding_free(struct forwarding *forwarding);

void forwarding_changed(struct forwarding *forwarding);
/* When to call forwarding_check(), or NEVER. */
uint64_t forwarding_due_us(const struct forwarding *forwarding);
/* True if what the next two say may have changed. */
bool forwarding_check(struct forwarding *forwarding);
/* The bits of the families that are not forwarded. */
uint8_t forwarding_lacks(const struct forwarding *forwarding);
/* Whether all traffic is to go around: no family in use is forwarded, or one is not and the network
 * has `released` routers, which take all families the same way. */
bool forwarding_off(const struct forwarding *forwarding, bool released);
/* Gives the operator's rp_filter back. */
void forwarding_restore(struct forwarding *forwarding);

void forwarding_report_off(const struct forwarding *forwarding, struct control_facts *facts);
void forwarding_report_filters(const struct forwarding *forwarding, struct control_facts *facts);

#endif
