/* Prefixes, both ways: those that this router announces go to the core, and the core's routes go
 * to the kernel. The counters learn of both, to tell a failure to forward from a firewall. */
#include "clogbd/daemon.h"

#include "linux/log.h"
#include "mesh/view.h"

#include <errno.h>
#include <linux/rtnetlink.h>
#include <string.h>

enum {
    RETRY_US = 2 * SECOND, /* of refused routes; what is known to help retries them at once */
};

static struct route_key key_for(const struct daemon *daemon, const struct ip_prefix *prefix)
{
    return (struct route_key){*prefix, daemon->config.table, daemon->config.metric};
}

static struct ip_prefix host_prefix(const struct ip_address *address)
{
    return ip_prefix_of(address, (uint8_t)(8 * ip_size(address->family)));
}

static void on_presence_changed(void *context)
{
    routing_update(context);
}

int routing_open(struct daemon *daemon, char why[WHY_SIZE])
{
    const struct config *config = &daemon->config;
    uint8_t protocol = (uint8_t)config->protocol;
    int result = daemon->mode == MESH_ROUTING ? routes_open(&daemon->routes, protocol) : 0;

    if (result == -EPERM)
        return EXPLAIN(why, result,
                       "no permission to change routes; run as root or with CAP_NET_ADMIN, or "
                       "only watch with --observe");

    const struct route_monitor_settings settings = {
        .routes = daemon->routes,
        .protocol = protocol,
        .table = config->table,
        .metric = config->metric,
        .context = daemon,
        .presence_changed = on_presence_changed,
    };
    if (result == 0)
        result = route_monitor_open(&daemon->monitor, daemon->base, &settings);
    if (result == 0)
        result = route_monitor_watch(daemon->monitor, config->announce_if_present.items,
                                     config->announce_if_present.count);
    if (result < 0)
        return EXPLAIN(why, result, "cannot read the routing table: %s; allow AF_NETLINK sockets",
                       strerror(-result));
    if (daemon->routes && routes_status(daemon->routes)->installed)
        log_info("adopted %zu routes of an earlier run", routes_status(daemon->routes)->installed);
    return 0;
}

void routing_close(struct daemon *daemon)
{
    route_monitor_close(daemon->monitor);
    routes_close(daemon->routes);
    prefix_set_free(&daemon->announced);
    prefix_set_free(&daemon->local);
}

static void count_prefix(struct daemon *daemon, const struct ip_prefix *prefix)
{
    struct route_key key = key_for(daemon, prefix);
    enum counters_prefix use = COUNTERS_FORGET;

    if (prefix_set_has(&daemon->local, prefix))
        use = COUNTERS_LOCAL;
    else if (daemon->config.count_drops && daemon->routes && routes_wanted(daemon->routes, &key))
        use = COUNTERS_TRANSIT;
    counters_set_prefix(daemon->counters, prefix, use);
}

void routing_recount(struct daemon *daemon)
{
    struct mesh_route route;

    for (size_t cursor = 0; mesh_next_route(daemon->mesh, &cursor, &route);)
        count_prefix(daemon, &route.prefix);
}

static int list_announced(const struct daemon *daemon, struct prefix_set *set)
{
    const struct prefix_set *always = &daemon->config.announce;
    const struct prefix_set *maybe = &daemon->config.announce_if_present;
    int result = 0;

    for (size_t i = 0; result == 0 && i < always->count; i++)
        result = prefix_set_add(set, &always->items[i]);
    for (size_t i = 0; result == 0 && i < maybe->count; i++) {
        bool present = route_monitor_present(daemon->monitor, &maybe->items[i]);
        char text[IP_TEXT_SIZE];
        if (present != prefix_set_has(&daemon->announced, &maybe->items[i]))
            log_info(present ? "announcing %s: the kernel has a route to it"
                             : "withdrawing %s: the kernel has lost its route to it",
                     ip_prefix_format(&maybe->items[i], text));
        if (present)
            result = prefix_set_add(set, &maybe->items[i]);
    }
    prefix_set_sort(set);
    return result;
}

static int update_announced(struct daemon *daemon)
{
    struct prefix_set *old = &daemon->announced;
    struct prefix_set fresh = {0};
    int result = list_announced(daemon, &fresh);
    bool same =
        fresh.count == old->count &&
        (!fresh.count || !memcmp(fresh.items, old->items, fresh.count * sizeof(*old->items)));

    if (result == 0 && !same)
        result = mesh_announce(daemon->mesh, fresh.items, fresh.count);
    if (result < 0) {
        prefix_set_free(&fresh);
        return result;
    }
    prefix_set_free(old);
    *old = fresh;
    return 0;
}

static int list_local(const struct daemon *daemon, struct prefix_set *set)
{
    for (size_t i = 0; i < daemon->announced.count; i++)
        if (prefix_set_add(set, &daemon->announced.items[i]) < 0)
            return -ENOMEM;
    for (const struct device *each = NULL; (each = devices_next(daemon->devices, each));) {
        for (size_t i = 0; i < each->address_count; i++) {
            const struct device_address *address = &each->addresses[i];
            struct ip_prefix own = host_prefix(&address->address);
            if (!address->link_local &&
                (prefix_set_add(set, &own) < 0 || prefix_set_add(set, &address->connected) < 0))
                return -ENOMEM;
        }
    }
    prefix_set_sort(set);
    return 0;
}

static void count_missing(struct daemon *daemon, const struct prefix_set *set,
                          const struct prefix_set *from)
{
    for (size_t i = 0; i < set->count; i++)
        if (!prefix_set_has(from, &set->items[i]))
            count_prefix(daemon, &set->items[i]);
}

static int update_local(struct daemon *daemon)
{
    struct prefix_set old = daemon->local;
    struct prefix_set fresh = {0};

    if (list_local(daemon, &fresh) < 0) {
        prefix_set_free(&fresh);
        return -ENOMEM;
    }
    daemon->local = fresh;
    count_missing(daemon, &old, &fresh);
    count_missing(daemon, &fresh, &old);
    prefix_set_free(&old);
    return 0;
}

/* Above 0 if the address will do. Replies find their way to one that we announce. */
static int merit_as_source(const struct daemon *daemon, const struct device_address *candidate)
{
    const struct ip_address *address = &candidate->address;
    const struct ip_address *chosen = &daemon->config.sources[family_index(address->family)];
    struct ip_prefix own = host_prefix(address);

    if (chosen->family)
        return ip_address_equal(chosen, address);
    return candidate->link_local ? 0 : prefix_set_match(&daemon->announced, &own);
}

static void update_sources(struct daemon *daemon)
{
    int best[FAMILIES] = {0};
    bool disturbed = false;

    memset(daemon->sources, 0, sizeof(daemon->sources));
    for (const struct device *each = NULL; (each = devices_next(daemon->devices, each));) {
        for (size_t i = 0; i < each->address_count; i++) {
            size_t family = family_index(each->addresses[i].address.family);
            int merit = merit_as_source(daemon, &each->addresses[i]);
            if (merit <= best[family])
                continue;
            best[family] = merit;
            daemon->sources[family] = each->addresses[i].address;
            disturbed |= each->disturbed;
        }
    }
    if (!daemon->routes)
        return;
    for (size_t family = 0; family < FAMILIES; family++)
        routes_set_source(daemon->routes, family_at(family), &daemon->sources[family]);
    if (disturbed) /* the source may have gone and come back, without its routes */
        routes_refresh(daemon->routes, 0);
}

int routing_update(struct daemon *daemon)
{
    int result = update_announced(daemon);

    if (result == 0)
        result = update_local(daemon);
    update_sources(daemon);
    forwarding_changed(daemon);
    if (result < 0)
        log_warning("cannot update the announced prefixes: %s", strerror(-result));
    return result;
}

void routing_set(struct daemon *daemon, const struct ip_prefix *prefix,
                 const struct mesh_next_hop *via)
{
    if (!daemon->routes)
        return;

    const struct interface *interface = via ? interfaces_find(daemon, via->interface) : NULL;
    struct route_key key = key_for(daemon, prefix);
    bool was_wanted = routes_wanted(daemon->routes, &key);
    bool wanted = interface && (interface->direct || via->gateway.family);
    if (wanted && interface->direct)
        routes_want(daemon->routes, &key, &(struct mesh_next_hop){.interface = via->interface});
    else
        routes_want(daemon->routes, &key, wanted ? via : NULL);
    if (wanted != was_wanted)
        count_prefix(daemon, prefix);

    bool *routed = &daemon->routed[family_index(prefix->address.family)];
    if (wanted && !*routed) {
        *routed = true;
        forwarding_changed(daemon);
    }
}

/* IPv6 sends nothing without a route, even if told the interface. These have a metric that loses
 * to every other route, and differs for each interface, as two may lead to one address. */
void routing_reach(struct daemon *daemon, const struct interface *interface, bool wanted)
{
    const struct mesh_interface *mesh = &interface->mesh;
    const struct mesh_next_hop via = {.interface = mesh->index};

    if (!daemon->routes || !interface->borrowed_v6 || !mesh->up)
        return;
    for (size_t i = 0; i < mesh->neighbour_count; i++) {
        struct route_key key = {host_prefix(&mesh->neighbours[i]), RT_TABLE_MAIN,
                                UINT32_MAX - mesh->index};
        if (mesh->neighbours[i].family == IP_V6)
            routes_want(daemon->routes, &key, wanted ? &via : NULL);
    }
}

bool routing_behind(const struct daemon *daemon)
{
    return daemon->routes && routes_pending(daemon->routes);
}

void routing_commit(struct daemon *daemon)
{
    if (routing_behind(daemon))
        route_monitor_commit(daemon->monitor);
}

void routing_tick(struct daemon *daemon, uint64_t now_us)
{
    if (!daemon->routes || now_us < daemon->retried_us + RETRY_US)
        return;
    daemon->retried_us = now_us;
    routes_retry(daemon->routes);
}
