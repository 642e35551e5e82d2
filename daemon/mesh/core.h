/* The stages side by side. Only mesh.c changes this, and view.c reads it. */
#ifndef CLOGB_MESH_CORE_H
#define CLOGB_MESH_CORE_H

#include "judge/weight.h"
#include "link/link.h"
#include "link/stall.h"
#include "mesh/event.h"
#include "mesh/view.h"
#include "paths/paths.h"

struct interface {
    struct mesh_interface is;
    struct hellos hellos;
};

/* One neighbour on one interface, as each stage sees it. */
struct neighbour {
    struct subject subject;
    struct weight weight;
    /* Every run reads the end of one and the start of the other, for every neighbour. */
    struct link link;
    struct peer peer;

    enum mesh_link_state state; /* as the judge and the paths last heard */
    struct stall stall;
    enum diagnosis told;
    uint64_t told_us, untold_us; /* the second: since when there is something new to tell, or 0 */
    double told_loss;
};

struct mesh {
    struct mesh_host host;
    enum mesh_mode mode;
    uint64_t promised_us, sweep_due_us, hellos_due_us, kept_floor;

    struct interface **interfaces;
    uint32_t interface_count, interface_capacity;

    struct station station;
    struct judge judge;
    struct budget budget;
    struct paths paths; /* whose table of peers is also that of the neighbours */
    struct events events;
    struct mesh_counts counts; /* those that no stage keeps */
};

static inline struct neighbour *neighbour_of(struct peer *peer)
{
    return peer ? (struct neighbour *)((char *)peer - offsetof(struct neighbour, peer)) : NULL;
}

/* For `for (uint32_t at = 0; (neighbour = next_neighbour(mesh, &at));)`. */
static inline struct neighbour *next_neighbour(const struct mesh *mesh, uint32_t *at)
{
    return neighbour_of(next_peer(&mesh->paths.peers, at));
}

static inline enum diagnosis neighbour_diagnosis(const struct neighbour *neighbour, uint64_t now_us)
{
    return neighbour->state == MESH_LINK_UP ? judge_diagnosis(&neighbour->subject, now_us)
                                            : liveness_diagnosis(&neighbour->link, now_us);
}

#endif
