#include "clogbd/announcing.h"

#include "clogbd/problems.h"
#include "linux/log.h"
#include "linux/transit_rules.h"
#include "mesh/view.h"

#include <errno.h>
#include <linux/rtnetlink.h>

enum {
    MOST_LOGGED = 16, /* prefixes that come, and that go, in one change */
};

/* One address has no unused part, and if it is ours no route can take it. */
static bool is_own_address(const struct tables *tables, const struct ip_prefix *prefix)
{
    if (prefix->length < 8 * ip_size(prefix->address.family))
        return false;
    for (const struct device *each = NULL; (each = devices_next(tables->devices, each));)
        for (size_t i = 0; i < each->address_count; i++)
            if (ip_address_equal(&each->addresses[i].address, &prefix->address))
                return true;
    return false;
}

int announcing_interests(const struct tables *tables, struct route_interests *interests)
{
    const struct config *config = tables->config;
    int result = prefix_set_add_all(&interests->around, &config->announce_if_present);

    for (size_t i = 0; result == 0 && tables->routes && i < config->announce.count; i++)
        if (!is_own_address(tables, &config->announce.items[i]))
            result = prefix_set_add(&interests->around, &config->announce.items[i]);
    interests->protocols = config->redistribute_protocols;
    return result < 0 ? result : prefix_set_add_all(&interests->inside, &config->redistribute);
}

static bool is_redistributed(const struct config *config, const struct ip_prefix *prefix,
                             uint8_t protocol)
{
    const struct route_interests wanted = {.inside = config->redistribute,
                                           .protocols = config->redistribute_protocols};

    return route_interests_inside(&wanted, prefix, protocol) && !prefix_is_martian(prefix);
}

/* A discard route is how an aggregate is declared. But it is also what takes over when a real route
 * has gone, so it is not the presence of one, and never a way to everywhere. */
static bool is_offered(const struct config *config, const struct foreign_route *route)
{
    struct ip_prefix destination = ip_prefix_of(&route->prefix.address, route->prefix.length);

    if (route->effect == ROUTE_FORWARDS &&
        prefix_set_has(&config->announce_if_present, &destination))
        return true;
    return (route->effect == ROUTE_FORWARDS ||
            (route->effect == ROUTE_DISCARDS && destination.length)) &&
           is_redistributed(config, &route->prefix, route->protocol);
}

/* IPv4 gives an address on lo, or one with no subnet, no route in the main table. */
static int list_addresses(const struct config *config, const struct device *device,
                          struct prefix_set *set)
{
    for (size_t i = 0; i < device->address_count; i++) {
        const struct ip_prefix *prefix = &device->addresses[i].connected;
        bool whole = prefix->length == 8 * ip_size(prefix->address.family);
        if ((device->loopback || whole) &&
            (prefix_set_has(&config->announce_if_present, prefix) ||
             is_redistributed(config, prefix, RTPROT_KERNEL)) &&
            prefix_set_add(set, prefix) < 0)
            return -ENOMEM;
    }
    return 0;
}

static int list_announced(const struct announcing *announcing, const struct tables *tables,
                          struct prefix_set *set)
{
    const struct foreign_routes *foreign = tables->foreign;
    int result = prefix_set_add_all(set, &tables->config->announce);
    size_t kept = 0;

    for (size_t i = 0; result == 0 && i < foreign->count; i++)
        if (is_offered(tables->config, &foreign->items[i]))
            result = prefix_set_add(set, &foreign->items[i].prefix);
    for (const struct device *each = NULL; (each = devices_next(tables->devices, each));)
        if (result == 0 && each->up)
            result = list_addresses(tables->config, each, set);
    for (size_t i = 0; i < set->count; i++)
        if (set->items[i].length ||
            announcing->gateway_weights[family_index(set->items[i].address.family)] !=
                ANNOUNCING_NO_WAY)
            set->items[kept++] = set->items[i];
    set->count = kept;
    prefix_set_sort(set);
    return result;
}

static void log_missing(const struct config *config, const struct prefix_set *set,
                        const struct prefix_set *from, const char *verb, const char *why)
{
    char text[IP_TEXT_SIZE];
    size_t count = 0;

    for (size_t i = 0; i < set->count; i++)
        if (!prefix_set_has(from, &set->items[i]) &&
            !prefix_set_has(&config->announce, &set->items[i]) && count++ < MOST_LOGGED)
            log_info("%s %s: %s", verb, ip_prefix_format(&set->items[i], text), why);
    if (count > MOST_LOGGED)
        log_info("%s %zu more prefixes", verb, count - MOST_LOGGED);
}

int announcing_update(struct announcing *announcing, const struct tables *tables, struct mesh *mesh)
{
    struct prefix_set *old = &announcing->announced;
    struct prefix_set fresh = {0};
    int result = list_announced(announcing, tables, &fresh);

    if (result == 0 && !prefix_set_equal(&fresh, old))
        result = mesh_announce(mesh, fresh.items, fresh.count);
    if (result < 0) {
        prefix_set_free(&fresh);
        return result;
    }
    log_missing(tables->config, &fresh, old, "announcing", "the kernel has a route to it");
    log_missing(tables->config, old, &fresh, "withdrawing", "this router has lost its way to it");
    prefix_set_free(old);
    *old = fresh;
    for (const struct ip_prefix *each = old->items; each < old->items + old->count; each++)
        if (!each->length)
            mesh_announce_at(mesh, each,
                             announcing->gateway_weights[family_index(each->address.family)]);
    return 0;
}

void announcing_close_unused(struct announcing *announcing, const struct tables *tables)
{
    const struct prefix_set *configured = &tables->config->announce;
    struct route_key refusal = {.table = tables->owner.table, .metric = ROUTE_LAST_RESORT_METRIC};
    struct route_key way_out = {.table = TRANSIT_TABLE, .metric = tables->owner.metric};
    struct prefix_set refused = {0}, let_out = {0};

    for (size_t i = 0; i < configured->count; i++) {
        const struct ip_prefix *prefix = &configured->items[i];
        struct ip_prefix cover;
        struct mesh_hops hops;
        if (!tables_cover(tables, prefix, prefix->length, &cover, &hops) ||
            is_own_address(tables, prefix))
            continue;

        const struct foreign_route *own =
            foreign_routes_cover(tables->foreign, prefix, prefix->length);
        refusal.prefix = way_out.prefix = *prefix;
        if (!tables_prefer(tables, own, &cover)) {
            if (prefix_set_add(&refused, prefix) == 0)
                routes_want(tables->routes, &refusal, &(struct mesh_hops){.count = 1});
        } else if (!own->prefix.length && prefix_set_add(&let_out, prefix) == 0) {
            routes_want(tables->routes, &way_out, &(struct mesh_hops){1, {{own->via, MESH_WHOLE}}});
        }
    }
    tables_replace(tables, refusal, &announcing->refused, &refused);
    tables_replace(tables, way_out, &announcing->let_out, &let_out);
}

void announcing_forget(struct announcing *announcing)
{
    prefix_set_free(&announcing->announced);
    prefix_set_free(&announcing->refused);
    prefix_set_free(&announcing->let_out);
}

void announcing_report(const struct announcing *announcing, const struct tables *tables,
                       struct control_facts *facts)
{
    const struct ip_prefix *sourced = NULL;
    char text[IP_TEXT_SIZE];

    for (size_t i = 0; !sourced && i < announcing->announced.count; i++)
        sourced =
            announcing->announced.items[i].from.length ? &announcing->announced.items[i] : NULL;

    const char *old = sourced ? mesh_released_router(facts->mesh) : NULL;
    if (old)
        problems_add(facts, "source-specific",
                     "upgrade that router, or give this one a route for all sources",
                     "%s is not carried to or across %s, which runs the first release",
                     ip_prefix_format(sourced, text), old);
    if (tables->foreign->inside > FOREIGN_MOST_INSIDE)
        problems_add(facts, "redistribute-limit",
                     "narrow redistribute, choose with redistribute-protocol, or announce an "
                     "aggregate",
                     "redistribute matches %zu routes, and only the first %d are announced",
                     tables->foreign->inside, FOREIGN_MOST_INSIDE);
}
