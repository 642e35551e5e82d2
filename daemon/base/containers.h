/* The core's three containers. All start zeroed and grow on demand. */
#ifndef CLOGB_BASE_CONTAINERS_H
#define CLOGB_BASE_CONTAINERS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* No slot, member or link. */
#define NONE UINT32_MAX

/* Readies the cache for memory that is about to be used out of order. */
static inline void prefetch(const void *memory, size_t size)
{
    const size_t line = 64;

    for (size_t at = 0; at < size; at += line)
        __builtin_prefetch((const char *)memory + at);
}

/* A set of small numbers. */
struct bitset {
    uint64_t *words;
    uint32_t word_count, members;
    uint32_t first_word; /* those before it are zero */
};

enum {
    BITSET_WORD = 64,
};

/* Makes room for that member. False if memory ran out. */
bool bitset_reserve(struct bitset *set, uint32_t member);

static inline bool bitset_has(const struct bitset *set, uint32_t member)
{
    return set->members && member / BITSET_WORD < set->word_count &&
           set->words[member / BITSET_WORD] >> member % BITSET_WORD & 1;
}

/* False if memory ran out. */
static inline bool bitset_add(struct bitset *set, uint32_t member)
{
    uint32_t word = member / BITSET_WORD;
    uint64_t bit = UINT64_C(1) << member % BITSET_WORD;

    if (word >= set->word_count && !bitset_reserve(set, member))
        return false;
    if (!set->members || word < set->first_word)
        set->first_word = word;
    set->members += !(set->words[word] & bit);
    set->words[word] |= bit;
    return true;
}

/* Whether it was a member. */
static inline bool bitset_remove(struct bitset *set, uint32_t member)
{
    if (!bitset_has(set, member))
        return false;
    set->words[member / BITSET_WORD] &= ~(UINT64_C(1) << member % BITSET_WORD);
    set->members--;
    return true;
}

/* The least member, and the least that is not below `from`; or NONE. */
uint32_t bitset_first(struct bitset *set);
uint32_t bitset_next(const struct bitset *set, uint32_t from);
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
/* Readies the cache for finding these keys. Their waits for memory then overlap. */
void table_prefetch(const struct table *table, const uint64_t *keys, size_t count);
/* A zeroed item for a key that is not there yet; NONE if memory ran out. */
uint32_t table_add(struct table *table, uint64_t key);
void table_remove(struct table *table, uint32_t slot);
void table_free(struct table *table);

/* Makes room for `count` items in a plain array. NULL if memory ran out, and `items` stays. */
void *array_reserve(void *items, uint32_t *capacity, uint32_t count, size_t item_size);

#endif
