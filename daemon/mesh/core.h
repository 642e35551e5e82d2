/* The state that the core's stages share. Each stage's own part is declared in its header. */
#ifndef CLOGB_MESH_CORE_H
#define CLOGB_MESH_CORE_H

#include "base/units.h"
#include "clogb/random.h"
#include "mesh/belief.h"
#include "mesh/event.h"
#include "mesh/flood.h"
#include "mesh/handshake.h"
#include "mesh/neighbour.h"
#include "mesh/order.h"
#include "mesh/originate.h"
#include "mesh/output.h"
#include "mesh/routes.h"
#include "mesh/weight.h"

struct interface {
    struct mesh_interface is;
    uint64_t hello_due_us, hello_gap_us;
};

/* One neighbour on one interface. */
struct link {
    uint32_t number, router_id;
    struct interface *interface;
    struct ip_address address;
    struct wire_about about; /* as it describes itself */
    struct wire_pace pace;   /* as in its last mark */

    struct handshake handshake;
    struct neighbour neighbour;
    struct meter meter;
    struct congestion congestion;
    struct belief belief;
    double rival_state[2];
    struct weight weight;
    struct flood flood;
    struct order_queue order;
    struct output output;

    struct outcomes probes, traffic; /* totals */
    uint64_t probes_lost, traffic_lost, not_forwarded, queue_drops;
    uint64_t counted_us;
    uint64_t due_us; /* when it next needs attention; 0 is at once */
};

struct mesh {
    struct mesh_options options;
    struct mesh_host host;
    struct mesh_settings settings;
    uint64_t boot; /* tells this run from earlier ones and from clones */
    uint64_t nonces;
    struct clogb_random random;

    uint64_t now_us, start_us, promised_us;
    uint64_t blind_until_us; /* the host may be dropping packets until then */
    uint64_t sweep_due_us;

    struct interface **interfaces;
    uint32_t interface_count, interface_capacity;
    struct link *links[MESH_MAX_NEIGHBOURS];
    uint32_t link_end; /* those from here on are NULL */

    struct model model;
    struct database database;
    struct origin origin;
    struct order order;
    struct routes routes;
    struct events events;
    struct mesh_counts counts;
};

/* For `for (uint32_t at = 0; (link = next_link(mesh, &at));)`. */
static inline struct link *next_link(const struct mesh *mesh, uint32_t *at)
{
    while (*at < mesh->link_end) {
        if (mesh->links[(*at)++])
            return mesh->links[*at - 1];
    }
    return NULL;
}

static inline bool link_is_usable(const struct link *link)
{
    return link->neighbour.state == MESH_LINK_UP || link->neighbour.state == MESH_LINK_SILENT;
}

/* Whether both ends take part in routing. */
static inline bool link_routes(const struct mesh *mesh, const struct link *link)
{
    return link_is_usable(link) && mesh->options.mode != MESH_MEASURING &&
           !(link->about.flags & ABOUT_MEASURING);
}

static inline uint32_t uptime_s(const struct mesh *mesh)
{
    return (uint32_t)((mesh->now_us - mesh->start_us) / SECOND);
}

/* Unpredictable, and never 0. */
uint64_t mesh_nonce(struct mesh *mesh);
/* Up to an eighth less, so that routers' timers do not fall into step. */
uint64_t mesh_jitter(struct mesh *mesh, uint64_t time_us);
struct interface *mesh_find_interface(const struct mesh *mesh, uint32_t index);
/* Moves the core's clock on, and notices if the host has been asleep. */
void mesh_set_clock(struct mesh *mesh, uint64_t now_us);

#endif
