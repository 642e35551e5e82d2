#include "linux/route_monitor.h"

#include "linux/log.h"
#include "linux/loop.h"
#include "linux/nexthops.h"
#include "linux/rtnl.h"

#include <arpa/inet.h>
#include <errno.h>
#include <event2/event.h>
#include <linux/filter.h>
#include <stdlib.h>
#include <string.h>

enum {
    READS_PER_TURN = 2048, /* about what the socket holds */
    /* The kernel announces a lost link or address before it has dropped the routes, and changes
     * come in bursts. */
    SCAN_DELAY_US = 20000,
    SCAN_RETRY_S = 5,
};

struct route_monitor {
    struct route_monitor_settings settings;
    struct nl_sock *notifications, *scans;
    struct event *notified, *scan_readable, *scan_due;
    uint8_t scanning; /* the AF_ family being read, or 0 */
    bool scan_again;  /* the running scan may have missed something */
    struct route_interests interests;
    struct foreign_routes foreign, found; /* by the last scan, and by the running one */
    bool incomplete;                      /* memory was short for that */
    uint64_t overflows;
};

static bool is_foreign(const struct route_monitor *monitor, const struct kernel_route *route)
{
    const struct route_owner *owner = &monitor->settings.owner;

    return !route_is_ours(owner, route) &&
           (route->key.table == RT_TABLE_MAIN || route->key.table == owner->table);
}

static void schedule_scan(struct route_monitor *monitor)
{
    if (monitor->scanning)
        monitor->scan_again = true;
    else if (!evtimer_pending(monitor->scan_due, NULL))
        evtimer_add(monitor->scan_due, &(struct timeval){.tv_usec = SCAN_DELAY_US});
}

static int scan_family(struct route_monitor *monitor, uint8_t family)
{
    monitor->scanning = family;
    return netlink_request_dump(monitor->scans, RTM_GETROUTE, family, sizeof(struct rtmsg));
}

static int begin_scan(struct route_monitor *monitor)
{
    monitor->scan_again = false;
    monitor->incomplete = false;
    foreign_routes_free(&monitor->found);
    if (monitor->settings.routes)
        routes_scan_begin(monitor->settings.routes);
    return scan_family(monitor, AF_INET);
}

static void end_scan(struct route_monitor *monitor)
{
    monitor->scanning = 0;
    if (monitor->settings.routes)
        routes_scan_end(monitor->settings.routes);
    foreign_routes_sort(&monitor->found);

    bool changed =
        !monitor->incomplete && !foreign_routes_equal(&monitor->found, &monitor->foreign);
    if (!monitor->incomplete) {
        foreign_routes_free(&monitor->foreign);
        monitor->foreign = monitor->found;
        monitor->found = (struct foreign_routes){0};
    }
    if (changed)
        monitor->settings.foreign_changed(monitor->settings.context);
    if (monitor->scan_again || monitor->incomplete)
        schedule_scan(monitor);
}

static void take_scanned(void *context, struct nlmsghdr *message)
{
    struct route_monitor *monitor = context;
    struct kernel_route route;

    if (!route_message_parse(&route, message))
        return;
    if (is_foreign(monitor, &route))
        monitor->incomplete |= !foreign_routes_offer(&monitor->found, &monitor->interests, &route);
    if (monitor->settings.routes)
        routes_scan_found(monitor->settings.routes, &route);
}

static int continue_scan(struct route_monitor *monitor)
{
    int result = netlink_read(monitor->scans, take_scanned, monitor);

    if (result <= 0)
        return result;
    if (monitor->scanning == AF_INET)
        return scan_family(monitor, AF_INET6);
    end_scan(monitor);
    return 0;
}

static void on_scan(evutil_socket_t fd, short what, void *context)
{
    struct route_monitor *monitor = context;
    int result = what & EV_TIMEOUT ? begin_scan(monitor) : continue_scan(monitor);

    (void)fd;
    if (result == 0 || result == -EAGAIN)
        return;
    log_warning("cannot read the routing table: %s; trying again in %d s", strerror(-result),
                SCAN_RETRY_S);
    netlink_discard(monitor->scans);
    monitor->scanning = 0;
    evtimer_add(monitor->scan_due, &(struct timeval){.tv_sec = SCAN_RETRY_S});
}

static void take_notification(void *context, struct nlmsghdr *message)
{
    struct route_monitor *monitor = context;
    struct kernel_route route;
    uint32_t nexthop = nexthops_subject(message);

    if (nexthop && monitor->settings.routes)
        routes_notice_nexthop(monitor->settings.routes, nexthop);
    if (!route_message_parse(&route, message))
        return;
    if (is_foreign(monitor, &route) && route_interests_match(&monitor->interests, &route))
        schedule_scan(monitor);
    if (monitor->settings.routes)
        routes_notice(monitor->settings.routes, &route, message->nlmsg_type == RTM_DELROUTE);
}

static void poll_notifications(struct route_monitor *monitor)
{
    int result = 0;

    for (int i = 0; i < READS_PER_TURN && result == 0; i++)
        result = netlink_read(monitor->notifications, take_notification, monitor);
    if (result == -ENOBUFS) {
        monitor->overflows++;
        netlink_discard(monitor->notifications);
        if (monitor->settings.routes)
            routes_check_groups(monitor->settings.routes);
        schedule_scan(monitor);
    }
}

static void on_notified(evutil_socket_t fd, short what, void *context)
{
    (void)fd, (void)what;
    poll_notifications(context);
}

void route_monitor_commit(struct route_monitor *monitor)
{
    struct routes *routes = monitor->settings.routes;
    size_t blocked = routes_status(routes)->blocked;

    poll_notifications(monitor);
    routes_commit(routes);
    /* What is in the way may be our own route, written between a deletion and the news of it. */
    if (routes_status(routes)->blocked > blocked)
        schedule_scan(monitor);
}

/* Has the kernel drop the notifications that cannot matter, so that neither our own changes nor a
 * full BGP table wake us. Those pass that have our protocol or our metric, may be of interest, or
 * are about next-hop objects. */
static int set_filter(const struct route_monitor *monitor, const struct route_interests *interests)
{
    const struct route_monitor_settings *settings = &monitor->settings;
    uint32_t own_port = settings->routes ? routes_port(settings->routes) : UINT32_MAX;
    struct sock_filter code[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct nlmsghdr, nlmsg_pid)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, htonl(own_port), 18, 0), /* drop */
        BPF_STMT(BPF_LD | BPF_H | BPF_ABS, offsetof(struct nlmsghdr, nlmsg_type)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, htons(RTM_NEWNEXTHOP), 17, 0), /* pass */
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, htons(RTM_DELNEXTHOP), 16, 0), /* pass */
        BPF_STMT(BPF_LD | BPF_B | BPF_ABS, NLMSG_LENGTH(offsetof(struct rtmsg, rtm_protocol))),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, settings->owner.protocol, 14, 0), /* pass */
        BPF_STMT(BPF_LDX | BPF_IMM, route_interests_limit(interests, IP_V4)),
        BPF_STMT(BPF_LD | BPF_B | BPF_ABS, NLMSG_LENGTH(offsetof(struct rtmsg, rtm_family))),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, AF_INET, 1, 0),
        BPF_STMT(BPF_LDX | BPF_IMM, route_interests_limit(interests, IP_V6)),
        BPF_STMT(BPF_LD | BPF_B | BPF_ABS, NLMSG_LENGTH(offsetof(struct rtmsg, rtm_dst_len))),
        BPF_JUMP(BPF_JMP | BPF_JGE | BPF_X, 0, 0, 8), /* else pass */
        BPF_STMT(BPF_LD | BPF_IMM, NLMSG_LENGTH(sizeof(struct rtmsg))),
        BPF_STMT(BPF_LDX | BPF_IMM, RTA_PRIORITY),
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, (uint32_t)(SKF_AD_OFF + SKF_AD_NLATTR)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, 0, 3, 0), /* no metric: drop */
        BPF_STMT(BPF_MISC | BPF_TAX, 0),
        BPF_STMT(BPF_LD | BPF_W | BPF_IND, sizeof(struct nlattr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, htonl(settings->owner.metric), 1, 0), /* pass */
        BPF_STMT(BPF_RET | BPF_K, 0),
        BPF_STMT(BPF_RET | BPF_K, UINT32_MAX),
    };
    struct sock_fprog program = {sizeof(code) / sizeof(*code), code};
    int fd = nl_socket_get_fd(monitor->notifications);

    return setsockopt(fd, SOL_SOCKET, SO_ATTACH_FILTER, &program, sizeof(program)) < 0 ? -errno : 0;
}

static int start(struct route_monitor *monitor, struct event_base *base)
{
    static const int groups[] = {RTNLGRP_IPV4_ROUTE, RTNLGRP_IPV6_ROUTE, RTNLGRP_NEXTHOP, 0};
    int result = netlink_open(&monitor->notifications, groups);

    if (result == 0)
        result = netlink_open(&monitor->scans, NULL);
    if (result == 0)
        result = set_filter(monitor, &monitor->interests);
    if (result < 0)
        return result;
    monitor->notified = event_new(base, nl_socket_get_fd(monitor->notifications),
                                  EV_READ | EV_PERSIST, on_notified, monitor);
    monitor->scan_readable =
        event_new(base, nl_socket_get_fd(monitor->scans), EV_READ | EV_PERSIST, on_scan, monitor);
    monitor->scan_due = evtimer_new(base, on_scan, monitor);
    if (!monitor->notified || !monitor->scan_readable || !monitor->scan_due ||
        event_add(monitor->notified, NULL) < 0 || event_add(monitor->scan_readable, NULL) < 0)
        return -ENOMEM;
    result = begin_scan(monitor);
    while (result == 0 && monitor->scanning)
        result = continue_scan(monitor);
    return result;
}

int route_monitor_open(struct route_monitor **monitor, struct event_base *base,
                       const struct route_monitor_settings *settings)
{
    struct route_monitor *fresh = calloc(1, sizeof(*fresh));

    if (!fresh)
        return -ENOMEM;
    fresh->settings = *settings;

    int result = start(fresh, base);
    if (result < 0)
        route_monitor_close(fresh);
    else
        *monitor = fresh;
    return result;
}

void route_monitor_close(struct route_monitor *monitor)
{
    if (!monitor)
        return;
    loop_free_event(monitor->notified);
    loop_free_event(monitor->scan_readable);
    loop_free_event(monitor->scan_due);
    nl_socket_free(monitor->notifications);
    nl_socket_free(monitor->scans);
    route_interests_free(&monitor->interests);
    foreign_routes_free(&monitor->foreign);
    foreign_routes_free(&monitor->found);
    free(monitor);
}

uint64_t route_monitor_overflows(const struct route_monitor *monitor)
{
    return monitor->overflows;
}

int route_monitor_watch(struct route_monitor *monitor, struct route_interests *interests)
{
    struct route_interests *old = &monitor->interests;
    bool same = prefix_set_equal(&interests->around, &old->around) &&
                prefix_set_equal(&interests->inside, &old->inside) &&
                memcmp(&interests->protocols, &old->protocols, sizeof(old->protocols)) == 0;
    int result = same ? 0 : set_filter(monitor, interests);

    if (same || result < 0) {
        route_interests_free(interests);
        return result;
    }
    route_interests_free(old);
    *old = *interests;
    schedule_scan(monitor);
    return 0;
}

const struct route_interests *route_monitor_interests(const struct route_monitor *monitor)
{
    return &monitor->interests;
}

const struct foreign_routes *route_monitor_foreign(const struct route_monitor *monitor)
{
    return &monitor->foreign;
}

void route_monitor_recheck(struct route_monitor *monitor)
{
    if (monitor->interests.around.count || monitor->interests.inside.count)
        schedule_scan(monitor);
}
