/* Watches the kernel's routing tables for what other programs do.
 *
 * Notifications go to routes.h as they come. At the start, after an overflow and when a route
 * of interest may have come or gone, the tables are scanned: one datagram in each turn of the event
 * loop, so that their size delays nothing. Other programs' routes are stored only if they are of
 * interest. */
#ifndef CLOGB_LINUX_ROUTE_MONITOR_H
#define CLOGB_LINUX_ROUTE_MONITOR_H

#include "linux/foreign_routes.h"
#include "linux/routes.h"

struct event_base;
struct route_monitor;

struct route_monitor_settings {
    struct routes *routes; /* NULL: only watch */
    struct route_owner owner;
    void *context;
    void (*foreign_changed)(void *context);
};

/* Returns once the first scan is complete. */
int route_monitor_open(struct route_monitor **monitor, struct event_base *base,
                       const struct route_monitor_settings *settings);
void route_monitor_close(struct route_monitor *monitor);
/* routes_commit(), with the latest news of what other programs did. */
void route_monitor_commit(struct route_monitor *monitor);
uint64_t route_monitor_overflows(const struct route_monitor *monitor);

/* Takes over the interests, whatever the result. The routes for new ones are found a little later.
 */
int route_monitor_watch(struct route_monitor *monitor, struct route_interests *interests);
const struct route_interests *route_monitor_interests(const struct route_monitor *monitor);
/* The same list for the monitor's life. */
const struct foreign_routes *route_monitor_foreign(const struct route_monitor *monitor);
/* Looks for them again. Routes go without a notification when their link or address does. */
void route_monitor_recheck(struct route_monitor *monitor);

#endif
