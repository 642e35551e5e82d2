#include "clogbd/tables.h"

#include <string.h>

struct route_key tables_key(const struct tables *tables, const struct ip_prefix *prefix)
{
    return (struct route_key){*prefix, tables->owner.table, tables->owner.metric};
}

bool tables_cover(const struct tables *tables, const struct ip_prefix *prefix, int limit,
                  struct ip_prefix *cover, struct mesh_hops *hops)
{
    for (int length = limit - 1; length >= 0; length--) {
        *cover = ip_prefix_of(&prefix->address, (uint8_t)length);

        struct route_key key = tables_key(tables, cover);
        if (routes_wish(tables->routes, &key, hops))
            return true;
    }
    return false;
}

bool tables_prefer(const struct tables *tables, const struct foreign_route *route,
                   const struct ip_prefix *ours)
{
    if (!route || route->table != tables->owner.table)
        return false;
    return route->prefix.length > ours->length ||
           (route->prefix.length == ours->length && route->metric <= tables->owner.metric);
}

void tables_replace(const struct tables *tables, struct route_key key, struct prefix_set *kept,
                    struct prefix_set *fresh)
{
    prefix_set_sort(fresh);
    for (size_t i = 0; i < kept->count; i++) {
        key.prefix = kept->items[i];
        if (!prefix_set_has(fresh, &key.prefix))
            routes_want(tables->routes, &key, NULL);
    }
    prefix_set_free(kept);
    *kept = *fresh;
}

bool tables_runs_on(const struct tables *tables, const struct device *device)
{
    struct mesh_interface interface = {0};

    memcpy(interface.name, device->name, sizeof(interface.name));
    return !device->loopback && config_apply_rules(tables->config, &interface);
}
