/* Stopping without loss. The router first asks the others to go around it and goes on forwarding
 * while they do. Traffic that remains has no other way, or starts or ends here. A signal cannot
 * say whether a restart will follow, so for that traffic the routes stay in the kernel. */
#include "clogbd/daemon.h"

#include "clogbd/notify.h"
#include "linux/log.h"
#include "mesh/view.h"

enum {
    MOVE_US = 300000,   /* from the neighbours' knowing until the network has changed its routes */
    QUIET_US = 1100000, /* without users' packets; long enough to notice a ping */
    DEADLINE_US = 1800000,
};

void stop_begin(struct daemon *daemon, enum stop_kind kind)
{
    if (daemon->stop)
        return;
    daemon->stop = kind;
    daemon->stop_us = process_now_us();
    log_info("stopping: asking the other routers to go around this one");
    notify_stopping();
    core_configure(daemon);
}

static bool carries_traffic(const struct daemon *daemon, uint64_t now_us)
{
    return daemon->traffic_us && now_us < daemon->traffic_us + QUIET_US;
}

static bool all_counted(const struct daemon *daemon)
{
    for (const struct interface *each = TAILQ_FIRST(&daemon->interfaces); each;
         each = TAILQ_NEXT(each, entry))
        if (each->uncounted[0])
            return false;
    return daemon->counters != NULL;
}

static bool traffic_decides(const struct daemon *daemon)
{
    return daemon->routes && daemon->stop == STOP_FOR_GOOD &&
           daemon->config.on_stop == CONFIG_STOP_AUTO;
}

/* NULL if they should go. */
static const char *reason_to_keep_routes(const struct daemon *daemon, uint64_t now_us)
{
    if (daemon->stop == STOP_FOR_RESTART)
        return "a restart follows";
    if (!traffic_decides(daemon))
        return daemon->config.on_stop == CONFIG_STOP_KEEP ? "on-stop = keep" : NULL;
    if (!routes_status(daemon->routes)->installed)
        return NULL;
    if (carries_traffic(daemon, now_us))
        return "traffic still depends on them";
    if (!all_counted(daemon))
        return "without eBPF it is not known whether traffic depends on them";
    return daemon->stop_us < daemon->started_us + QUIET_US
               ? "it is too early to know whether traffic depends on them"
               : NULL;
}

static void leave_kernel(struct daemon *daemon, uint64_t now_us)
{
    const char *reason = reason_to_keep_routes(daemon, now_us);
    size_t count = routes_status(daemon->routes)->installed;

    if (reason) {
        log_info(
            "leaving %zu routes in place: %s; `ip route flush table all proto %u` removes them",
            count, reason, daemon->config.protocol);
        return;
    }
    routes_disown(daemon->routes);
    routes_settle(daemon->routes);
    while (routing_behind(daemon))
        routing_commit(daemon);
    log_info("removed %zu routes", count - routes_status(daemon->routes)->installed);
    rp_filter_restore(daemon->rp_filter, daemon->devices, NULL, NULL);
}

bool stop_continue(struct daemon *daemon, uint64_t now_us)
{
    struct mesh_status status;

    mesh_status(daemon->mesh, &status);
    if (!daemon->acknowledged_us && !status.unacknowledged)
        daemon->acknowledged_us = now_us;

    bool moved = !status.neighbours_up ||
                 (daemon->acknowledged_us && now_us >= daemon->acknowledged_us + MOVE_US);
    bool undecided = traffic_decides(daemon) && carries_traffic(daemon, now_us);
    if ((!moved || undecided) && now_us < daemon->stop_us + DEADLINE_US)
        return false;
    if (daemon->routes)
        leave_kernel(daemon, now_us);
    return true;
}
