/* The life of a link: made when a router is heard, up once it reports on our marks, silent when
 * its reports are overdue, down when they stay away, and at last forgotten. A silent link still
 * carries traffic that has no other way, which is what lets a daemon restart under it. */
#ifndef CLOGB_MESH_NEIGHBOUR_H
#define CLOGB_MESH_NEIGHBOUR_H

#include "mesh/meter.h"
#include "mesh/view.h"

struct interface;
struct link;

struct neighbour {
    enum mesh_link_state state;
    uint64_t since_us;
    uint64_t heard_us;               /* any authentic packet */
    uint64_t marked_us;              /* a fresh mark */
    uint64_t pause_us, paused_at_us; /* the last silence that ended by itself */
    struct patience patience;
    enum mesh_diagnosis told;
    uint64_t told_us;
};

enum neighbour_input {
    NEIGHBOUR_ANSWERED,
    NEIGHBOUR_OVERDUE,
    NEIGHBOUR_GONE,
    NEIGHBOUR_NO_CARRIER,
    NEIGHBOUR_REPLACED,
    NEIGHBOUR_REMOVED,
    NEIGHBOUR_INPUTS,
};

/* Finds the link, or makes it. NULL at the limit. */
struct link *neighbour_need(struct mesh *mesh, struct interface *interface, uint32_t router_id,
                            const struct ip_address *address);
void neighbour_remove(struct mesh *mesh, struct link *link);
void neighbour_free(struct link *link);

void neighbour_begin_session(struct mesh *mesh, struct link *link, const struct ip_address *address,
                             uint32_t next_seq, const struct wire_about *about);
/* Both take what a fresh mark says. */
void neighbour_set_address(struct mesh *mesh, struct link *link, const struct ip_address *address);
void neighbour_set_about(struct mesh *mesh, struct link *link, const struct wire_about *about);

void neighbour_step(struct mesh *mesh, struct link *link, enum neighbour_input input);
/* When the present state times out. */
uint64_t neighbour_due_us(const struct link *link);
/* When to ask again for a report that is late. */
uint64_t neighbour_chase_us(const struct link *link);
/* Applies the time-out. False: the link is to be removed. */
bool neighbour_run(struct mesh *mesh, struct link *link);
enum mesh_diagnosis neighbour_diagnosis(const struct mesh *mesh, const struct link *link);

#endif
