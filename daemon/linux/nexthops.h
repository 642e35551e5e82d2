/* The kernel's next-hop objects, by which one route shares its connections among neighbours.
 *
 * Each such route has a group of its own, and each group its own members, so nothing is counted or
 * shared. A group changes in one step. It is resilient if it can be (Linux 5.13): a table of
 * buckets, of which a change moves only as many as it must. Otherwise it is a plain one (Linux
 * 5.3), in which a change among three or more members also moves some bystanders.
 *
 * The kernel gives away a member's buckets in a fixed order, so taking a share back would not bring
 * the same connections back. What a next hop has gained last is therefore a second member, which is
 * the first to shrink. A write that changes no share joins the two.
 *
 * The objects carry our protocol number, and random identifiers far above those that other
 * programs count up from 1 and overwrite without looking. */
#ifndef CLOGB_LINUX_NEXTHOPS_H
#define CLOGB_LINUX_NEXTHOPS_H

#include "paths/terms.h"

struct nl_sock;
struct nlmsghdr;

enum {
    NEXTHOPS_MOST_RESILIENT = 256, /* each takes some 8 KiB of the kernel's memory */
    NEXTHOPS_MOST_MEMBERS = 2 * MESH_MAX_SHARES,
    NEXTHOPS_REASON_SIZE = 96,
};

struct nexthops {
    struct nl_sock *socket;
    uint8_t protocol;
    size_t resilient;                  /* groups of that kind */
    char reason[NEXTHOPS_REASON_SIZE]; /* of the latest refusal */
};

/* What the kernel was last known to have. All zero: nothing. */
struct nexthop_group {
    uint32_t id;
    bool resilient;
    uint32_t buckets; /* what the weights add up to */
    size_t count;
    struct nexthop_member {
        uint32_t id, weight;
        struct mesh_next_hop via;
    } members[NEXTHOPS_MOST_MEMBERS]; /* oldest first */
};

/* Makes the group hold just `hops`, mending whatever is gone or altered. After a failure it may
 * hold the old ones, so its route must leave it. */
int nexthops_write(struct nexthops *nexthops, struct nexthop_group *group, uint8_t family,
                   const struct mesh_hops *hops);
/* Deletes the objects, and with them any route that still uses the group. */
void nexthops_release(struct nexthops *nexthops, struct nexthop_group *group);
/* Takes over an earlier run's group, so that its connections stay where they are. */
void nexthops_adopt(struct nexthops *nexthops, struct nexthop_group *group, uint32_t id);
/* Deletes the objects with our protocol for which `held` says false. */
void nexthops_sweep(struct nexthops *nexthops, bool (*held)(void *context, uint32_t id),
                    void *context);

bool nexthops_holds(const struct nexthop_group *group, uint32_t id);
/* The object that a notification is about, or 0 for other messages. */
uint32_t nexthops_subject(struct nlmsghdr *message);

#endif
