/* A growing array of prefixes that, once sorted, is a set. All zero is empty. */
#ifndef CLOGB_BASE_PREFIX_SET_H
#define CLOGB_BASE_PREFIX_SET_H

#include "base/address.h"

struct prefix_set {
    struct ip_prefix *items;
    size_t count, capacity;
};

int prefix_set_add(struct prefix_set *set, const struct ip_prefix *prefix);
int prefix_set_add_all(struct prefix_set *set, const struct prefix_set *more);
/* Also drops duplicates. The questions below need it done. */
void prefix_set_sort(struct prefix_set *set);
bool prefix_set_has(const struct prefix_set *set, const struct ip_prefix *prefix);
/* The length of the longest member that holds all of `prefix`, or -1. */
int prefix_set_match(const struct prefix_set *set, const struct ip_prefix *prefix);
/* Whether some member lies within `prefix`. */
bool prefix_set_meets(const struct prefix_set *set, const struct ip_prefix *prefix);
bool prefix_set_equal(const struct prefix_set *a, const struct prefix_set *b);
void prefix_set_free(struct prefix_set *set);

/* Where the prefix belongs among sorted items that each start with one. */
size_t prefix_lower_bound(const void *items, size_t count, size_t size,
                          const struct ip_prefix *prefix);

/* Loopback, multicast, link-local and the like, to which no router may offer a way. */
bool prefix_is_martian(const struct ip_prefix *prefix);

#endif
