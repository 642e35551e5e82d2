#include "paths/spf.h"

#include <errno.h>
#include <stdlib.h>

/* A heap entry is a distance with the router's slot in its low bits. */
enum {
    SLOT_BITS = 16,
};
_Static_assert(MESH_MAX_ROUTERS <= 1 << SLOT_BITS, "slots must fit in heap entries");

int spf_build(struct spf_graph *graph, const struct database *database)
{
    uint32_t routers = database->routers.slots;

    graph->routers = 0;
    uint32_t *first =
        array_reserve(graph->first_edge, &graph->router_capacity, routers + 2, sizeof(*first));
    if (!first)
        return -ENOMEM;
    graph->first_edge = first;
    struct spf_edge *edges = array_reserve(graph->edges, &graph->edge_capacity,
                                           database->counts[RECORD_LINK], sizeof(*edges));
    if (!edges)
        return -ENOMEM;
    graph->edges = edges;

    /* A counting sort, offset by one so that filling leaves each router's start in place. */
    for (uint32_t router = 0; router < routers + 2; router++)
        first[router] = 0;
    for (uint32_t slot = 0; slot < database->records.slots; slot++) {
        if (record_is_edge(database, record_at(database, slot)))
            first[record_origin(record_at(database, slot)) + 2]++;
    }
    for (uint32_t router = 2; router < routers + 2; router++)
        first[router] += first[router - 1];
    for (uint32_t slot = 0; slot < database->records.slots; slot++) {
        const struct record *record = record_at(database, slot);
        if (record_is_edge(database, record))
            edges[first[record_origin(record) + 1]++] =
                (struct spf_edge){record_subject(record), slot};
    }
    graph->routers = routers;
    return 0;
}

static void heap_push(uint64_t *heap, uint32_t *size, uint64_t entry)
{
    uint32_t at = (*size)++;

    for (; at && heap[(at - 1) / 2] > entry; at = (at - 1) / 2)
        heap[at] = heap[(at - 1) / 2];
    heap[at] = entry;
}

static uint64_t heap_pop(uint64_t *heap, uint32_t *size)
{
    uint64_t least = heap[0], last = heap[--*size];
    uint32_t at = 0;

    for (uint32_t child = 1; child < *size; at = child, child = 2 * at + 1) {
        child += heap[child + 1] < heap[child];
        if (heap[child] >= last)
            break;
        heap[at] = heap[child];
    }
    heap[at] = last;
    return least;
}

static int prepare(struct spf_tree *tree, const struct spf_graph *graph)
{
    tree->count = tree->reachable = 0;
    if (!graph->routers)
        return -ENOMEM;
    struct spf_node *nodes =
        array_reserve(tree->nodes, &tree->node_capacity, graph->routers, sizeof(*nodes));
    if (!nodes)
        return -ENOMEM;
    tree->nodes = nodes;
    uint64_t *heap = array_reserve(tree->heap, &tree->heap_capacity,
                                   graph->first_edge[graph->routers] + 1, sizeof(*heap));
    if (!heap)
        return -ENOMEM;
    tree->heap = heap;
    tree->count = graph->routers;
    for (uint32_t router = 0; router < tree->count; router++)
        nodes[router] = (struct spf_node){SPF_UNREACHABLE, NONE, NONE, NONE};
    return 0;
}

int spf_search(struct spf_tree *tree, const struct spf_graph *graph,
               const struct database *database, const struct bitset *avoid)
{
    uint32_t size = 0;

    if (prepare(tree, graph))
        return -ENOMEM;
    prefetch(graph->edges, graph->first_edge[graph->routers] * sizeof(*graph->edges));
    prefetch(database->records.items, database->records.slots * sizeof(struct record));
    tree->nodes[database->self].distance = 0;
    heap_push(tree->heap, &size, database->self);
    while (size) {
        uint64_t entry = heap_pop(tree->heap, &size);
        uint32_t from = entry & ((1U << SLOT_BITS) - 1);
        const struct spf_node here = tree->nodes[from];

        if (entry >> SLOT_BITS != here.distance)
            continue;
        tree->reachable++;
        for (uint32_t at = graph->first_edge[from]; at < graph->first_edge[from + 1]; at++) {
            struct spf_edge edge = graph->edges[at];
            struct spf_node *there = &tree->nodes[edge.to];
            uint64_t distance = here.distance + record_at(database, edge.record)->weight;

            if (distance > there->distance || (avoid && bitset_has(avoid, edge.record)))
                continue;
            if (distance < there->distance)
                heap_push(tree->heap, &size, distance << SLOT_BITS | edge.to);
            else if (there->parent == NONE ||
                     router_at(database, there->parent)->id < router_at(database, from)->id)
                continue;
            *there = (struct spf_node){distance, from, edge.record,
                                       from == database->self ? edge.to : here.first_hop};
        }
    }
    return 0;
}

uint32_t spf_nearest(const struct spf_tree *tree, const struct database *database,
                     const struct prefix *prefix)
{
    uint32_t nearest = NONE;

    for (uint32_t slot = prefix->announcers; slot != NONE;) {
        const struct record *record = record_at(database, slot);
        uint32_t origin = record_origin(record);
        uint64_t distance = spf_distance(tree, origin), least = spf_distance(tree, nearest);

        slot = record->sibling;
        if (record->withdrawn || distance == SPF_UNREACHABLE)
            continue;
        if (distance < least || (distance == least && router_at(database, origin)->id <
                                                          router_at(database, nearest)->id))
            nearest = origin;
    }
    return nearest;
}

void spf_free_graph(struct spf_graph *graph)
{
    free(graph->first_edge);
    free(graph->edges);
}

void spf_free_tree(struct spf_tree *tree)
{
    free(tree->nodes);
    free(tree->heap);
}
