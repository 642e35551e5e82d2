/* Made-up networks. Free them with topology_free(). */
#ifndef SIM_NETWORK_GRAPHS_H
#define SIM_NETWORK_GRAPHS_H

#include "sim/topology.h"

#include <stdbool.h>

/* With no links yet. */
void graph_apart(struct topology *topology, uint32_t routers);
void graph_ring(struct topology *topology, uint32_t routers, double delivery);
/* Adds a perfect link, beside any that the two have. */
void graph_join(struct topology *topology, uint32_t a, uint32_t b);
/* Routers scattered over a square and joined to the nearest, all connected, with at least
 * `links` links if there are that many pairs. With `lossy`, the qualities are spread as in
 * community meshes; else all are perfect. */
void graph_scattered(struct topology *topology, uint32_t routers, size_t links, bool lossy,
                     uint64_t seed);

#endif
