#include "sim/network/agenda.h"

#include <stdio.h>
#include <stdlib.h>

static void *checked(void *memory)
{
    if (!memory) {
        fputs("clogb-sim network: out of memory; try a smaller network\n", stderr);
        exit(EXIT_FAILURE);
    }
    return memory;
}

void *sim_resize(void *items, size_t count, size_t item_size)
{
    return checked(reallocarray(items, count ? count : 1, item_size));
}

void *sim_zeroed(size_t count, size_t item_size)
{
    return checked(calloc(count ? count : 1, item_size));
}

static bool before(const struct happening *a, const struct happening *b)
{
    return a->time_us != b->time_us ? a->time_us < b->time_us : a->order < b->order;
}

void agenda_add(struct agenda *agenda, struct happening happening)
{
    if (agenda->count == agenda->capacity) {
        agenda->capacity = 2 * agenda->capacity + 16;
        agenda->heap = sim_resize(agenda->heap, agenda->capacity, sizeof(happening));
    }
    size_t at = agenda->count++;
    happening.order = agenda->made++;
    for (; at && before(&happening, &agenda->heap[(at - 1) / 2]); at = (at - 1) / 2)
        agenda->heap[at] = agenda->heap[(at - 1) / 2];
    agenda->heap[at] = happening;
}

bool agenda_next(struct agenda *agenda, uint64_t until_us, struct happening *next)
{
    struct happening *heap = agenda->heap;

    if (!agenda->count || heap[0].time_us > until_us)
        return false;
    *next = heap[0];

    struct happening last = heap[--agenda->count];
    size_t at = 0;
    for (size_t child = 1; child < agenda->count; at = child, child = 2 * at + 1) {
        child += before(&heap[child + 1], &heap[child]);
        if (!before(&heap[child], &last))
            break;
        heap[at] = heap[child];
    }
    heap[at] = last;
    return true;
}
