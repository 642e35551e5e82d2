/* The policy rules by which packets that come from other routers pass over the main table's default
 * routes, and take the one in TRANSIT_TABLE:
 *
 *     32762: lookup main suppress_prefixlength 0
 *     32763: iif INTERFACE lookup 6745
 *
 * They come shortly before the kernel's own rule for the main table, and so after the operator's.
 */
#ifndef CLOGB_LINUX_TRANSIT_RULES_H
#define CLOGB_LINUX_TRANSIT_RULES_H

#include "mesh/mesh.h"

struct nl_sock;

enum {
    TRANSIT_TABLE = 6745,
};

struct transit_rules {
    uint8_t protocol, family;
    char (*interfaces)[MESH_INTERFACE_NAME_SIZE];
    size_t count; /* 0: no rules */
};

/* Reads the kernel's rules, and adds and deletes ours until they are just these. */
int transit_rules_write(struct nl_sock *socket, const struct transit_rules *rules);

#endif
