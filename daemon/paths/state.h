/* The routing stage's state, which the upper files of this folder share. */
#ifndef CLOGB_PATHS_STATE_H
#define CLOGB_PATHS_STATE_H

#include "base/units.h"
#include "paths/families.h"
#include "paths/flood.h"
#include "paths/gateways.h"
#include "paths/load.h"
#include "paths/order.h"
#include "paths/originate.h"
#include "paths/prefixes.h"
#include "paths/routes.h"
#include "paths/shares.h"

struct paths {
    uint64_t now_us, start_us;
    struct peers peers;
    struct database database;
    struct origin origin;
    struct order order;
    struct routes routes;
    struct families families;
    struct gateways gateways;
    struct shares shares;
    struct prefixes prefixes;
    uint64_t standby_us; /* when standby.h last ran */

    /* Whether to route to a prefix that another router announces; may be NULL. */
    bool (*accept)(void *context, const struct ip_prefix *prefix);
    /* As in `struct mesh_host`; may be NULL. */
    bool (*inherited)(void *context, const struct ip_prefix *prefix, struct mesh_next_hop *via);
    void *context;

    /* Records for which there was no room. Whoever tells of them clears the count. */
    struct refused {
        uint32_t count, origin;
        const char *limit;
    } refused;
    bool lacking, roomier; /* those have yet to be fetched again; there is room for some now */
};

static inline uint32_t uptime_s(const struct paths *paths)
{
    return (uint32_t)((paths->now_us - paths->start_us) / SECOND);
}

#endif
