#include "clogbd/stop.h"

#include "linux/log.h"
#include "mesh/view.h"

enum {
    MOVE_US = 300000,   /* from the neighbours' knowing until the network has changed its routes */
    QUIET_US = 1100000, /* without users' packets; long enough to notice a ping */
    DEADLINE_US = 1800000,
};

static bool carries_traffic(const struct stop_facts *facts, uint64_t now_us)
{
    return facts->traffic_us && now_us < facts->traffic_us + QUIET_US;
}

static bool traffic_decides(const struct stop *stop, const struct stop_facts *facts)
{
    return config_mode(facts->config) == MESH_ROUTING && stop->kind == STOP_FOR_GOOD &&
           facts->config->on_stop == CONFIG_STOP_AUTO;
}

/* NULL if they should go. */
static const char *reason_to_keep_routes(const struct stop *stop, const struct stop_facts *facts,
                                         uint64_t now_us)
{
    if (stop->kind == STOP_FOR_RESTART)
        return "a restart follows";
    if (!traffic_decides(stop, facts))
        return facts->config->on_stop == CONFIG_STOP_KEEP ? "on-stop = keep" : NULL;
    if (!facts->routes)
        return NULL;
    if (carries_traffic(facts, now_us))
        return "traffic still depends on them";
    if (!facts->all_counted)
        return "without eBPF it is not known whether traffic depends on them";
    return stop->begun_us < facts->started_us + QUIET_US
               ? "it is too early to know whether traffic depends on them"
               : NULL;
}

enum stop_verdict stop_continue(struct stop *stop, const struct stop_facts *facts, uint64_t now_us)
{
    struct mesh_status status;

    mesh_status(facts->mesh, &status);
    if (!stop->acknowledged_us && !status.unacknowledged)
        stop->acknowledged_us = now_us;

    bool moved = !status.neighbours_up ||
                 (stop->acknowledged_us && now_us >= stop->acknowledged_us + MOVE_US);
    bool undecided = traffic_decides(stop, facts) && carries_traffic(facts, now_us);
    if ((!moved || undecided) && now_us < stop->begun_us + DEADLINE_US)
        return STOP_WAIT;
    if (config_mode(facts->config) != MESH_ROUTING)
        return STOP_EXIT;

    const char *reason = reason_to_keep_routes(stop, facts, now_us);
    if (!reason)
        return STOP_REMOVE_AND_EXIT;
    log_info("leaving %zu routes in place: %s; `ip nexthop flush protocol %u` and then "
             "`ip route flush table all proto %u` remove them",
             facts->routes, reason, facts->config->protocol, facts->config->protocol);
    return STOP_EXIT;
}
