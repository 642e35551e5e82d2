/* Stopping without loss. The router first asks the others to go around it and goes on forwarding
 * while they do. Traffic that remains has no other way, or starts or ends here. A signal cannot
 * say whether a restart will follow, so for that traffic the routes stay in the kernel. */
#ifndef CLOGB_CLOGBD_STOP_H
#define CLOGB_CLOGBD_STOP_H

#include "config/config.h"

enum stop_kind {
    STOP_NONE,
    STOP_FOR_GOOD,
    STOP_FOR_RESTART,
};

/* It begins when the first two are set. */
struct stop {
    enum stop_kind kind;
    uint64_t begun_us, acknowledged_us;
};

struct stop_facts {
    const struct config *config;
    const struct mesh *mesh;
    size_t routes; /* ours, in the kernel */
    bool all_counted;
    uint64_t started_us, traffic_us; /* the latter is 0 if none was ever seen */
};

enum stop_verdict {
    STOP_WAIT,
    STOP_EXIT,
    STOP_REMOVE_AND_EXIT, /* our routes, and our changes to sysctls */
};

enum stop_verdict stop_continue(struct stop *stop, const struct stop_facts *facts, uint64_t now_us);

#endif
