/* Our routes: what is wanted, what the kernel has, and the writes that make the two agree.
 *
 * A route is ours by the marks in route_owner.h. Whatever makes one differ from its wish puts it
 * in a queue, which routes_commit() writes in batches. A route is created exclusively and replaced
 * only while it is known to be ours alone, so another program's is never hit. What the kernel has
 * is learned from route_monitor.h.
 *
 * A route with several next hops points at a group (nexthops.h), which is written just before it.
 * If the kernel refuses the group, the route takes the first of them alone.
 *
 * A next hop with no interface makes an unreachable route, which keeps packets from falling back on
 * a shorter prefix, where they could loop. One also stands in for an inherited route that is lost,
 * since the neighbours may still send by it. */
#ifndef CLOGB_LINUX_ROUTES_H
#define CLOGB_LINUX_ROUTES_H

#include "linux/route_owner.h"

enum {
    ROUTES_FAILURE_SIZE = 160,
};

struct routes;

struct routes_settings {
    struct route_owner owner; /* only the core's routes get a stand-in */
    void *context;
    void (*refusal_changed)(void *context, const struct ip_prefix *prefix); /* routes_refuses() */
};

struct routes_status {
    size_t installed;                  /* those that forward */
    size_t unreachable;                /* the others in the kernel */
    size_t failed;                     /* the kernel refused to write them */
    char failure[ROUTES_FAILURE_SIZE]; /* the latest of those, and why */
    size_t blocked;                    /* another program's route has the same key */
    struct ip_prefix blocked_prefix;   /* the latest of those */
    size_t split[IP_FAMILIES];         /* those that should have several next hops */
    size_t unsplit;                    /* of those, the ones whose group was refused */
    char unsplit_reason[ROUTES_FAILURE_SIZE];
    uint64_t repaired, errors;
};

/* -EPERM without the right to change routes. It changes none. */
int routes_open(struct routes **routes, const struct routes_settings *settings);
/* Leaves the kernel's routes as they are. */
void routes_close(struct routes *routes);
const struct routes_status *routes_status(const struct routes *routes);
/* The netlink port that our changes come from. */
uint32_t routes_port(const struct routes *routes);

/* NULL withdraws it. */
void routes_want(struct routes *routes, const struct route_key *key, const struct mesh_hops *hops);
bool routes_wanted(const struct routes *routes, const struct route_key *key);
/* The same, with its next hops. */
bool routes_wish(const struct routes *routes, const struct route_key *key, struct mesh_hops *hops);
/* Whether its route is unreachable, or is about to be. */
bool routes_refuses(const struct routes *routes, const struct route_key *key);
/* The preferred source for a family's routes. `source` may have no family. */
void routes_set_source(struct routes *routes, uint8_t family, const struct ip_address *source);
/* Writes an interface's routes again (0: all), as the kernel drops some without a word. */
void routes_refresh(struct routes *routes, uint32_t interface);
/* Finds out whether the kernel has so dropped an interface's inherited routes (0: all). */
void routes_doubt(struct routes *routes, uint32_t interface);
/* The same two for the routes with groups, whose members go when a link loses its carrier. */
void routes_check_groups(struct routes *routes);
/* Tries the failed and the blocked again. */
void routes_retry(struct routes *routes);
/* Wants no route any more, but leaves them in place like those found at the start. */
void routes_disown(struct routes *routes);
/* Calls back for each of the core's routes that is there from before. */
void routes_list_inherited(const struct routes *routes,
                           void (*each)(void *context, const struct ip_prefix *prefix),
                           void *context);
/* The next hop of one of those. False if there is no such route, or it has none or several. */
bool routes_inherited_hop(const struct routes *routes, const struct ip_prefix *prefix,
                          struct mesh_next_hop *via);
/* From now on a route of ours that is not wanted is removed. */
void routes_settle(struct routes *routes);
bool routes_pending(const struct routes *routes);
/* Writes what is pending. Of thousands it writes only some milliseconds' worth, and the rest stay
 * pending, since neighbours would take a longer pause for a dead link. */
void routes_commit(struct routes *routes);

/* Somebody else added, changed or deleted a route. */
void routes_notice(struct routes *routes, const struct kernel_route *route, bool deleted);
/* The same for a next-hop object. */
void routes_notice_nexthop(struct routes *routes, uint32_t id);
/* A reading of the whole table, during which commits may go on. */
void routes_scan_begin(struct routes *routes);
void routes_scan_found(struct routes *routes, const struct kernel_route *route);
void routes_scan_end(struct routes *routes);

#endif
