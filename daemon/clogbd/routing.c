#include "clogbd/routing.h"

#include "base/units.h"
#include "clogbd/announcing.h"
#include "clogbd/problems.h"
#include "clogbd/shadows.h"
#include "clogbd/underlay.h"
#include "linux/flow_hash.h"
#include "linux/log.h"
#include "linux/route_monitor.h"
#include "linux/rtnl.h"
#include "mesh/view.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

enum {
    RETRY_US = 2 * SECOND, /* of refused routes; what is known to help retries them at once */
    REST_TICKS = 5,        /* of that length: no search for shares pauses for so long */
    HALF = 1,              /* the length of a source in repeat_for_sources() */
    SURVEY_TICKS = 3,      /* the kernel does not tell when a tunnel's far end moves */
};

struct routing {
    const struct config *config;
    const struct devices *devices;
    struct counters *counters;
    struct routes *routes; /* NULL unless routing */
    struct route_monitor *monitor;
    struct borrowed *hash; /* with `routes` */
    bool blunt_hash[IP_FAMILIES];
    struct tables tables;
    struct announcing announcing;
    struct shadows shadows;
    struct underlay underlay;
    bool stale; /* those three may have something to change */
    struct prefix_set local;
    struct prefix_set sourced; /* the destinations that have had a source-specific route */
    struct ip_address sources[IP_FAMILIES];
    bool routed[IP_FAMILIES];
    uint64_t retried_us;
    unsigned ticks;
    unsigned ticks_to_rest; /* of the shares */
};

static struct ip_prefix host_prefix(const struct ip_address *address)
{
    return ip_prefix_of(address, (uint8_t)(8 * ip_size(address->family)));
}

static void count_prefix(void *context, const struct ip_prefix *prefix)
{
    struct routing *routing = context;
    struct route_key key = tables_key(&routing->tables, prefix);
    bool counted = routing->config->count_drops && routing->routes;
    enum counters_prefix use = COUNTERS_FORGET;

    if (prefix->from.length) /* the counters know destinations only */
        return;
    /* To forget a refused prefix would leave its drops to a shorter one. */
    if (prefix_set_has(&routing->local, prefix) ||
        (routing->routes && routes_refuses(routing->routes, &key)))
        use = COUNTERS_LOCAL;
    else if (counted && routes_wanted(routing->routes, &key))
        use = COUNTERS_TRANSIT;
    counters_set_prefix(routing->counters, prefix, use);
}

static int open_routes(struct routing *routing)
{
    const char *state_dir = routing->config->state_dir;
    const struct routes_settings settings = {routing->tables.owner, routing, count_prefix};
    int result = routes_open(&routing->routes, &settings);

    if (result < 0)
        return result;
    routing->tables.routes = routing->routes;
    routing->hash = borrowed_open(state_dir, "multipath_hash");
    routing->shadows.linkdown = borrowed_open(state_dir, "linkdown");
    if (!routing->hash || !routing->shadows.linkdown)
        return -ENOMEM;
    return netlink_open(&routing->tables.socket, NULL);
}

int routing_open(struct routing **opened, const struct routing_needs *needs, char why[WHY_SIZE])
{
    const struct config *config = needs->config;
    uint8_t protocol = (uint8_t)config->protocol;
    struct routing *routing = *opened = malloc(sizeof(*routing));

    if (!routing)
        return EXPLAIN(why, -ENOMEM, "out of memory");
    *routing =
        (struct routing){.config = config, .devices = needs->devices, .counters = needs->counters};
    routing->tables =
        (struct tables){.config = config,
                        .devices = needs->devices,
                        .owner = {.protocol = protocol,
                                  .table = config->table,
                                  .metric = config->metric,
                                  .spared_table = config->uplink.first_table,
                                  .spared_count = config->uplink.count ? UPLINK_MAX : 0}};

    int result = config_mode(config) == MESH_ROUTING ? open_routes(routing) : 0;
    if (result == -EPERM)
        return EXPLAIN(why, result,
                       "no permission to change routes; run as root or with CAP_NET_ADMIN, or "
                       "only watch with --observe");

    const struct route_monitor_settings settings = {
        .routes = routing->routes,
        .owner = routing->tables.owner,
        .context = needs->context,
        .foreign_changed = needs->presence_changed,
    };
    if (result == 0)
        result = route_monitor_open(&routing->monitor, needs->base, &settings);
    if (result < 0)
        return EXPLAIN(why, result, "cannot read the routing table: %s; allow AF_NETLINK sockets",
                       strerror(-result));
    routing->tables.foreign = route_monitor_foreign(routing->monitor);
    if (routing_installed(routing))
        log_info("adopted %zu routes of an earlier run", routing_installed(routing));
    return 0;
}

void routing_close(struct routing *routing)
{
    if (!routing)
        return;
    route_monitor_close(routing->monitor);
    routes_close(routing->routes);
    borrowed_close(routing->hash);
    borrowed_close(routing->shadows.linkdown);
    nl_socket_free(routing->tables.socket);
    announcing_forget(&routing->announcing);
    underlay_free(&routing->underlay);
    prefix_set_free(&routing->sourced);
    prefix_set_free(&routing->local);
    free(routing);
}

void routing_recount(struct routing *routing, const struct mesh *mesh)
{
    struct mesh_route route;

    for (size_t cursor = 0; mesh_next_route(mesh, &cursor, &route);)
        count_prefix(routing, &route.prefix);
}

static int update_interests(struct routing *routing)
{
    struct route_interests interests = {0};
    int result = announcing_interests(&routing->tables, &interests);

    if (result == 0)
        result = prefix_set_add_all(&interests.around, &routing->underlay.ends);
    for (size_t i = 0; result == 0 && routing->routes && i < IP_FAMILIES; i++)
        result =
            prefix_set_add(&interests.around, &(struct ip_prefix){.address.family = family_at(i)});
    if (result < 0) {
        route_interests_free(&interests);
        return result;
    }
    prefix_set_sort(&interests.around);
    routing->stale = routing->routes != NULL;
    return route_monitor_watch(routing->monitor, &interests);
}

static int list_local(const struct routing *routing, struct prefix_set *set)
{
    for (size_t i = 0; i < routing->announcing.announced.count; i++)
        if (prefix_set_add(set, &routing->announcing.announced.items[i]) < 0)
            return -ENOMEM;
    for (const struct device *each = NULL; (each = devices_next(routing->devices, each));) {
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

static void count_missing(struct routing *routing, const struct prefix_set *set,
                          const struct prefix_set *from)
{
    for (size_t i = 0; i < set->count; i++)
        if (!prefix_set_has(from, &set->items[i]))
            count_prefix(routing, &set->items[i]);
}

static int update_local(struct routing *routing)
{
    struct prefix_set old = routing->local;
    struct prefix_set fresh = {0};

    if (list_local(routing, &fresh) < 0) {
        prefix_set_free(&fresh);
        return -ENOMEM;
    }
    routing->local = fresh;
    count_missing(routing, &old, &fresh);
    count_missing(routing, &fresh, &old);
    prefix_set_free(&old);
    return 0;
}

/* Above 0 if the address will do. Replies find their way to one that we announce. */
static int merit_as_source(const struct routing *routing, const struct device_address *candidate)
{
    const struct ip_address *address = &candidate->address;
    const struct ip_address *chosen = &routing->config->sources[family_index(address->family)];
    struct ip_prefix own = host_prefix(address);

    if (chosen->family)
        return ip_address_equal(chosen, address);
    return candidate->link_local ? 0 : prefix_set_match(&routing->announcing.announced, &own);
}

static void update_sources(struct routing *routing)
{
    int best[IP_FAMILIES] = {0};
    bool disturbed = false;

    memset(routing->sources, 0, sizeof(routing->sources));
    for (const struct device *each = NULL; (each = devices_next(routing->devices, each));) {
        for (size_t i = 0; i < each->address_count; i++) {
            size_t family = family_index(each->addresses[i].address.family);
            int merit = merit_as_source(routing, &each->addresses[i]);
            if (merit <= best[family])
                continue;
            best[family] = merit;
            routing->sources[family] = each->addresses[i].address;
            disturbed |= each->disturbed;
        }
    }
    if (!routing->routes)
        return;
    for (size_t family = 0; family < IP_FAMILIES; family++)
        routes_set_source(routing->routes, family_at(family), &routing->sources[family]);
    if (disturbed) { /* the source may have gone and come back, without its routes */
        routes_refresh(routing->routes, 0);
        routes_doubt(routing->routes, 0);
    }
}

static void check_hash(struct routing *routing)
{
    if (!routing->routes)
        return;
    if (config_has_mesh(routing->config) && routing->config->multipath &&
        routing->config->multipath_hash == CONFIG_HASH_PORTS)
        flow_hash_use_ports(routing->hash);
    else
        flow_hash_restore(routing->hash);
    for (size_t i = 0; i < IP_FAMILIES; i++)
        routing->blunt_hash[i] = flow_hash_ignores_ports(family_at(i));
}

int routing_update(struct routing *routing, struct mesh *mesh)
{
    if (routing->routes)
        underlay_survey(&routing->underlay, &routing->tables);

    int result = update_interests(routing);
    if (result == 0)
        result = announcing_update(&routing->announcing, &routing->tables, mesh);
    if (result == 0)
        result = update_local(routing);
    update_sources(routing);
    check_hash(routing);
    if (result < 0)
        log_warning("cannot update the announced prefixes: %s", strerror(-result));
    return result;
}

void routing_gateway(struct routing *routing, uint8_t family, uint32_t weight)
{
    routing->announcing.gateway_weights[family_index(family)] = weight;
}

/* Linux passes over a destination's route for all sources once it has a source-specific one, unless
 * it is the default route. So that route is repeated for the two halves of all sources. */
static void repeat_for_sources(struct routing *routing, const struct ip_prefix *prefix)
{
    struct ip_prefix destination = ip_prefix_of(&prefix->address, prefix->length);
    struct route_key key = tables_key(&routing->tables, &destination);
    struct mesh_hops hops;

    routing->shadows.sourced |= prefix->from.length && !prefix->length;
    if (prefix->from.length && prefix->length && !prefix_set_has(&routing->sourced, &destination)) {
        prefix_set_add(&routing->sourced, &destination);
        prefix_set_sort(&routing->sourced);
    }
    if (prefix->from.length == HALF || !prefix_set_has(&routing->sourced, &destination))
        return;

    bool wanted = routes_wish(routing->routes, &key, &hops);
    key.prefix.from.length = HALF;
    routes_want(routing->routes, &key, wanted ? &hops : NULL);
    key.prefix.from.bytes[0] = 0x80;
    routes_want(routing->routes, &key, wanted ? &hops : NULL);
}

/* Whether a route of the core's to the prefix could change what the three parts want. */
static bool is_of_interest(const struct routing *routing, const struct ip_prefix *prefix)
{
    const struct route_interests *interests = route_monitor_interests(routing->monitor);

    return prefix_set_meets(&interests->around, prefix) ||
           prefix_set_match(&interests->inside, prefix) >= 0;
}

bool routing_set(struct routing *routing, const struct ip_prefix *prefix,
                 const struct mesh_hops *hops)
{
    if (!routing->routes)
        return false;

    struct route_key key = tables_key(&routing->tables, prefix);
    struct mesh_hops before;
    bool was_wanted = routes_wish(routing->routes, &key, &before);
    routes_want(routing->routes, &key, hops);
    repeat_for_sources(routing, prefix);
    routing->stale |= is_of_interest(routing, prefix);
    if (hops && (!was_wanted || before.hop[0].via.interface != hops->hop[0].via.interface))
        underlay_note_route(&routing->underlay, &routing->tables, prefix,
                            hops->hop[0].via.interface);
    if ((hops != NULL) != was_wanted)
        count_prefix(routing, prefix);

    if (hops && hops->count > 1)
        routing->ticks_to_rest = REST_TICKS;

    bool forwards = hops && hops->hop[0].via.interface;
    bool first = forwards && !routing_routed(routing, prefix->address.family);
    routing->routed[family_index(prefix->address.family)] |= forwards;
    return first;
}

/* IPv6 sends nothing without a route, even if told the interface. These have a metric that loses
 * to every other route, and differs for each interface, as two may lead to one address. */
void routing_reach(struct routing *routing, const struct mesh_interface *interface, bool wanted)
{
    const struct mesh_hops via = {1, {{.via.interface = interface->index}}};

    if (!routing->routes || !interface->up)
        return;
    for (size_t i = 0; i < interface->neighbour_count; i++) {
        struct route_key key = {host_prefix(&interface->neighbours[i]), RT_TABLE_MAIN,
                                UINT32_MAX - interface->index};
        if (interface->neighbours[i].family == IP_V6)
            routes_want(routing->routes, &key, wanted ? &via : NULL);
    }
}

void routing_refresh(struct routing *routing, uint32_t interface)
{
    if (routing->routes)
        routes_refresh(routing->routes, interface);
}

void routing_doubt(struct routing *routing, uint32_t interface)
{
    if (routing->routes)
        routes_doubt(routing->routes, interface);
}

void routing_recheck(struct routing *routing)
{
    if (routing->routes) {
        routes_retry(routing->routes);
        routes_check_groups(routing->routes);
    }
    route_monitor_recheck(routing->monitor);
}

bool routing_behind(const struct routing *routing)
{
    return routing->routes && routes_pending(routing->routes);
}

void routing_commit(struct routing *routing)
{
    if (routing->stale) {
        routing->stale = false;
        announcing_close_unused(&routing->announcing, &routing->tables);
        shadows_update(&routing->shadows, &routing->tables);
        underlay_pin(&routing->underlay, &routing->tables);
    }
    if (routing_behind(routing))
        route_monitor_commit(routing->monitor);
}

void routing_tick(struct routing *routing, const struct mesh *mesh, uint64_t now_us)
{
    underlay_watch(&routing->underlay, mesh, now_us);
    if (!routing->routes || now_us < routing->retried_us + RETRY_US)
        return;
    routing->retried_us = now_us;
    routes_retry(routing->routes);
    if (shadows_active(&routing->shadows))
        shadows_update(&routing->shadows, &routing->tables);
    if (routing->underlay.tunnels && ++routing->ticks % SURVEY_TICKS == 0 &&
        underlay_survey(&routing->underlay, &routing->tables))
        update_interests(routing);
    if (routing->ticks_to_rest && !--routing->ticks_to_rest)
        routes_check_groups(routing->routes); /* which leaves one member for each next hop */

    /* The kernel announces no change of the hash, so it is watched for as long as it matters. */
    const size_t *split = routes_status(routing->routes)->split;
    if (split[0] || split[1])
        check_hash(routing);
}

void routing_disown(struct routing *routing)
{
    if (routing->routes)
        routes_disown(routing->routes);
    announcing_forget(&routing->announcing);
    prefix_set_free(&routing->underlay.pinned);
    routing->shadows.settled = false;
    memset(routing->shadows.defaults, 0, sizeof(routing->shadows.defaults));
}

static void bequeath(void *mesh, const struct ip_prefix *prefix)
{
    if (prefix->from.length != HALF)
        mesh_inherit(mesh, prefix);
}

bool routing_inherited_hop(const struct routing *routing, const struct ip_prefix *prefix,
                           struct mesh_next_hop *via)
{
    return routing->routes && routes_inherited_hop(routing->routes, prefix, via);
}

void routing_bequeath(const struct routing *routing, struct mesh *mesh)
{
    if (routing->routes)
        routes_list_inherited(routing->routes, bequeath, mesh);
}

void routing_settle(struct routing *routing)
{
    if (routing->routes)
        routes_settle(routing->routes);
    routing->shadows.settled = true;
    routing->stale = routing->routes != NULL;
}

void routing_remove_all(struct routing *routing)
{
    size_t count = routing_installed(routing);

    routing_disown(routing);
    routing_settle(routing);
    do
        routing_commit(routing);
    while (routing_behind(routing));
    log_info("removed %zu routes", count - routing_installed(routing));
    flow_hash_restore(routing->hash);
    shadows_restore(&routing->shadows, &routing->tables);
}

size_t routing_installed(const struct routing *routing)
{
    return routing->routes ? routes_status(routing->routes)->installed : 0;
}

bool routing_in_effect(const struct routing *routing)
{
    return !routing->routes || routing_installed(routing) ||
           routes_status(routing->routes)->unreachable;
}

struct ip_address routing_source(const struct routing *routing, uint8_t family)
{
    return routing->sources[family_index(family)];
}

bool routing_routed(const struct routing *routing, uint8_t family)
{
    return routing->routed[family_index(family)];
}

bool routing_announces(const struct routing *routing, uint8_t family)
{
    const struct prefix_set *set = &routing->announcing.announced;

    /* Sorted, so IPv4 is at the start and IPv6 at the end. */
    return set->count && set->items[family == IP_V4 ? 0 : set->count - 1].address.family == family;
}

static void report_splits(const struct routing *routing, struct control_facts *facts)
{
    const struct routes_status *status = routes_status(routing->routes);
    char cure[WHY_SIZE];

    if (status->unsplit)
        problems_add(facts, "multipath-refused", "use Linux 5.3 or later, or set multipath = no",
                     "load is not shared, as the kernel refuses a group of next hops: %s",
                     status->unsplit_reason);
    for (size_t i = 0; i < IP_FAMILIES; i++) {
        if (!status->split[i] || !routing->blunt_hash[i])
            continue;
        why_format(cure, "run `sysctl -w net/%s=1`", flow_hash_setting(family_at(i)));
        problems_add(facts, "multipath-hash", cure,
                     "the kernel's IPv%d hash ignores ports, so connections between two hosts "
                     "cannot be shared among paths",
                     family_at(i));
    }
}

void routing_report(const struct routing *routing, struct control_facts *facts)
{
    char text[IP_TEXT_SIZE];

    facts->netlink_overflows += route_monitor_overflows(routing->monitor);
    for (size_t i = 0; i < IP_FAMILIES; i++)
        if (routing->config->sources[i].family && !routing->sources[i].family)
            problems_add(facts, "source-missing",
                         "add the address to lo, or change source under [kernel]",
                         "the preferred source %s is not an address of this machine",
                         ip_address_format(&routing->config->sources[i], text));
    announcing_report(&routing->announcing, &routing->tables, facts);
    if (!routing->routes)
        return;

    const struct routes_status *status = routes_status(routing->routes);
    facts->kernel_routes = status->installed;
    facts->routes_repaired = status->repaired;
    facts->netlink_errors = status->errors;
    report_splits(routing, facts);
    shadows_report(&routing->shadows, &routing->tables, facts);
    underlay_report(&routing->underlay, &routing->tables, facts);
    if (route_protocol_name(routing->tables.owner.protocol))
        problems_add(facts, "protocol-shared",
                     "remove protocol under [kernel], or choose a free number, and restart",
                     "protocol %u is that of %s routes; we leave those alone, but their program "
                     "may delete ours",
                     routing->config->protocol,
                     route_protocol_name(routing->tables.owner.protocol));
    if (status->failed)
        problems_add(
            facts, "route-refused", "remove the cause; the routes are tried again by themselves",
            "the kernel refuses %zu of our routes, such as %s", status->failed, status->failure);
    if (status->blocked)
        problems_add(facts, "route-conflict",
                     "remove those routes, or set another metric under [kernel]",
                     "another program's routes with metric %u keep out %zu of ours, such as %s",
                     routing->config->metric, status->blocked,
                     ip_prefix_format(&status->blocked_prefix, text));
}
