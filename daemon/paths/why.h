/* Explains a route: the chosen path, and the best of those that avoid one of its links. */
#ifndef CLOGB_PATHS_WHY_H
#define CLOGB_PATHS_WHY_H

#include "paths/state.h"

/* -ENETUNREACH if no reachable, accepted prefix holds the address. */
int why_explain(const struct paths *paths, const struct ip_address *address,
                struct mesh_choice *choice);
/* The next hops of the prefix's route, the largest share first. Returns their number. */
size_t why_shares(const struct paths *paths, const struct prefix *prefix,
                  struct mesh_share shares[MESH_MAX_SHARES]);

#endif
