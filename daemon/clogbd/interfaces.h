/* Matches the kernel's devices with the configuration. Each that matches gets the counters, a
 * socket for every family in which it has an address, and a place in the core. Any change of
 * either side leads to the same comparison of what should be with what is. */
#ifndef CLOGB_CLOGBD_INTERFACES_H
#define CLOGB_CLOGBD_INTERFACES_H

#include "clogbd/routing.h"
#include "linux/udp_sockets.h"

struct interfaces;

/* All of it outlives the stage. */
struct interfaces_needs {
    const struct config *config;
    const struct devices *devices;
    struct udp *udp;
    struct counters *counters;
    struct routing *routing; /* for greeting over an interface that has no address */
};

/* NULL without memory. It holds none until interfaces_update(). */
struct interfaces *interfaces_new(const struct interfaces_needs *needs);
void interfaces_free(struct interfaces *interfaces);

/* `anew` tells the core even of those that have not changed. */
void interfaces_update(struct interfaces *interfaces, struct mesh *core, bool anew);
void interfaces_remove(struct interfaces *interfaces, struct mesh *core, uint32_t index);
int interfaces_drain(struct interfaces *interfaces, struct mesh *core, const char *name,
                     bool drained, char why[WHY_SIZE]);
void interfaces_send(struct interfaces *interfaces, const struct mesh_datagram *datagram);
/* The kernel says nothing when IPv6 is switched on or off on a device that has no address of it. */
void interfaces_review(struct interfaces *interfaces, struct mesh *core, uint64_t now_us);
void interfaces_tick(struct interfaces *interfaces, uint64_t now_us);

bool interfaces_has(const struct interfaces *interfaces, uint32_t index);
/* Whether it is in use, and has no link-layer addresses. */
bool interfaces_direct(const struct interfaces *interfaces, uint32_t index);
/* Whether it is in use, and has that family switched on. */
bool interfaces_carry(const struct interfaces *interfaces, uint32_t index, uint8_t family);
bool interfaces_all_counted(const struct interfaces *interfaces);
void interfaces_report(const struct interfaces *interfaces, struct control_facts *facts);

#endif
