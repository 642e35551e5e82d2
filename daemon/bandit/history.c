/*
 * What the exact fit remembers: one row of counts for each distinct feature vector and offset,
 * found through a hash table. With fixed features the history so stops growing at one row per arm.
 */
#include "bandit/history.h"

#include <errno.h>
#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define FIRST_CAPACITY 64 /* a power of two, as the hash table needs */

void clb_history_destroy(struct clb_history *history)
{
    free(history->rows);
    free(history->features);
    free(history->slots);
    *history = (struct clb_history){.dim = history->dim};
}

static uint64_t mix(uint64_t hash, double value)
{
    uint64_t bits;

    memcpy(&bits, &value, sizeof(bits));
    hash = (hash ^ bits ^ bits >> 32) * 0x9e3779b97f4a7c15;
    return hash ^ hash >> 32;
}

/* The slot that holds this row, or the empty one where it belongs. */
static size_t *find_slot(const struct clb_history *history, const double *phi, double offset)
{
    uint64_t hash = mix(0, offset);

    for (size_t i = 0; i < history->dim; i++)
        hash = mix(hash, phi[i]);
    for (;; hash++) {
        size_t *slot = &history->slots[hash & (2 * history->capacity - 1)];

        if (!*slot ||
            (history->rows[*slot - 1].offset == offset &&
             memcmp(clb_history_phi(history, *slot - 1), phi, history->dim * sizeof(double)) == 0))
            return slot;
    }
}

static int grow(struct clb_history *history, size_t capacity)
{
    struct clb_row *rows = reallocarray(history->rows, capacity, sizeof(*rows));

    if (!rows)
        return -ENOMEM;
    history->rows = rows;

    double *features = reallocarray(history->features, capacity, history->dim * sizeof(double));

    if (!features)
        return -ENOMEM;
    history->features = features;

    size_t *slots = calloc(capacity, 2 * sizeof(*slots));

    if (!slots)
        return -ENOMEM;
    free(history->slots);
    history->slots = slots;
    history->capacity = capacity;
    for (size_t i = 0; i < history->count; i++)
        *find_slot(history, clb_history_phi(history, i), rows[i].offset) = i + 1;
    return 0;
}

int clb_history_reserve(struct clb_history *history, size_t more)
{
    size_t capacity = history->capacity ? history->capacity : FIRST_CAPACITY;

    while (capacity - history->count < more) {
        if (capacity > SIZE_MAX / 2)
            return -ENOMEM;
        capacity *= 2;
    }
    return capacity > history->capacity ? grow(history, capacity) : 0;
}

struct clb_row *clb_history_add(struct clb_history *history, const struct clb_batch *batch)
{
    size_t *slot = find_slot(history, batch->phi, batch->offset);

    if (!*slot) {
        if (history->count == history->capacity)
            return NULL;
        memcpy(history->features + history->count * history->dim, batch->phi,
               history->dim * sizeof(double));
        history->rows[history->count] =
            (struct clb_row){.offset = batch->offset, .limit = INFINITY};
        *slot = ++history->count;
    }

    struct clb_row *row = &history->rows[*slot - 1];

    row->successes += batch->successes;
    row->failures += batch->failures;
    return row;
}

void clb_history_fade(struct clb_history *history, double keep)
{
    for (size_t i = 0; i < history->count; i++) {
        history->rows[i].successes *= keep;
        history->rows[i].failures *= keep;
    }
}
