#include "paths/why.h"

#include <errno.h>

static const struct prefix *longest_match(const struct database *database,
                                          const struct ip_address *address)
{
    const struct prefix *best = NULL;

    for (uint32_t slot = 0; slot < database->prefixes.slots; slot++) {
        const struct prefix *prefix = prefix_at(database, slot);
        if (!prefix->id || prefix->origin == NONE ||
            !(prefix->accepted || prefix->origin == database->self) ||
            !ip_prefix_contains(&prefix->prefix, address))
            continue;
        /* We are not told the packets' source, so a route for all sources comes first. */
        if (!best || prefix->prefix.length > best->prefix.length ||
            (prefix->prefix.length == best->prefix.length && !prefix->prefix.from.length))
            best = prefix;
    }
    return best;
}

static void trace(const struct paths *paths, const struct spf_tree *tree,
                  const struct prefix *prefix, uint32_t router, struct mesh_path *path)
{
    const struct spf_node *end = &tree->nodes[router], *node;
    size_t hops = 0;

    for (node = end; node->parent != NONE; node = &tree->nodes[node->parent])
        hops++;
    path->hop_count = min_size(hops, MESH_MAX_HOPS);
    path->weight = spf_weight_to(tree, &paths->database, prefix, router);
    path->delivery = 1;
    for (node = end; hops--; node = &tree->nodes[node->parent]) {
        struct mesh_edge *edge = &path->hops[min_u64(hops, MESH_MAX_HOPS - 1)];
        database_describe_edge(&paths->database, node->record, edge);
        path->delivery *= edge->delivery;
    }

    const struct peer *first =
        peers_carrier(&paths->peers, path->hops[0].to_id, family_bit(tree->family));
    path->interface_name = first ? first->is.interface_name : "";
}

/* The same path, begun on another link to the same neighbour. */
static void try_parallel_links(const struct paths *paths, struct mesh_choice *choice)
{
    const struct mesh_path *chosen = &choice->chosen;
    uint8_t family = choice->prefix.address.family;
    const struct peer *peer,
        *used = peers_carrier(&paths->peers, chosen->hops[0].to_id, family_bit(family));
    struct mesh_path *runner_up = &choice->runner_up;

    for (uint32_t at = 0; (peer = next_peer(&paths->peers, &at));) {
        uint64_t weight = chosen->weight - chosen->hops[0].weight + peer->is.weight;
        if (peer == used || peer->router_id != chosen->hops[0].to_id || !peer->is.routes ||
            !peer->is.weight || !peer_carries(peer, family) ||
            (runner_up->hop_count && weight >= runner_up->weight))
            continue;
        *runner_up = *chosen;
        runner_up->interface_name = peer->is.interface_name;
        runner_up->weight = weight;
        runner_up->hops[0].weight = peer->is.weight;
        runner_up->hops[0].delivery = (double)peer->is.delivery / WIRE_CERTAIN;
        runner_up->delivery = 1;
        for (size_t hop = 0; hop < runner_up->hop_count; hop++)
            runner_up->delivery *= runner_up->hops[hop].delivery;
    }
}

static int find_runner_up(const struct paths *paths, const struct spf_tree *tree,
                          const struct prefix *prefix, struct mesh_path *runner_up)
{
    struct spf_tree detour = {.family = tree->family};
    struct bitset avoid = {0};
    int error = 0;

    for (const struct spf_node *node = &tree->nodes[prefix->origin]; node->parent != NONE && !error;
         node = &tree->nodes[node->parent]) {
        error = bitset_add(&avoid, node->record)
                    ? spf_search(&detour, &paths->routes.graph, &paths->database, &avoid)
                    : -ENOMEM;
        bitset_remove(&avoid, node->record);

        uint32_t origin = spf_nearest(&detour, &paths->database, prefix);
        if (origin != NONE && origin != paths->database.self &&
            (!runner_up->hop_count ||
             spf_weight_to(&detour, &paths->database, prefix, origin) < runner_up->weight))
            trace(paths, &detour, prefix, origin, runner_up);
    }
    bitset_clear(&avoid);
    spf_free_tree(&detour);
    return error;
}

size_t why_shares(const struct paths *paths, const struct prefix *prefix,
                  struct mesh_share shares[MESH_MAX_SHARES])
{
    struct split_hop hops[MESH_MAX_SHARES];
    size_t count = prefixes_hops(paths, prefix, hops);

    for (size_t i = 0; i < count; i++) {
        const struct peer *peer = paths->peers.all[hops[i].link];
        shares[i] = (struct mesh_share){
            .via = peer->is.via[family_index(prefix->prefix.address.family)],
            .neighbour = peer->is.name,
            .interface_name = peer->is.interface_name,
            .share = hops[i].share,
            .reason = hops[i].link == prefix->link ? SHARE_BEST : hops[i].reason,
            .full = prefix->stamp ? hops[i].full : outlook_best(paths, peer, prefix->origin).full};
    }
    return count;
}

int why_explain(const struct paths *paths, const struct ip_address *address,
                struct mesh_choice *choice)
{
    const struct prefix *prefix = longest_match(&paths->database, address);
    const struct spf_tree *tree = families_tree(paths, address->family);

    if (!prefix || prefix->origin >= tree->count)
        return -ENETUNREACH;
    *choice = (struct mesh_choice){.prefix = prefix->prefix,
                                   .local = prefix->origin == paths->database.self};
    if (choice->local)
        return 0;
    choice->share_count = why_shares(paths, prefix, choice->shares);

    /* A prefix that is held may have left the tree. */
    struct spf_tree held = {.family = address->family};
    choice->held =
        bitset_has(&paths->gateways.held, table_find(&paths->database.prefixes, prefix->id));
    if (choice->held && prefix->link < MESH_MAX_NEIGHBOURS &&
        families_search(paths, &held, paths->peers.all[prefix->link]) == 0 &&
        spf_distance(&held, prefix->origin) != SPF_UNREACHABLE)
        tree = &held;
    trace(paths, tree, prefix, prefix->origin, &choice->chosen);
    try_parallel_links(paths, choice);

    int error = find_runner_up(paths, tree, prefix, &choice->runner_up);
    spf_free_tree(&held);
    return error;
}
