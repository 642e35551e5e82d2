/* This router as its links see it: an identity, keys, a clock, and the way to send. */
#ifndef CLOGB_LINK_STATION_H
#define CLOGB_LINK_STATION_H

#include "clogb/random.h"
#include "link/interface.h"
#include "wire/wire.h"

enum {
    STATION_BEAT_US = 1000000,
};

struct station {
    uint32_t router_id, first_sequence;
    uint8_t flags; /* those of `struct wire_about` that hold for every link */
    struct mesh_settings settings;
    uint64_t boot; /* tells this run from earlier ones and from clones */
    uint8_t seed[MESH_SEED_SIZE];
    uint64_t nonces;
    struct clogb_random random;

    uint64_t now_us;
    uint64_t blind_until_us; /* the host may be dropping packets until then */
    uint64_t used_us;        /* when a link last carried users' packets, or might have */

    /* As in `struct mesh_host`. */
    void *context;
    void (*send)(void *context, const struct mesh_datagram *datagram);
    bool (*snapshot)(void *context, uint32_t link, enum clogb_direction direction, uint32_t seq,
                     uint64_t tag, struct clogb_snapshot *snapshot);
    bool (*witness)(void *context, uint32_t link, enum clogb_size_class size, uint64_t mark_ns,
                    struct clogb_witness *witness);
    uint32_t (*received)(void *context, uint32_t link);
    void (*listen)(void *context, uint32_t link);
    uint64_t packets_sent, bytes_sent;
};

void station_seed(struct station *station, const uint8_t seed[MESH_SEED_SIZE]);
void station_configure(struct station *station, const struct mesh_settings *settings);
/* Unpredictable, and never 0. */
uint64_t station_nonce(struct station *station);
/* Up to an eighth less, so that routers' timers do not fall into step. */
uint64_t station_jitter(struct station *station, uint64_t time_us);
/* When a timer of at most `gap_us` ends. Those of whole beats end together, in one wake-up, at a
 * moment that is this router's own; the others jitter. */
uint64_t station_timer_us(struct station *station, uint64_t gap_us);

struct wire_about station_about(const struct station *station, const struct mesh_interface *is);
/* The bytes of the IP and UDP headers. */
size_t station_overhead(const struct ip_address *address);
/* Seals the packet, and returns its size on the wire. */
size_t station_send(struct station *station, const struct mesh_interface *is,
                    const struct ip_address *to, struct wire_header *header, uint8_t *packet,
                    size_t size, bool confirmed);
/* Whether it is our own packet: they come back where two interfaces share a segment. */
bool station_sent(const struct station *station, const struct wire_contents *packet);

#endif
