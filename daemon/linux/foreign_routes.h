/* The few routes of other programs that matter to us, in the main table or ours, as
 * route_monitor.h last found them. A full BGP table beside us costs no memory. */
#ifndef CLOGB_LINUX_FOREIGN_ROUTES_H
#define CLOGB_LINUX_FOREIGN_ROUTES_H

#include "base/prefix_set.h"
#include "linux/route_owner.h"

enum {
    FOREIGN_MOST_INSIDE = MESH_MAX_PREFIXES / 4, /* so that one router cannot fill the network */
};

/* Routes matter if they hold all of a prefix in `around`, or lie within one in `inside` and have
 * one of the protocols. Both sets are sorted. */
struct route_interests {
    struct prefix_set around, inside;
    struct route_protocols protocols; /* empty: any */
};

struct foreign_route {
    struct ip_prefix prefix;
    uint8_t protocol, effect; /* enum route_effect */
    uint32_t table, metric;
    struct mesh_next_hop via;
};

/* All zero is empty. */
struct foreign_routes {
    struct foreign_route *items; /* by prefix, then metric */
    size_t count, capacity;
    size_t inside; /* how many are so, of which only FOREIGN_MOST_INSIDE are kept */
};

bool route_interests_inside(const struct route_interests *interests, const struct ip_prefix *prefix,
                            uint8_t protocol);
bool route_interests_match(const struct route_interests *interests,
                           const struct kernel_route *route);
/* All that matter in the family are shorter than this. */
uint32_t route_interests_limit(const struct route_interests *interests, uint8_t family);
void route_interests_free(struct route_interests *interests);

/* Adds the route if it matters. False if memory is short. Sort the list before it is read. */
bool foreign_routes_offer(struct foreign_routes *list, const struct route_interests *interests,
                          const struct kernel_route *route);
void foreign_routes_sort(struct foreign_routes *list);
bool foreign_routes_equal(const struct foreign_routes *a, const struct foreign_routes *b);
/* The route that forwards all of `prefix` and is the longest of those shorter than `limit`, or
 * NULL. Source-specific routes do not count. */
const struct foreign_route *foreign_routes_cover(const struct foreign_routes *list,
                                                 const struct ip_prefix *prefix, int limit);
void foreign_routes_free(struct foreign_routes *list);

#endif
