/* Ties the core's links to the frames that the programs see.
 *
 * The programs know frames and not keys, so they cannot tell a neighbour from a stranger. They
 * leave a sighting of every mark, with its device and link-layer addresses. When the core finds a
 * mark authentic, the link claims the frames that look like it. Claims that no other link shares
 * are published in a map, and from then on the programs count in the link's memory. */
#ifndef CLOGB_LINUX_EBPF_CLAIMS_H
#define CLOGB_LINUX_EBPF_CLAIMS_H

#include "base/address.h"
#include "linux/ebpf/programs.h"

struct claimant {
    uint32_t interface;  /* 0: closed */
    uint32_t generation; /* 0: not published */
    volatile struct link_memory *memory;
    struct ip_address address;
    /* Their device is 0 while there is none. */
    union frame_key keys[CLOGB_DIRECTIONS], candidates[CLOGB_DIRECTIONS];
    uint8_t candidate_marks[CLOGB_DIRECTIONS];
};

struct claims {
    struct programs *programs;
    uint32_t last_generation;
    uint32_t count; /* no link from this number on has been open */
    struct claimant links[EBPF_MAX_LINKS];
};

void claims_open(struct claims *claims, uint32_t link, uint32_t interface,
                 const struct ip_address *address);
void claims_close(struct claims *claims, uint32_t link);
/* The links on the interface must claim again, and start their totals anew. */
void claims_forget(struct claims *claims, uint32_t interface);
/* False if the programs left no sighting of that mark. */
bool claims_sighting(const struct claims *claims, enum clogb_direction direction, uint32_t seq,
                     uint64_t tag, union frame_key *key);
/* An authentic mark of the link's passed in such a frame. */
void claims_follow(struct claims *claims, uint32_t link, union frame_key key);

#endif
