/* The keys and values of the maps, as both the eBPF programs and their loader see them. */
#ifndef CLOGB_BPF_LAYOUT_H
#define CLOGB_BPF_LAYOUT_H

#include "counters.h"

enum {
    EBPF_MAX_LINKS = 512,
    EBPF_MAX_PREFIXES = 1 << 17, /* the core's limit, and as many of our own */
    EBPF_DIRECTIONS = 2,
    /* Processors add to different copies of the totals, so as not to fight over a cache line. */
    EBPF_STRIPES = 8,
    EBPF_CACHE_LINE = 64,
    /* A sighting need last only until the daemon reads the mark, and a miss does no harm. */
    EBPF_SIGHTING_BITS = 11,
    EBPF_SIGHTINGS = 1 << EBPF_SIGHTING_BITS,
};

/* Who a frame is exchanged with. Our own address is part of it because a macvlan on top of the
 * interface sends through it too. Both are zero where there is no link-layer header. */
struct neighbour_key {
    __u64 interface;
    __u64 theirs, ours; /* MAC addresses */
};

struct totals {
    __u64 bytes;
    __u32 packets[CLOGB_SIZE_CLASSES];
    __u32 dropped;
};

struct neighbour {
    __u32 link, generation;
    /* Hash values are not aligned to cache lines, so a whole one lies between the stripes. */
    struct {
        __u8 gap[EBPF_CACHE_LINE];
        struct totals totals[EBPF_DIRECTIONS];
    } stripes[EBPF_STRIPES];
};

/* A snapshot's tag is 0 while it is being written. */
struct link_rings {
    struct clogb_snapshot ring[EBPF_DIRECTIONS][CLOGB_SNAPSHOTS];
};

/* Where a mark came from or went to. Whether it is genuine, only the daemon can tell. */
struct sighting {
    __u64 tag;
    __u32 seq;
    struct neighbour_key key;
};

/* `salt` is odd and secret, so that a stranger cannot aim a mark at another's slot. */
static inline __u32 sighting_slot(__u64 salt, __u64 tag, __u32 seq)
{
    return (__u32)(((tag ^ seq) * salt) >> (64 - EBPF_SIGHTING_BITS));
}

/* The version counts as the first byte of the prefix. */
struct prefix_key {
    __u32 bits;
    __u8 ip_version;
    __u8 address[16];
    __u8 unused[3];
};

#endif
