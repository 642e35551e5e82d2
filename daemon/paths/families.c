#include "paths/state.h"

#include <errno.h>
#include <stdio.h>

void families_free(struct families *families)
{
    for (size_t i = 0; i < IP_FAMILIES; i++)
        spf_free_tree(&families->trees[i]);
}

void families_survey(struct paths *paths)
{
    const struct peer *peer;
    unsigned lacks = paths->routes.tree.lacks;

    for (uint32_t at = 0; (peer = next_peer(&paths->peers, &at));)
        lacks |= peer->is.routes ? peer->is.lacks : 0;
    for (size_t i = 0; i < IP_FAMILIES; i++) {
        paths->families.narrow[i] = lacks & family_bit(family_at(i));
        paths->families.computed[i] = false;
    }
}

static const struct peer *carrier_to(const struct paths *paths, uint32_t router, uint8_t family)
{
    return peers_carrier(&paths->peers, (uint32_t)router_at(&paths->database, router)->id,
                         family_bit(family));
}

int families_search(const struct paths *paths, struct spf_tree *tree, const struct peer *first)
{
    const struct spf_graph *graph = &paths->routes.graph;
    uint32_t self = paths->database.self;
    struct bitset avoid = {0};
    bool whole = graph->routers;

    for (uint32_t at = whole ? graph->first_edge[self] : 0;
         whole && at < graph->first_edge[self + 1]; at++) {
        const struct peer *peer = carrier_to(paths, graph->edges[at].to, tree->family);
        if (!peer || (first && peer->router_id != first->router_id))
            whole = bitset_add(&avoid, graph->edges[at].record);
    }
    int error = whole ? spf_search(tree, graph, &paths->database, &avoid) : -ENOMEM;
    bitset_clear(&avoid);
    return error;
}

void families_prepare(struct paths *paths, uint8_t family)
{
    struct families *families = &paths->families;
    size_t i = family_index(family);

    if (!families->narrow[i] || families->computed[i])
        return;
    families->trees[i].family = family;
    families->computed[i] = families_search(paths, &families->trees[i], NULL) == 0;
}

const struct spf_tree *families_tree(const struct paths *paths, uint8_t family)
{
    size_t i = family_index(family);

    return paths->families.computed[i] ? &paths->families.trees[i] : &paths->routes.tree;
}

uint32_t families_link(const struct paths *paths, uint8_t family, uint32_t router)
{
    const struct spf_tree *tree = families_tree(paths, family);
    uint32_t leader = router < tree->count ? router_at(&paths->database, router)->target : NONE;

    if (leader == NONE || tree->nodes[router].first_hop == NONE)
        return NONE;
    uint32_t usual = target_at(&paths->order, leader)->wanted;
    if (!tree->family || usual == NONE)
        return usual;

    /* Of equal parallel links the target's own, so that the prefix may go on following it. */
    const struct peer *its = paths->peers.all[usual];
    const struct peer *best = carrier_to(paths, tree->nodes[router].first_hop, family);
    if (best && best->router_id == its->router_id && best->is.weight == its->is.weight &&
        peer_carries(its, family))
        return usual;
    return best ? best->number : NONE;
}

/* One that has the family nowhere does not miss it. */
static bool has_use_for(const struct paths *paths, uint8_t family)
{
    const struct origin *origin = &paths->origin;
    const struct peer *peer;

    for (uint32_t at = 0; (peer = next_peer(&paths->peers, &at));) {
        if (peer->is.routes && peer_carries(peer, family))
            return true;
    }
    return origin->prefix_count &&
           origin->prefixes[family == IP_V4 ? 0 : origin->prefix_count - 1].address.family ==
               family;
}

bool families_strand(const struct paths *paths, const struct prefix *prefix,
                     char gap[MESH_GAP_SIZE])
{
    const struct database *database = &paths->database;
    const struct spf_tree *tree = &paths->routes.tree;
    uint8_t family = prefix->prefix.address.family, bit = family_bit(family);

    if (!prefix->id || !prefix->accepted || prefix->link < MESH_MAX_NEIGHBOURS ||
        !paths->families.narrow[family_index(family)] || !has_use_for(paths, family))
        return false;
    uint32_t origin = spf_nearest(tree, database, prefix);
    for (uint32_t at = origin; at != NONE && at != database->self; at = tree->nodes[at].parent) {
        const struct record *link = record_at(database, tree->nodes[at].record);
        const struct router *router = router_at(database, at);
        unsigned back = link->sibling == NONE ? 0 : record_at(database, link->sibling)->traits;

        if ((link->traits | back) & bit) {
            if (gap)
                snprintf(gap, MESH_GAP_SIZE, "the link from %s to %s does not carry IPv%d",
                         router_at(database, tree->nodes[at].parent)->name, router->name, family);
            return true;
        }
        if (at != origin && router->traits & bit) {
            if (gap)
                snprintf(gap, MESH_GAP_SIZE, "%s does not forward IPv%d", router->name, family);
            return true;
        }
    }
    return false;
}
