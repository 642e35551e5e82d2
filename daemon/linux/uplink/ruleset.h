/* Our nftables table, as text. A connection's first packet gets an uplink's mark from the rules
 * and the plan, the connection takes the mark of the uplink that it really leaves or comes by, and
 * its later packets take the connection's. Only numbers and addresses go into the text. */
#ifndef CLOGB_LINUX_UPLINK_RULESET_H
#define CLOGB_LINUX_UPLINK_RULESET_H

#include "uplink/terms.h"

#include <stdio.h>

#define RULESET_TABLE "clogb"

struct ruleset {
    uint32_t mark_mask;
    uint32_t interfaces[UPLINK_MAX];       /* 0: none */
    const struct plan *plans[IP_FAMILIES]; /* NULL: the kernel chooses */
    const struct uplink_rule *rules;
    size_t rule_count;
    /* The first rules tie sources to their own uplinks. Unless IPv6 is translated, its other
     * global sources are left to the kernel. */
    size_t tie_count;
    bool translate_ipv6;
    /* The router's own connections get these sources from the kernel, whichever uplink they take.
     */
    struct prefix_set own;
    uint32_t own_interfaces[IP_FAMILIES];
};

/* One transaction that replaces every rule, and keeps the sticky hosts. */
void ruleset_write(const struct ruleset *ruleset, FILE *out);

#endif
