/* Who the router is: makes the core from the identity and the model on disk, keeps them there, and
 * makes another core when some other router turns out to have the same identity. */
#ifndef CLOGB_CLOGBD_IDENTITY_H
#define CLOGB_CLOGBD_IDENTITY_H

#include "clogbd/floor.h"
#include "control/control.h"

struct identity;

struct identity_needs {
    const struct config *config; /* outlives the stage */
    const struct mesh_host *host;
    const struct floor *floor; /* outlives the stage */
    bool inherits;             /* an earlier run's routes are in effect */
};

/* The cores are the caller's. Call identity_close() whatever the result. */
int identity_open(struct identity **opened, const struct identity_needs *needs, struct mesh **mesh,
                  char why[WHY_SIZE]);
/* Saves, unless `mesh` is NULL, and waits for the disk. */
void identity_close(struct identity *identity, struct mesh *mesh);
uint32_t identity_router_id(const struct identity *identity);

/* Takes the core's MESH_EVENT_CLONE. True if identity_renew() now has work to do. */
bool identity_cloned(struct identity *identity, const struct mesh_event *event);
/* A core with a new identity and the model of `mesh`, if one is called for, or NULL. */
struct mesh *identity_renew(struct identity *identity, struct mesh *mesh, uint64_t now_us);
/* Saves when that is due. */
void identity_tick(struct identity *identity, struct mesh *mesh, uint64_t now_us);
void identity_report(const struct identity *identity, struct control_facts *facts);

#endif
