#include "base/prefix_set.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

int prefix_set_add(struct prefix_set *set, const struct ip_prefix *prefix)
{
    if (set->count == set->capacity) {
        size_t capacity = 2 * set->capacity + 1;
        struct ip_prefix *grown = reallocarray(set->items, capacity, sizeof(*grown));
        if (!grown)
            return -ENOMEM;
        set->items = grown;
        set->capacity = capacity;
    }
    set->items[set->count++] = *prefix;
    return 0;
}

int prefix_set_add_all(struct prefix_set *set, const struct prefix_set *more)
{
    int result = 0;

    for (size_t i = 0; result == 0 && i < more->count; i++)
        result = prefix_set_add(set, &more->items[i]);
    return result;
}

void prefix_set_sort(struct prefix_set *set)
{
    size_t kept = 1;

    if (!set->count)
        return;
    qsort(set->items, set->count, sizeof(*set->items), ip_prefix_compare);
    for (size_t i = 1; i < set->count; i++)
        if (ip_prefix_compare(&set->items[i], &set->items[kept - 1]) != 0)
            set->items[kept++] = set->items[i];
    set->count = kept;
}

bool prefix_set_has(const struct prefix_set *set, const struct ip_prefix *prefix)
{
    return set->count &&
           bsearch(prefix, set->items, set->count, sizeof(*prefix), ip_prefix_compare);
}

int prefix_set_match(const struct prefix_set *set, const struct ip_prefix *prefix)
{
    for (int length = prefix->length; set->count && length >= 0; length--) {
        struct ip_prefix wider = ip_prefix_of(&prefix->address, (uint8_t)length);
        if (prefix_set_has(set, &wider))
            return length;
    }
    return -1;
}

size_t prefix_lower_bound(const void *items, size_t count, size_t size,
                          const struct ip_prefix *prefix)
{
    size_t low = 0;

    while (low < count) {
        size_t middle = low + (count - low) / 2;
        if (ip_prefix_compare((const char *)items + middle * size, prefix) < 0)
            low = middle + 1;
        else
            count = middle;
    }
    return low;
}

bool prefix_set_meets(const struct prefix_set *set, const struct ip_prefix *prefix)
{
    struct ip_prefix whole = ip_prefix_of(&prefix->address, prefix->length);
    size_t at = prefix_lower_bound(set->items, set->count, sizeof(whole), &whole);

    return at < set->count && ip_prefix_contains(&whole, &set->items[at].address);
}

bool prefix_set_equal(const struct prefix_set *a, const struct prefix_set *b)
{
    return a->count == b->count &&
           (!a->count || memcmp(a->items, b->items, a->count * sizeof(*a->items)) == 0);
}

void prefix_set_free(struct prefix_set *set)
{
    free(set->items);
    *set = (struct prefix_set){0};
}

bool prefix_is_martian(const struct ip_prefix *prefix)
{
    static const struct {
        struct ip_address address;
        uint8_t length;
    } martians[] = {
        {{IP_V4, {0}}, 8},
        {{IP_V4, {127}}, 8},
        {{IP_V4, {169, 254}}, 16},
        {{IP_V4, {224}}, 4},
        {{IP_V4, {255, 255, 255, 255}}, 32},
        {{IP_V6, {0}}, 127},                /* unspecified and loopback */
        {{IP_V6, {[10] = 0xff, 0xff}}, 96}, /* IPv4-mapped */
        {{IP_V6, {0xfe, 0x80}}, 10},
        {{IP_V6, {0xff}}, 8},
    };

    for (size_t i = 0; i < sizeof(martians) / sizeof(*martians); i++) {
        struct ip_prefix martian = {.address = martians[i].address, .length = martians[i].length};
        if (prefix->length >= martian.length && ip_prefix_contains(&martian, &prefix->address))
            return true;
    }
    return false;
}
