#include "base/containers.h"

#include <stdlib.h>
#include <string.h>

enum {
    LEAST_CAPACITY = 8,
};

void *array_reserve(void *items, uint32_t *capacity, uint32_t count, size_t item_size)
{
    if (items && count <= *capacity)
        return items;

    uint32_t grown = *capacity ? *capacity : LEAST_CAPACITY;
    while (grown < count)
        grown *= 2;
    items = realloc(items, grown * item_size);
    if (items)
        *capacity = grown;
    return items;
}

bool bitset_reserve(struct bitset *set, uint32_t member)
{
    uint32_t had = set->word_count;
    uint64_t *words =
        array_reserve(set->words, &set->word_count, member / BITSET_WORD + 1, sizeof(*words));

    if (!words)
        return false;
    memset(words + had, 0, (set->word_count - had) * sizeof(*words));
    set->words = words;
    return true;
}

uint32_t bitset_next(const struct bitset *set, uint32_t from)
{
    uint64_t wanted = UINT64_MAX << from % BITSET_WORD;

    for (uint32_t at = from / BITSET_WORD; set->members && at < set->word_count; at++) {
        if (set->words[at] & wanted)
            return at * BITSET_WORD + (uint32_t)__builtin_ctzll(set->words[at] & wanted);
        wanted = UINT64_MAX;
    }
    return NONE;
}

uint32_t bitset_first(struct bitset *set)
{
    if (!set->members)
        return NONE;
    while (!set->words[set->first_word])
        set->first_word++;
    return set->first_word * BITSET_WORD + (uint32_t)__builtin_ctzll(set->words[set->first_word]);
}

void bitset_clear(struct bitset *set)
{
    free(set->words);
    *set = (struct bitset){0};
}

static uint64_t *key_at(const struct table *table, uint32_t slot)
{
    return (uint64_t *)((char *)table->items + slot * table->item_size);
}

static uint32_t index_mask(const struct table *table)
{
    return 2 * table->capacity - 1;
}

static uint32_t home_of(const struct table *table, uint64_t key)
{
    const uint64_t golden_ratio = 0x9e3779b97f4a7c15;

    key *= golden_ratio;
    return (uint32_t)((key ^ key >> 32) * golden_ratio >> 32) & index_mask(table);
}

/* Where the key is in the index, or the gap where it would go. */
static uint32_t locate(const struct table *table, uint64_t key)
{
    uint32_t at = home_of(table, key);

    while (table->index[at] && *key_at(table, table->index[at] - 1) != key)
        at = (at + 1) & index_mask(table);
    return at;
}

uint32_t table_find(const struct table *table, uint64_t key)
{
    return table->index ? table->index[locate(table, key)] - 1 : NONE;
}

void table_prefetch(const struct table *table, const uint64_t *keys, size_t count)
{
    if (!table->index)
        return;
    for (size_t i = 0; i < count; i++)
        __builtin_prefetch(&table->index[home_of(table, keys[i])]);
    for (size_t i = 0; i < count; i++) {
        for (uint32_t at = home_of(table, keys[i]); table->index[at];
             at = (at + 1) & index_mask(table))
            __builtin_prefetch(key_at(table, table->index[at] - 1));
    }
}

static bool grow(struct table *table)
{
    uint32_t capacity = table->capacity ? 2 * table->capacity : LEAST_CAPACITY;
    void *items = realloc(table->items, capacity * table->item_size);
    if (!items)
        return false;
    table->items = items;

    uint32_t *index = calloc(2 * (size_t)capacity, sizeof(*index));
    if (!index)
        return false;
    free(table->index);
    table->index = index;
    table->capacity = capacity;
    for (uint32_t slot = 0; slot < table->slots; slot++) {
        if (*key_at(table, slot))
            index[locate(table, *key_at(table, slot))] = slot + 1;
    }
    return true;
}

uint32_t table_add(struct table *table, uint64_t key)
{
    uint32_t slot = bitset_first(&table->free_slots);

    if (slot != NONE)
        bitset_remove(&table->free_slots, slot);
    else if (table->slots < table->capacity || grow(table))
        slot = table->slots++;
    else
        return NONE;
    memset(key_at(table, slot), 0, table->item_size);
    *key_at(table, slot) = key;
    table->index[locate(table, key)] = slot + 1;
    table->members++;
    return slot;
}

void table_remove(struct table *table, uint32_t slot)
{
    uint32_t mask = index_mask(table);
    uint32_t gap = locate(table, *key_at(table, slot));

    /* Close the gap with any later entry that had to step over it. */
    for (uint32_t at = (gap + 1) & mask; table->index[at]; at = (at + 1) & mask) {
        uint32_t home = home_of(table, *key_at(table, table->index[at] - 1));
        if (((at - home) & mask) >= ((at - gap) & mask)) {
            table->index[gap] = table->index[at];
            gap = at;
        }
    }
    table->index[gap] = 0;
    memset(key_at(table, slot), 0, table->item_size);
    table->members--;
    bitset_add(&table->free_slots, slot);
}

void table_free(struct table *table)
{
    free(table->items);
    free(table->index);
    bitset_clear(&table->free_slots);
    *table = (struct table){.item_size = table->item_size};
}
