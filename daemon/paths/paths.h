/* Routing: neighbours' weights and records in; a next hop for each prefix out.
 *
 * Our weights and prefixes become records (originate.h), which flood (flood.h) into everyone's
 * database (database.h). Dijkstra (routes.h) says which next hop each target wants, order.h
 * installs it once that cannot loop, and each prefix follows its target (prefixes.h). Where
 * links are full (load.h), a target is shared among several next hops (shares.h). */
#ifndef CLOGB_PATHS_PATHS_H
#define CLOGB_PATHS_PATHS_H

#include "paths/state.h"

struct paths_options {
    uint32_t router_id, first_sequence;
    uint64_t boot, floor;
    bool inherits;
    bool (*accept)(void *context, const struct ip_prefix *prefix);
    bool (*inherited)(void *context, const struct ip_prefix *prefix, struct mesh_next_hop *via);
    void *context;
};

int paths_init(struct paths *paths, const struct paths_options *options, uint64_t now_us);
void paths_free(struct paths *paths);

/* The caller owns the peer. Before it goes, its facts must say that it does not route. */
void paths_add_peer(struct paths *paths, struct peer *peer, uint32_t number, uint32_t router_id);
void paths_remove_peer(struct paths *paths, struct peer *peer);
/* `why` is the cause of the route changes if it no longer routes. */
void paths_update_peer(struct paths *paths, struct peer *peer, const struct peer_facts *facts,
                       const char *why);
/* It may have forgotten everything that it knew and promised. */
void paths_doubt_peer(struct paths *paths, struct peer *peer);

/* Takes a mark's records, asks and grants. True if they show a clone of this router, whose record
 * is then in `clone`. `newest`: no later mark has overtaken it. */
bool paths_receive(struct paths *paths, struct peer *peer, const struct wire_contents *mark,
                   bool newest, struct wire_record *clone);

/* When the peer should be sent a mark: 0 is now. `behind`: routes are not yet in effect. */
uint64_t paths_due_us(struct paths *paths, struct peer *peer, bool behind);
/* The flags that a mark to the peer is to carry in its pace. */
uint8_t paths_flags(const struct paths *paths, const struct peer *peer, bool behind);
/* Adds what is to ride on the mark with that number. True if that needs a prompt answer. */
bool paths_write(struct paths *paths, struct peer *peer, bool behind, uint32_t mark,
                 struct writer *packet);

#endif
