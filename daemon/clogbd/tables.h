/* What the parts of routing.c share: the kernel's tables, as far as we have written and read them.
 */
#ifndef CLOGB_CLOGBD_TABLES_H
#define CLOGB_CLOGBD_TABLES_H

#include "config/config.h"
#include "linux/devices.h"
#include "linux/foreign_routes.h"
#include "linux/routes.h"

struct tables {
    const struct config *config;
    const struct devices *devices;
    struct route_owner owner;
    struct routes *routes;  /* NULL unless routing */
    struct nl_sock *socket; /* for questions that are answered at once; with `routes` */
    const struct foreign_routes *foreign;
};

/* Of the core's route to the prefix. */
struct route_key tables_key(const struct tables *tables, const struct ip_prefix *prefix);
/* The longest of the core's routes that holds all of `prefix` and is shorter than `limit`. */
bool tables_cover(const struct tables *tables, const struct ip_prefix *prefix, int limit,
                  struct ip_prefix *cover, struct mesh_hops *hops);
/* Whether the kernel prefers another program's route, which may be NULL, to the core's route to a
 * prefix that it overlaps. Only within one table is that known. */
bool tables_prefer(const struct tables *tables, const struct foreign_route *route,
                   const struct ip_prefix *ours);
/* Withdraws our routes with the table and metric of `key` to the prefixes in `kept` that `fresh`
 * lacks. Then `kept` takes over `fresh`, which it sorts. */
void tables_replace(const struct tables *tables, struct route_key key, struct prefix_set *kept,
                    struct prefix_set *fresh);
/* Whether the configuration names it as a way to other routers. */
bool tables_runs_on(const struct tables *tables, const struct device *device);

#endif
