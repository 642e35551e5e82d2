/* Prefixes, both ways: those that this router announces go to the core, and the core's routes go
 * to the kernel. The counters learn of both, to tell a failure to forward from a firewall.
 *
 * Three parts follow from our routes and other programs' together, and are worked out again before
 * any commit that may change them: announcing.h, shadows.h and underlay.h. */
#ifndef CLOGB_CLOGBD_ROUTING_H
#define CLOGB_CLOGBD_ROUTING_H

#include "control/control.h"
#include "linux/counters.h"
#include "linux/devices.h"

struct routing;

/* All of it outlives the stage. */
struct routing_needs {
    const struct config *config;
    struct event_base *base;
    const struct devices *devices;
    struct counters *counters;
    void *context;
    void (*presence_changed)(void *context); /* of another program's route: call routing_update() */
};

/* Call routing_close() whatever the result. Only MESH_ROUTING ever changes a route. */
int routing_open(struct routing **opened, const struct routing_needs *needs, char why[WHY_SIZE]);
void routing_close(struct routing *routing);
/* After a change of the configuration, of addresses, or of the core. */
int routing_update(struct routing *routing, struct mesh *mesh);
/* The weight of the way beyond the default route that this router announces, from the next
 * routing_update() on. It is 0 at first. UINT32_MAX, no way at all, withholds the route. */
void routing_gateway(struct routing *routing, uint8_t family, uint32_t weight);
void routing_recount(struct routing *routing, const struct mesh *mesh);
/* NULL withdraws it. True for a family's first route. */
bool routing_set(struct routing *routing, const struct ip_prefix *prefix,
                 const struct mesh_hops *hops);
/* Adds or removes the host routes by which an interface with no IPv6 address greets. */
void routing_reach(struct routing *routing, const struct mesh_interface *interface, bool wanted);
/* The kernel may have dropped the interface's routes without a word. */
void routing_refresh(struct routing *routing, uint32_t interface);
/* The same for inherited routes, which cannot be written again: lost ones become unreachable. */
void routing_doubt(struct routing *routing, uint32_t interface);
/* After any change of devices: tries refused routes again, and looks for watched prefixes. */
void routing_recheck(struct routing *routing);
void routing_commit(struct routing *routing);
/* Whether routes remain for further commits. */
bool routing_behind(const struct routing *routing);
void routing_tick(struct routing *routing, const struct mesh *mesh, uint64_t now_us);

/* Forgets what the core was told and what it wanted. Its routes stay until routing_settle(). */
void routing_disown(struct routing *routing);
/* Tells a new core which routes it inherits. */
void routing_bequeath(const struct routing *routing, struct mesh *mesh);
bool routing_inherited_hop(const struct routing *routing, const struct ip_prefix *prefix,
                           struct mesh_next_hop *via);
void routing_settle(struct routing *routing);
/* Removes every route of ours before it returns, and restores rules and sysctls. MESH_ROUTING only.
 */
void routing_remove_all(struct routing *routing);

/* Unreachable routes do not count. */
size_t routing_installed(const struct routing *routing);
/* Whether the kernel has any route of ours. True in the modes that do not know. */
bool routing_in_effect(const struct routing *routing);
/* The router's own address. It may have no family. */
struct ip_address routing_source(const struct routing *routing, uint8_t family);
/* Whether the core has ever wanted a route of the family, and whether it announces any. */
bool routing_routed(const struct routing *routing, uint8_t family);
bool routing_announces(const struct routing *routing, uint8_t family);
/* Adds its figures and its problems. */
void routing_report(const struct routing *routing, struct control_facts *facts);

#endif
