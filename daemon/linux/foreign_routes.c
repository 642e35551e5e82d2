#include "linux/foreign_routes.h"

#include <stdlib.h>

bool route_interests_inside(const struct route_interests *interests, const struct ip_prefix *prefix,
                            uint8_t protocol)
{
    return prefix_set_match(&interests->inside, prefix) >= 0 &&
           (route_protocols_have(&interests->protocols, protocol) ||
            route_protocols_empty(&interests->protocols));
}

bool route_interests_match(const struct route_interests *interests,
                           const struct kernel_route *route)
{
    return prefix_set_meets(&interests->around, &route->key.prefix) ||
           route_interests_inside(interests, &route->key.prefix, route->protocol);
}

uint32_t route_interests_limit(const struct route_interests *interests, uint8_t family)
{
    uint32_t limit = 0;

    for (size_t i = 0; i < interests->inside.count; i++)
        if (interests->inside.items[i].address.family == family)
            return UINT8_MAX;
    for (size_t i = 0; i < interests->around.count; i++) {
        const struct ip_prefix *prefix = &interests->around.items[i];
        if (prefix->address.family == family && prefix->length >= limit)
            limit = prefix->length + 1U;
    }
    return limit;
}

void route_interests_free(struct route_interests *interests)
{
    prefix_set_free(&interests->around);
    prefix_set_free(&interests->inside);
}

bool foreign_routes_offer(struct foreign_routes *list, const struct route_interests *interests,
                          const struct kernel_route *route)
{
    const struct ip_prefix *prefix = &route->key.prefix;

    if (!prefix_set_meets(&interests->around, prefix) &&
        (!route_interests_inside(interests, prefix, route->protocol) ||
         list->inside++ >= FOREIGN_MOST_INSIDE))
        return true;
    if (list->count == list->capacity) {
        size_t capacity = 2 * list->capacity + 1;
        struct foreign_route *grown = reallocarray(list->items, capacity, sizeof(*grown));
        if (!grown)
            return false;
        list->items = grown;
        list->capacity = capacity;
    }
    list->items[list->count++] = (struct foreign_route){
        *prefix, route->protocol, route->effect, route->key.table, route->key.metric, route->first};
    return true;
}

static int compare(const void *left, const void *right)
{
    const struct foreign_route *a = left;
    const struct foreign_route *b = right;
    int order = ip_prefix_compare(&a->prefix, &b->prefix);

    return order ? order : (a->metric > b->metric) - (a->metric < b->metric);
}

void foreign_routes_sort(struct foreign_routes *list)
{
    if (list->count)
        qsort(list->items, list->count, sizeof(*list->items), compare);
}

bool foreign_routes_equal(const struct foreign_routes *a, const struct foreign_routes *b)
{
    for (size_t i = 0; i < a->count && i < b->count; i++) {
        const struct foreign_route *one = &a->items[i], *other = &b->items[i];
        if (compare(one, other) || one->protocol != other->protocol ||
            one->effect != other->effect || one->table != other->table ||
            !next_hop_equal(&one->via, &other->via))
            return false;
    }
    return a->count == b->count;
}

/* The first has the least metric. */
static const struct foreign_route *forwarding_to(const struct foreign_routes *list,
                                                 const struct ip_prefix *prefix)
{
    size_t at = prefix_lower_bound(list->items, list->count, sizeof(*list->items), prefix);

    for (; at < list->count && ip_prefix_compare(&list->items[at].prefix, prefix) == 0; at++)
        if (list->items[at].effect == ROUTE_FORWARDS)
            return &list->items[at];
    return NULL;
}

const struct foreign_route *foreign_routes_cover(const struct foreign_routes *list,
                                                 const struct ip_prefix *prefix, int limit)
{
    const struct foreign_route *found = NULL;

    for (int length = limit - 1; !found && length >= 0; length--) {
        struct ip_prefix wider = ip_prefix_of(&prefix->address, (uint8_t)length);
        found = forwarding_to(list, &wider);
    }
    return found;
}

void foreign_routes_free(struct foreign_routes *list)
{
    free(list->items);
    *list = (struct foreign_routes){0};
}
