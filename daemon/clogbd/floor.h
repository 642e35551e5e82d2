/* The core's floor (see mesh.h), in a file beside the control socket: like the kernel's routes, it
 * outlasts the process and need not outlast the machine. A floor of 0 is always safe and an old one
 * is not, so whatever goes wrong with the file, the next run gets 0. */
#ifndef CLOGB_CLOGBD_FLOOR_H
#define CLOGB_CLOGBD_FLOOR_H

#include <stdbool.h>
#include <stdint.h>

struct floor;

/* Takes the last run's value if `inherits`, and otherwise discards it. NULL without memory. */
struct floor *floor_open(const char *socket_path, bool inherits);
/* Leaves the file. */
void floor_close(struct floor *floor);

uint64_t floor_value(const struct floor *floor);
/* One small write, which waits for no disk. */
void floor_keep(struct floor *floor, uint64_t value);
/* For when the routes are gone. */
void floor_forget(struct floor *floor);

#endif
