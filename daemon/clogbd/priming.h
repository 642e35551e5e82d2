/* Keeps every neighbour's next-hop addresses resolved, before any route needs them.
 *
 * Our own packets resolve only the address that they go to. Traffic that moves to a new path would
 * wait a round trip for ARP at each hop, and on long links overflow the queue that holds it. */
#ifndef CLOGB_CLOGBD_PRIMING_H
#define CLOGB_CLOGBD_PRIMING_H

#include "linux/devices.h"

/* Returns when to do it again, since the kernel may forget an entry that is not used. */
uint64_t priming_run(const struct devices *devices, const struct mesh *core, uint64_t now_us);

#endif
