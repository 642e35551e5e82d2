/* From the database to the host's routes. A change runs Dijkstra, which says what next hop each
 * target wants. order.h installs those when it is safe, and each prefix follows its target. */
#ifndef CLOGB_MESH_ROUTES_H
#define CLOGB_MESH_ROUTES_H

#include "mesh/cause.h"
#include "mesh/spf.h"

struct link;

enum haste {
    HASTE_NONE,
    HASTE_ROUTINE,
    HASTE_AWAITED, /* a neighbour may be waiting for it */
    HASTE_URGENT,  /* packets are being lost */
};

struct routes {
    struct spf_graph graph;
    struct spf_tree tree;
    enum haste haste;     /* with which the tree must be computed again */
    uint64_t informed_us; /* from when we know enough to compute, or 0 */
    bool settled;
    uint64_t computed_us;
    uint32_t count; /* in the host */
    struct cause cause;
};

void routes_free(struct routes *routes);
/* The usable link to that router with the least weight, or NULL. */
struct link *routes_best_link(const struct mesh *mesh, uint32_t router_id);
void routes_next_hop(const struct link *link, uint8_t family, struct mesh_next_hop *via);

void routes_outdate(struct routes *routes, enum haste haste);
void routes_note_change(struct mesh *mesh, uint32_t slot, const struct record *before);
void routes_note_pace(struct mesh *mesh, const struct wire_pace *pace);
void routes_refilter(struct mesh *mesh);
/* Takes every route off a link that is no longer usable. */
void routes_drop_link(struct mesh *mesh, struct link *link, const char *why);
/* The addresses at one end have changed. */
void routes_renew_link(struct mesh *mesh, const struct link *link);
void routes_receive_ask(struct mesh *mesh, struct link *link, const struct wire_label *ask);

uint64_t routes_run(struct mesh *mesh);
/* Forgets what has expired, and the routers and prefixes that it leaves unused. */
void routes_sweep(struct mesh *mesh);

#endif
