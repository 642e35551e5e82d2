/* Dijkstra's algorithm over the database's links. Every router computes on the same integers and
 * breaks ties towards the parent with the lower id, so their paths agree hop by hop. */
#ifndef CLOGB_PATHS_SPF_H
#define CLOGB_PATHS_SPF_H

#include "paths/database.h"

#define SPF_UNREACHABLE UINT64_MAX

/* The links in the order of the routers that they leave. Weights are read from their records. */
struct spf_graph {
    uint32_t *first_edge; /* for each router, and one more */
    struct spf_edge {
        uint32_t to, record;
    } * edges;
    uint32_t routers, router_capacity, edge_capacity;
};

struct spf_tree {
    struct spf_node {
        uint64_t distance;
        uint32_t parent, record; /* of the last hop */
        uint32_t first_hop;      /* a router */
    } * nodes;
    uint64_t *heap;
    uint32_t count, reachable, node_capacity, heap_capacity;
};

/* Both return -ENOMEM or 0. The search leaves out the records in `avoid`. */
int spf_build(struct spf_graph *graph, const struct database *database);
int spf_search(struct spf_tree *tree, const struct spf_graph *graph,
               const struct database *database, const struct bitset *avoid);
void spf_free_graph(struct spf_graph *graph);
void spf_free_tree(struct spf_tree *tree);

static inline uint64_t spf_distance(const struct spf_tree *tree, uint32_t router)
{
    return router < tree->count ? tree->nodes[router].distance : SPF_UNREACHABLE;
}

/* The nearest reachable router that announces the prefix, or NONE. */
uint32_t spf_nearest(const struct spf_tree *tree, const struct database *database,
                     const struct prefix *prefix);

#endif
