/* The kernel's default routes, and our copies of them: a routing table for each uplink, and the
 * rules that lead marked packets there.
 *
 *   PRIORITY-1  any mark of ours: the main table, but not its default routes
 *   PRIORITY    an uplink's mark: its table
 *
 * So the site's own routes come first, and a packet whose table is empty goes on to the main one.
 * Any change of a default route or a rule starts a fresh listing, which is read in slices. */
#ifndef CLOGB_LINUX_UPLINK_EXITS_H
#define CLOGB_LINUX_UPLINK_EXITS_H

#include "uplink/terms.h"

struct event_base;
struct exits;

struct exits_settings {
    uint32_t mark_mask, first_table, priority, protocol;
    void *context;
    void (*listed)(void *context);
};

struct gateway {
    uint32_t table, interface, metric;
    struct ip_address via, source; /* either may have no family */
    struct ip_prefix from;         /* of a route for some sources only; its family is always set */
};

/* Lists the routes before it returns, and calls no callback yet. */
int exits_open(struct exits **exits, struct event_base *base,
               const struct exits_settings *settings);
void exits_close(struct exits *exits);
/* The kernel drops IPv4 routes without a word when their address or device goes. */
void exits_relist(struct exits *exits);

/* The main table's default routes; the first after NULL, and NULL after the last. */
const struct gateway *exits_next(const struct exits *exits, const struct gateway *gateway);
/* That with the least metric, by the interface or with 0 by any; or NULL. */
const struct gateway *exits_best(const struct exits *exits, uint8_t family, uint32_t interface);
/* The slot whose table leads to the interface, as an earlier run left it; or NONE. */
uint32_t exits_slot(const struct exits *exits, uint32_t interface);

/* Mends tables and rules, for the interface in each slot or 0. With NULL, removes them all. */
int exits_write(struct exits *exits, const uint32_t interfaces[UPLINK_MAX]);

#endif
