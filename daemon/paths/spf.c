#include "paths/spf.h"

#include "base/units.h"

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
    tree->lacks = 0;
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
        nodes[router] = (struct spf_node){SPF_UNREACHABLE, 0, NONE, NONE, NONE};
    return 0;
}

/* 0 if the link does not carry those families. */
static uint32_t carrying_weight(const struct record *record, uint8_t families)
{
    return record->traits & families ? record->spare_weight : record->weight;
}

static uint32_t weight_of(const struct database *database, const struct record *record,
                          uint8_t families)
{
    if (!families && !database->symmetric)
        return record->weight;
    if (record->sibling == NONE)
        return 0;

    uint32_t there = carrying_weight(record, families);
    uint32_t back = carrying_weight(record_at(database, record->sibling), families);
    if (!there || !back)
        return 0;
    return database->symmetric ? (uint32_t)max_u64(there, back) : there;
}

/* In the order of the ids, but with a hash below, or ids 1 and 4 would tie with 2 and 3. */
static uint64_t tie_weight(uint64_t id)
{
    uint32_t mixed = (uint32_t)id * 0x9e3779b1U;

    return id << 16 | ((mixed ^ mixed >> 15) * 0x9e3779b1U) >> 16;
}

int spf_search(struct spf_tree *tree, const struct spf_graph *graph,
               const struct database *database, const struct bitset *avoid)
{
    return spf_search_from(tree, graph, database, database->self, avoid);
}

int spf_search_from(struct spf_tree *tree, const struct spf_graph *graph,
                    const struct database *database, uint32_t root, const struct bitset *avoid)
{
    uint8_t families = family_bit(tree->family);
    uint32_t size = 0;

    if (prepare(tree, graph))
        return -ENOMEM;
    prefetch(graph->edges, graph->first_edge[graph->routers] * sizeof(*graph->edges));
    prefetch(database->records.items, database->records.slots * sizeof(struct record));
    tree->nodes[root].distance = 0;
    heap_push(tree->heap, &size, root);
    while (size) {
        uint64_t entry = heap_pop(tree->heap, &size);
        uint32_t from = entry & ((1U << SLOT_BITS) - 1);
        const struct spf_node here = tree->nodes[from];

        if (entry >> SLOT_BITS != here.distance)
            continue;
        tree->reachable++;

        const struct router *router = router_at(database, from);
        uint64_t id_sum = here.id_sum + tie_weight(router->id);
        if (from != root && router->traits & families)
            continue;
        tree->lacks |= from != root ? router->traits & IP_ALL_BITS : 0;
        for (uint32_t at = graph->first_edge[from]; at < graph->first_edge[from + 1]; at++) {
            struct spf_edge edge = graph->edges[at];
            struct spf_node *there = &tree->nodes[edge.to];
            const struct record *record = record_at(database, edge.record);
            uint32_t weight = weight_of(database, record, families);
            uint64_t distance = here.distance + weight;

            tree->lacks |= record->traits & IP_ALL_BITS;
            if (!weight || distance > there->distance || (avoid && bitset_has(avoid, edge.record)))
                continue;
            if (distance < there->distance)
                heap_push(tree->heap, &size, distance << SLOT_BITS | edge.to);
            else if (there->id_sum < id_sum ||
                     (there->id_sum == id_sum &&
                      router_at(database, there->parent)->id < router->id))
                continue;
            *there = (struct spf_node){distance, id_sum, from, edge.record,
                                       from == root ? edge.to : here.first_hop};
        }
    }
    return 0;
}

bool spf_agree(const struct spf_tree *tree, struct database *database)
{
    bool symmetric = database->symmetric;

    database->released = NONE;
    database->symmetry_wanted = false;
    for (uint32_t slot = 0; slot < tree->count; slot++) {
        const struct router *router = router_at(database, slot);
        if (tree->nodes[slot].distance == SPF_UNREACHABLE || !router->boot)
            continue;
        if (!(router->traits & TRAIT_KNOWN) && slot != database->self)
            database->released = slot;
        database->symmetry_wanted |= router->traits & TRAIT_SYMMETRIC;
    }
    database->symmetric = database->symmetry_wanted && database->released == NONE;
    return database->symmetric != symmetric;
}

static uint64_t beyond(const struct database *database, const struct record *record)
{
    if (record->withdrawn)
        return SPF_UNREACHABLE;
    /* A host's own way out comes before any route of ours. */
    return database->released != NONE || record_origin(record) == database->self ? 0
                                                                                 : record->weight;
}

static uint64_t add_weights(uint64_t a, uint64_t b)
{
    return a == SPF_UNREACHABLE || b == SPF_UNREACHABLE ? SPF_UNREACHABLE : a + b;
}

uint64_t spf_beyond(const struct database *database, const struct prefix *prefix, uint32_t router)
{
    uint32_t slot = prefix->announcers;

    while (slot != NONE && record_origin(record_at(database, slot)) != router)
        slot = record_at(database, slot)->sibling;
    return slot == NONE ? SPF_UNREACHABLE : beyond(database, record_at(database, slot));
}

uint64_t spf_weight_to(const struct spf_tree *tree, const struct database *database,
                       const struct prefix *prefix, uint32_t router)
{
    return add_weights(spf_distance(tree, router), spf_beyond(database, prefix, router));
}

uint32_t spf_nearest(const struct spf_tree *tree, const struct database *database,
                     const struct prefix *prefix)
{
    uint32_t nearest = NONE;
    uint64_t least = SPF_UNREACHABLE;

    for (uint32_t slot = prefix->announcers; slot != NONE;) {
        const struct record *record = record_at(database, slot);
        uint32_t origin = record_origin(record);
        uint64_t distance = add_weights(spf_distance(tree, origin), beyond(database, record));

        slot = record->sibling;
        if (distance == SPF_UNREACHABLE)
            continue;
        if (distance < least || (distance == least && router_at(database, origin)->id <
                                                          router_at(database, nearest)->id)) {
            nearest = origin;
            least = distance;
        }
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
