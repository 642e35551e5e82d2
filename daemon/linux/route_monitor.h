/* Watches the kernel's routing tables for what other programs do.
 *
 * Notifications go to routes.h as they come. At the start, after an overflow and when a watched
 * prefix may have come or gone, the tables are scanned: one datagram in each turn of the event
 * loop, so that their size delays nothing. Other programs' routes are not stored. */
#ifndef CLOGB_LINUX_ROUTE_MONITOR_H
#define CLOGB_LINUX_ROUTE_MONITOR_H

#include "linux/routes.h"

struct event_base;
struct route_monitor;

struct route_monitor_settings {
    struct routes *routes; /* NULL: only watch prefixes */
    uint8_t protocol;
    uint32_t table, metric;
    void *context;
    void (*presence_changed)(void *context);
};

/* Returns once the first scan is complete. */
int route_monitor_open(struct route_monitor **monitor, struct event_base *base,
                       const struct route_monitor_settings *settings);
void route_monitor_close(struct route_monitor *monitor);
/* routes_commit(), with the latest news of what other programs did. */
void route_monitor_commit(struct route_monitor *monitor);
uint64_t route_monitor_overflows(const struct route_monitor *monitor);

/* Replaces the watched prefixes, which must be sorted. */
int route_monitor_watch(struct route_monitor *monitor, const struct ip_prefix *prefixes,
                        size_t count);
/* Whether another program has a usable route to just that prefix, in our table or the main one. */
bool route_monitor_present(const struct route_monitor *monitor, const struct ip_prefix *prefix);
/* Looks for them again. Routes go without a notification when their link or address does. */
void route_monitor_recheck(struct route_monitor *monitor);

#endif
