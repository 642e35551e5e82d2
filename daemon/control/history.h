/* The latest events, each as a line of JSON. They are numbered from 0, and a reader keeps only the
 * number that it wants next, so a slow one costs no memory: it sees a gap. */
#ifndef CLOGB_CONTROL_HISTORY_H
#define CLOGB_CONTROL_HISTORY_H

#include "mesh/mesh.h"

enum {
    HISTORY_SIZE = 256, /* a few screens, in under 100 kB */
};

/* Starts as all zero. */
struct history {
    size_t count; /* ever added */
    char *lines[HISTORY_SIZE];
};

void history_add(struct history *history, const struct mesh_event *event);
/* The first event kept whose number is `*cursor` or more, or NULL. Moves the cursor past it. */
const char *history_next(const struct history *history, size_t *cursor);
void history_clear(struct history *history);

#endif
