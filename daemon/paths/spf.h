/* Dijkstra's algorithm over the database's links. Every router computes on the same integers, so
 * their paths agree hop by hop. Of equal paths it takes the one whose routers' ids have the lower
 * sum, which is the same from both ends: a firewall on the way then sees both directions. */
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
        uint64_t id_sum;         /* of the routers before it */
        uint32_t parent, record; /* of the last hop */
        uint32_t first_hop;      /* a router */
    } * nodes;
    uint64_t *heap;
    uint32_t count, reachable, node_capacity, heap_capacity;
    uint8_t family; /* set by the owner: take only the links and routers that carry it */
    uint8_t lacks;  /* the bits of the families that any of those met does not */
};

/* Both return -ENOMEM or 0. The search leaves out the records in `avoid`. */
int spf_build(struct spf_graph *graph, const struct database *database);
int spf_search(struct spf_tree *tree, const struct spf_graph *graph,
               const struct database *database, const struct bitset *avoid);
/* The tree as that router computes it. */
int spf_search_from(struct spf_tree *tree, const struct spf_graph *graph,
                    const struct database *database, uint32_t root, const struct bitset *avoid);
void spf_free_graph(struct spf_graph *graph);
void spf_free_tree(struct spf_tree *tree);

static inline uint64_t spf_distance(const struct spf_tree *tree, uint32_t router)
{
    return router < tree->count ? tree->nodes[router].distance : SPF_UNREACHABLE;
}

/* Notes in the database what the routers in the tree can all do. Weights that a router of the first
 * release would not use are used by none, or they would wait for each other for ever. True if that
 * changes the tree. */
bool spf_agree(const struct spf_tree *tree, struct database *database);

/* The weight at which that router announces the prefix; and the same with the way there. */
uint64_t spf_beyond(const struct database *database, const struct prefix *prefix, uint32_t router);
uint64_t spf_weight_to(const struct spf_tree *tree, const struct database *database,
                       const struct prefix *prefix, uint32_t router);
/* The nearest reachable router that announces the prefix, or NONE. */
uint32_t spf_nearest(const struct spf_tree *tree, const struct database *database,
                     const struct prefix *prefix);

#endif
