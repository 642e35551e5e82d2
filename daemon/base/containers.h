/* The core's three containers. All start zeroed and grow on demand. */
#ifndef CLOGB_BASE_CONTAINERS_H
#define CLOGB_BASE_CONTAINERS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* No slot, member or link. */
#define NONE UINT32_MAX

/* A set of small numbers. */
struct bitset {
    uint64_t *words;
    uint32_t word_count, members;
    uint32_t first_word; /* those before it are zero */
};

/* False if memory ran out. */
bool bitset_add(struct bitset *set, uint32_t member);
/* Whether it was a member. */
bool bitset_remove(struct bitset *set, uint32_t member);
bool bitset_has(const struct bitset *set, uint32_t member);
/* The least member, or NONE. */
uint32_t bitset_first(struct bitset *set);
/* Empties it and frees its memory. */
void bitset_clear(struct bitset *set);

/* Items in numbered slots, found by key. An item's first member is its uint64_t key, which is 0
 * in a free slot. Slot numbers last, while pointers last only until the next table_add(). */
struct table {
    void *items;
    uint32_t slots, capacity, members;
    uint32_t *index; /* open addressing, twice the capacity: slot + 1, or 0 */
    struct bitset free_slots;
    size_t item_size;
};

uint32_t table_find(const struct table *table, uint64_t key);
/* A zeroed item for a key that is not there yet; NONE if memory ran out. */
uint32_t table_add(struct table *table, uint64_t key);
void table_remove(struct table *table, uint32_t slot);
void table_free(struct table *table);

/* Makes room for `count` items in a plain array. NULL if memory ran out, and `items` stays. */
void *array_reserve(void *items, uint32_t *capacity, uint32_t count, size_t item_size);

#endif
