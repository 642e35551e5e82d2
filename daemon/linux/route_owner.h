/* Whose a route is: the protocol numbers of other programs, and the marks of our own routes. */
#ifndef CLOGB_LINUX_ROUTE_OWNER_H
#define CLOGB_LINUX_ROUTE_OWNER_H

#include "linux/route_message.h"

struct route_owner {
    uint8_t protocol;
    uint32_t table, metric;              /* of the core's routes */
    uint32_t spared_table, spared_count; /* tables that another part of the daemon looks after */
};

/* Above any metric that can be configured, so that every other route to the prefix wins. */
#define ROUTE_LAST_RESORT_METRIC (UINT32_C(1) << 31)

/* For a route that must win over the core's. IPv6 has no metric of 0. */
static inline uint32_t route_owner_pin_metric(const struct route_owner *owner)
{
    return owner->metric > 1 ? owner->metric - 1 : 2;
}

/* Every route with our protocol is ours, so that none is left behind when the table or the metric
 * is changed. But if the number is also another program's, only those with a metric of ours are. */
bool route_is_ours(const struct route_owner *owner, const struct kernel_route *route);

/* As `ip route` spells it. NULL for a number that no program is known to use. */
const char *route_protocol_name(uint8_t protocol);
/* -1 for an unknown name. */
int route_protocol_named(const char *name);

/* All zero is empty. */
struct route_protocols {
    uint8_t bits[32];
};

static inline bool route_protocols_have(const struct route_protocols *set, uint8_t protocol)
{
    return set->bits[protocol / 8] >> protocol % 8 & 1;
}

bool route_protocols_empty(const struct route_protocols *set);

#endif
