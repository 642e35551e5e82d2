#include "paths/peers.h"

bool peers_inherit(const struct peers *peers)
{
    const struct peer *peer;

    for (uint32_t at = 0; (peer = next_peer(peers, &at));) {
        if (peer->is.routes && peer->is.inheriting)
            return true;
    }
    return false;
}

bool peers_wait(const struct peers *peers)
{
    const struct peer *peer;

    for (uint32_t at = 0; (peer = next_peer(peers, &at));) {
        if (peer->is.routes && peer->is.waiting)
            return true;
    }
    return false;
}

bool peers_route_to(const struct peers *peers, uint32_t router_id)
{
    const struct peer *peer;

    for (uint32_t at = 0; (peer = next_peer(peers, &at));) {
        if (peer->router_id == router_id && peer->is.routes)
            return true;
    }
    return false;
}

struct peer *peers_best(const struct peers *peers, uint32_t router_id)
{
    return peers_carrier(peers, router_id, 0);
}

/* A link that carries neither family comes after all others. */
static uint64_t rank(const struct peer *peer)
{
    return (uint64_t)(peer->is.lacks == IP_ALL_BITS) << 32 | peer->is.weight;
}

struct peer *peers_carrier(const struct peers *peers, uint32_t router_id, uint8_t families)
{
    struct peer *peer, *best = NULL;

    for (uint32_t at = 0; (peer = next_peer(peers, &at));) {
        if (peer->router_id != router_id || !peer->is.routes || !peer->is.weight ||
            peer->is.lacks & families)
            continue;
        if (!best || rank(peer) < rank(best) || (rank(peer) == rank(best) && peer->order.installed))
            best = peer;
    }
    return best;
}
