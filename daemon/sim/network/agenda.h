/* The simulator's future: events in the order of their times, and of their making. */
#ifndef SIM_NETWORK_AGENDA_H
#define SIM_NETWORK_AGENDA_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct world;

struct happening {
    uint64_t time_us, order;
    void (*happen)(struct world *world, void *subject);
    void *subject;
};

struct agenda {
    struct happening *heap;
    size_t count, capacity;
    uint64_t made;
};

void agenda_add(struct agenda *agenda, struct happening happening);
/* False if nothing happens by then. */
bool agenda_next(struct agenda *agenda, uint64_t until_us, struct happening *next);

/* The simulator cannot go on without memory, so this exits rather than fail. */
void *sim_resize(void *items, size_t count, size_t item_size);
void *sim_zeroed(size_t count, size_t item_size);

#endif
