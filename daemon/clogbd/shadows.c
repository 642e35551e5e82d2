#include "clogbd/shadows.h"

#include "clogbd/problems.h"
#include "linux/log.h"
#include "linux/sysctls.h"
#include "linux/transit_rules.h"

#include <errno.h>
#include <linux/rtnetlink.h>
#include <stdlib.h>
#include <string.h>

#define LINKDOWN "ignore_routes_with_linkdown"

static const char *const family_names[IP_FAMILIES] = {"ipv4", "ipv6"};

static const char *name_of(const struct tables *tables, uint32_t interface)
{
    const struct device *device = devices_find(tables->devices, interface);

    return device ? device->name : "another interface";
}

static bool hides_ours(const struct tables *tables, const struct foreign_route *route)
{
    struct route_key key = tables_key(tables, &route->prefix);

    return routes_wanted(tables->routes, &key) &&
           (route->table != tables->owner.table || tables_prefer(tables, route, &route->prefix));
}

static void pass_over_dead(struct shadows *shadows, const struct tables *tables,
                           const struct foreign_route *route)
{
    const struct device *device = devices_find(tables->devices, route->via.interface);
    size_t family = family_index(route->prefix.address.family);
    char text[IP_TEXT_SIZE];

    if (!device || sysctl_get(family_names[family], "all", LINKDOWN) > 0 ||
        sysctl_get(family_names[family], device->name, LINKDOWN) > 0)
        return;
    if (borrowed_note(shadows->linkdown, device->index * IP_FAMILIES + (uint32_t)family, 0, 1) ==
            0 &&
        sysctl_set(family_names[family], device->name, LINKDOWN, 1) == 0) {
        log_info("%s: " LINKDOWN " changed from 0 to 1, as it has no carrier and its route to %s "
                 "hides ours",
                 device->name, ip_prefix_format(&route->prefix, text));
        return;
    }
    shadows->stuck = device->index;
    shadows->stuck_family = route->prefix.address.family;
}

static int write_rules(const struct tables *tables, uint8_t family, bool wanted)
{
    struct transit_rules rules = {.protocol = tables->owner.protocol, .family = family};
    size_t devices = 1;

    for (const struct device *each = NULL; (each = devices_next(tables->devices, each));)
        devices++;
    rules.interfaces = calloc(devices, sizeof(*rules.interfaces));
    if (!rules.interfaces)
        return -ENOMEM;
    for (const struct device *each = NULL; wanted && (each = devices_next(tables->devices, each));)
        if (tables_runs_on(tables, each))
            memcpy(rules.interfaces[rules.count++], each->name, sizeof(*rules.interfaces));

    int result = transit_rules_write(tables->socket, &rules);
    free(rules.interfaces);
    return result;
}

/* The rules would pass over these with the other default routes. */
static bool has_sourced_default(const struct shadows *shadows, const struct foreign_routes *foreign)
{
    for (size_t i = 0; i < foreign->count; i++)
        if (!foreign->items[i].prefix.length && foreign->items[i].prefix.from.length)
            return true;
    return shadows->sourced;
}

static void update_default(struct shadows *shadows, const struct tables *tables, uint8_t family)
{
    struct shadow *shadow = &shadows->defaults[family_index(family)];
    const struct ip_prefix everything = {.address.family = family};
    const struct foreign_route *own = foreign_routes_cover(tables->foreign, &everything, 1);
    struct route_key key = tables_key(tables, &everything);
    struct mesh_hops hops;
    bool routed = routes_wish(tables->routes, &key, &hops);
    bool cast = routed && tables->config->own_default == CONFIG_OWN_LOCAL &&
                tables->owner.table == RT_TABLE_MAIN && tables_prefer(tables, own, &everything);
    bool mended = cast && !(family == IP_V6 && has_sourced_default(shadows, tables->foreign));

    if (mended && !shadow->cast)
        log_info("the default IPv%d route over %s serves this machine; other routers' traffic "
                 "follows ours",
                 family, name_of(tables, own->via.interface));
    /* An earlier run's copy stays until the core has spoken, like its other routes. */
    if (!routed && !shadow->cast && !shadows->settled)
        return;
    key.table = TRANSIT_TABLE;
    routes_want(tables->routes, &key, mended ? &hops : NULL);

    int result = mended || !shadow->clean ? write_rules(tables, family, mended) : 0;
    *shadow = (struct shadow){.cast = cast,
                              .clean = !mended,
                              .error = mended ? result : -EXDEV,
                              .by = cast ? own->via.interface : 0};
}

void shadows_update(struct shadows *shadows, const struct tables *tables)
{
    shadows->stuck = 0;
    for (size_t i = 0; i < tables->foreign->count; i++) {
        const struct foreign_route *route = &tables->foreign->items[i];
        if (route->effect == ROUTE_NO_CARRIER && hides_ours(tables, route))
            pass_over_dead(shadows, tables, route);
    }
    for (size_t i = 0; i < IP_FAMILIES; i++)
        update_default(shadows, tables, family_at(i));
}

bool shadows_active(const struct shadows *shadows)
{
    return shadows->defaults[0].cast || shadows->defaults[1].cast || shadows->stuck;
}

static bool give_back(void *context, const struct loan *loan)
{
    const struct device *device = devices_find(context, loan->key / IP_FAMILIES);
    const char *family = family_names[loan->key % IP_FAMILIES];

    if (device && sysctl_get(family, device->name, LINKDOWN) == loan->ours &&
        sysctl_set(family, device->name, LINKDOWN, loan->original) == 0)
        log_info("%s: " LINKDOWN " restored to %d", device->name, loan->original);
    return true;
}

void shadows_restore(struct shadows *shadows, const struct tables *tables)
{
    for (size_t i = 0; i < IP_FAMILIES; i++)
        write_rules(tables, family_at(i), false);
    borrowed_return(shadows->linkdown, give_back, (void *)tables->devices);
}

void shadows_report(const struct shadows *shadows, const struct tables *tables,
                    struct control_facts *facts)
{
    char cure[WHY_SIZE];

    if (shadows->stuck) {
        const char *name = name_of(tables, shadows->stuck);
        why_format(cure, "run `sysctl -w net/%s/conf/%s/" LINKDOWN "=1`",
                   family_names[family_index(shadows->stuck_family)], name);
        problems_add(facts, "route-shadowed", cure,
                     "%s has no carrier, but its route hides ours and still takes the packets",
                     name);
    }
    for (size_t i = 0; i < IP_FAMILIES; i++) {
        const struct shadow *shadow = &shadows->defaults[i];
        if (!shadow->cast || !shadow->error)
            continue;
        why_format(cure,
                   "give that route a metric above %u; or, if this router is meant as an exit, "
                   "set announce-if-present = %s",
                   tables->owner.metric, i ? "::/0" : "0.0.0.0/0");
        problems_add(facts, "route-shadowed", cure,
                     "other routers' IPv%d traffic leaves by this machine's own default route over "
                     "%s, as no policy rule can steer it: %s",
                     family_at(i), name_of(tables, shadow->by),
                     shadow->error == -EXDEV ? "there are source-specific default routes too"
                                             : strerror(-shadow->error));
    }
}
