/* One router's core: neighbours, link model, flooding and route computation.
 *
 * It makes no system calls and has no global state. Its host, clogbd or the simulator, gives it
 * the time, packets and counters, and it answers through `struct mesh_host`. The host's loop is:
 * pass every waiting packet to mesh_receive(), call mesh_run(), sleep until the time that it
 * returned or the next packet. Call mesh_run() after any other change too. Callbacks may read
 * the core through mesh/view.h from `event` only, and may never change it.
 *
 * Times are microseconds of CLOCK_MONOTONIC. Errors are negative errno values. */
#ifndef CLOGB_MESH_MESH_H
#define CLOGB_MESH_MESH_H

#include "judge/outcomes.h"
#include "judge/radio.h"
#include "link/interface.h"
#include "paths/terms.h"
#include "wire/datagram.h"

struct mesh;
struct method;

enum mesh_mode {
    MESH_ROUTING,
    MESH_OBSERVING, /* as routing, but neighbours are told that the host installs nothing */
    MESH_MEASURING, /* links only: no flooding and no routes */
};

/* What is fixed for the core's life. Zero is the default of all but the first two. */
struct mesh_options {
    uint32_t router_id;           /* not 0 */
    uint8_t seed[MESH_SEED_SIZE]; /* secret and new at each start: nonces come from it */
    enum mesh_mode mode;
    const struct method *method; /* what judges the links: see judge/judge.h */
    /* Whether an earlier run's routes are still in effect; and if so, the last value that it gave
     * to `keep_floor`, or 0 if that is not known. */
    bool inherits;
    uint64_t floor;
    uint32_t first_sequence; /* where counters start, so that tests reach their wrap */
};

enum mesh_event_kind {
    MESH_EVENT_NEIGHBOUR, /* a neighbour changed state */
    MESH_EVENT_LINK,      /* a link's diagnosis changed */
    MESH_EVENT_ROUTE,     /* prefixes moved from one neighbour to another */
    MESH_EVENT_SETTLED,   /* once: the routes are complete, so those of an earlier run may go */
    MESH_EVENT_CLONE,     /* another router has our identity */
    MESH_EVENT_REFUSED,   /* a bad packet or a limit; rate-limited by the core */
    MESH_EVENT_SHARES,    /* prefixes are divided anew among next hops */
};

/* Strings are printable ASCII, never NULL, and last for the call only. */
struct mesh_event {
    enum mesh_event_kind kind;
    const char *text; /* the whole event as one line, for the log */
    /* MESH_EVENT_ROUTE. A side with no route has empty names. */
    const char *cause;
    struct ip_prefix prefix; /* one of those that moved */
    size_t prefix_count;
    const char *old_neighbour, *old_interface, *new_neighbour, *new_interface;
    /* MESH_EVENT_CLONE: true in just one of the two, which should take a new identity. */
    bool yield;
};

/* `link` is a number below MESH_MAX_NEIGHBOURS that stands for one neighbour on one interface.
 * Any callback but `send` may be NULL. */
struct mesh_host {
    void *context;
    /* Never fragment it. A packet that cannot be sent is simply lost. */
    void (*send)(void *context, const struct mesh_datagram *datagram);
    /* The neighbour proved itself (again, if it restarted): count its packets. */
    void (*link_open)(void *context, uint32_t link, uint32_t interface,
                      const struct ip_address *address);
    void (*link_close)(void *context, uint32_t link);
    /* The totals noted as that mark passed; false if there are none. */
    bool (*snapshot)(void *context, uint32_t link, enum clogb_direction direction, uint32_t seq,
                     uint64_t tag, struct clogb_snapshot *snapshot);
    /* Given the fingerprint of a packet that we sent, fills in the rest, with its age at `mark_ns`;
     * false if that is not known. */
    bool (*witness)(void *context, uint32_t link, enum clogb_size_class size, uint64_t mark_ns,
                    struct clogb_witness *witness);
    /* How many users' packets have come from the neighbour by now. It may wrap. */
    uint32_t (*received)(void *context, uint32_t link);
    /* Call mesh_traffic() at the link's next packet of a user's. Without this, no link rests. */
    void (*listen)(void *context, uint32_t link);
    /* The wanted route changed; NULL withdraws it. */
    void (*route)(void *context, const struct ip_prefix *prefix, const struct mesh_hops *hops);
    /* Put those changes into effect, or be `behind`: freedom from loops depends on it. */
    void (*commit)(void *context);
    /* True while a long commit goes on between calls of mesh_run(). Neighbours are made to wait. */
    bool (*behind)(void *context);
    /* Keep this number for the next run, before returning and for as long as the routes last. */
    void (*keep_floor)(void *context, uint64_t floor);
    /* Whether to route to a prefix that another router announces. */
    bool (*accept)(void *context, const struct ip_prefix *prefix);
    /* The next hop of the earlier run's route, if that is still in effect. */
    bool (*inherited)(void *context, const struct ip_prefix *prefix, struct mesh_next_hop *via);
    void (*event)(void *context, const struct mesh_event *event);
};

/* The host must have called sodium_init(). */
int mesh_new(struct mesh **mesh, const struct mesh_options *options, const struct mesh_host *host,
             uint64_t now_us);
/* Calls no callback. */
void mesh_free(struct mesh *mesh);

/* Also asks `accept` again about every prefix. */
void mesh_configure(struct mesh *mesh, const struct mesh_settings *settings);
/* Adds the interface with that index, or updates it. */
int mesh_set_interface(struct mesh *mesh, const struct mesh_interface *interface);
void mesh_remove_interface(struct mesh *mesh, uint32_t index);
/* Names one of the earlier run's routes, before the first mesh_run(). If nobody announces it, it is
 * refused for as long as a neighbour may still send its packets here. */
void mesh_inherit(struct mesh *mesh, const struct ip_prefix *prefix);
/* Replaces the prefixes that this router announces. */
int mesh_announce(struct mesh *mesh, const struct ip_prefix *prefixes, size_t count);
/* Gives one of those the weight of the way beyond this router, for as long as it is announced.
 * Each change is flooded at once. -ENOENT if it is not announced. */
int mesh_announce_at(struct mesh *mesh, const struct ip_prefix *prefix, uint32_t weight);

void mesh_receive(struct mesh *mesh, const struct mesh_datagram *datagram, uint64_t now_us);
/* What the driver said at that time of the way to the neighbour with that address. */
void mesh_set_radio(struct mesh *mesh, uint32_t interface, const struct ip_address *address,
                    const struct radio_sample *sample, uint64_t time_us);
/* As `listen` asked. */
void mesh_traffic(struct mesh *mesh, uint32_t link, uint64_t now_us);
/* The host's socket dropped packets, which is no fault of any link. */
void mesh_overflowed(struct mesh *mesh);
/* Does what is due, and returns when to call it again. */
uint64_t mesh_run(struct mesh *mesh, uint64_t now_us);

/* The learned model as bytes that mean the same on every machine. Saving returns their number.
 * Loading gives -EINVAL for damage and -ENOTSUP for another set of features, and then changes
 * nothing. */
enum {
    MESH_MODEL_SIZE = 480,
};
size_t mesh_model_save(struct mesh *mesh, uint8_t bytes[MESH_MODEL_SIZE]);
int mesh_model_load(struct mesh *mesh, const uint8_t *bytes, size_t size);

#endif
