#include "paths/state.h"

#include <math.h>

/* Room is what is left of this share of a width, so that what is moved into it does not fill it. */
static const double USABLE = 0.85;

void lookout_free(struct lookout *lookout)
{
    spf_free_tree(&lookout->usual);
    spf_free_tree(&lookout->roomy);
    bitset_clear(&lookout->avoid);
}

/* `number` tells it from most other links. */
static void add_link(struct outlook *outlook, uint32_t number, uint32_t weight,
                     const struct wire_load *told, struct link_load load)
{
    outlook->hops++;
    outlook->weight += weight;
    outlook->harm += (double)weight - told->surcharge - WEIGHT_HOP;
    outlook->holding |= told->flags & LOAD_HOLDING;
    outlook->full |= load.full;
    outlook->pressure += load.pressure;
    if (load.full) {
        outlook->crowd = fmax(outlook->crowd, fmin(load.bits_per_s, load.width_bits_per_s));
        outlook->bottlenecks |= UINT64_C(1) << number % 64;
    }
    if (load.width_bits_per_s > 0) {
        outlook->width = fmin(outlook->width, load.width_bits_per_s);
        outlook->room = fmin(outlook->room, USABLE * load.width_bits_per_s - load.bits_per_s);
        outlook->fill = fmax(outlook->fill, load.bits_per_s / load.width_bits_per_s);
    }
}

/* Our link to the peer, and the tree's path from there. */
static struct outlook follow(const struct paths *paths, const struct peer *peer,
                             const struct spf_tree *tree, uint32_t router)
{
    const struct database *database = &paths->database;
    struct outlook outlook = {
        .link = NONE, .width = INFINITY, .room = INFINITY, .least = peer->load.latest.bits_per_s};

    if (spf_distance(tree, router) == SPF_UNREACHABLE)
        return outlook;
    for (; router_at(database, router)->id != peer->router_id;
         router = tree->nodes[router].parent) {
        if (router == database->self || tree->nodes[router].parent == NONE)
            return outlook;
        const struct record *record = record_at(database, tree->nodes[router].record);
        add_link(&outlook, tree->nodes[router].record, record->weight, &record->load,
                 load_read(&record->load));
        /* A link that tells nothing is idle, unless a router of the first release may be why. */
        if (record->load.flags || database->released == NONE)
            outlook.least = fmin(outlook.least, load_read(&record->load).bits_per_s);
    }
    add_link(&outlook, ~peer->number, peer->is.weight,
             &(struct wire_load){.surcharge = peer->load.told.surcharge}, peer->load.latest);
    outlook.link = peer->number;
    return outlook;
}

struct outlook outlook_best(const struct paths *paths, const struct peer *peer, uint32_t router)
{
    return follow(paths, peer, &paths->routes.tree, router);
}

static int search(struct spf_tree *tree, const struct paths *paths, const struct peer *peer,
                  const struct bitset *avoid)
{
    uint32_t root = table_find(&paths->database.routers, peer->router_id);

    tree->count = 0;
    if (root >= paths->routes.graph.routers)
        return 0;
    return spf_search_from(tree, &paths->routes.graph, &paths->database, root, avoid);
}

int lookout_move(struct lookout *lookout, const struct paths *paths, const struct peer *peer)
{
    lookout->peer = peer;
    lookout->searched = false;
    return search(&lookout->usual, paths, peer, NULL);
}

struct outlook outlook_usual(const struct lookout *lookout, const struct paths *paths,
                             uint32_t router)
{
    return follow(paths, lookout->peer, &lookout->usual, router);
}

struct outlook outlook_roomy(struct lookout *lookout, const struct paths *paths, uint32_t router)
{
    const struct bitset *avoided[] = {&paths->database.full, &paths->database.inbound};

    if (!lookout->searched) {
        bitset_clear(&lookout->avoid);
        for (size_t i = 0; i < sizeof(avoided) / sizeof(const struct bitset *); i++) {
            for (uint32_t slot = 0; (slot = bitset_next(avoided[i], slot)) != NONE; slot++)
                bitset_add(&lookout->avoid, slot);
        }
        lookout->searched = search(&lookout->roomy, paths, lookout->peer, &lookout->avoid) == 0;
    }
    return follow(paths, lookout->peer, &lookout->roomy, router);
}
