/* Turns a link's bound into the integer that all routers compute with, and decides when a new one
 * is worth the flooding and the route changes. Bad news goes at once, good news when sure. */
#ifndef CLOGB_MESH_WEIGHT_H
#define CLOGB_MESH_WEIGHT_H

#include "mesh/mesh.h"

struct link;

struct weight {
    uint32_t learned; /* damped: loss, width and delay */
    uint16_t delivery;
    bool failed, silent;
    uint32_t total; /* with the hop, the operator's cost and the classes */
    uint64_t changed_us, raised_us, changes;
    double worth; /* of publishing a change that is waiting for its turn; else 0 */
};

void weight_start(struct link *link);
/* Publishes the link's weight if it must, or notes that it is waiting. */
void weight_review(struct mesh *mesh, struct link *link);
/* Publishes the waiting changes that move the most delivery, as far as the budget goes. */
void weight_spend(struct mesh *mesh);

#endif
