/* Hands the host the routes that have changed, as one commit, and then tells of them in one event
 * for each pair of neighbours. */
#ifndef CLOGB_MESH_EXPORT_H
#define CLOGB_MESH_EXPORT_H

#include "mesh/event.h"
#include "paths/paths.h"

/* Returns how many times prefixes moved from one neighbour to another. */
unsigned export_routes(struct paths *paths, const struct mesh_host *host, struct events *events);

#endif
