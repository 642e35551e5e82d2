/* The keys and values of the maps, as both the eBPF programs and their loader see them. No struct
 * has a hole, so that 32-bit processors lay them out as eBPF does. */
#ifndef CLOGB_BPF_LAYOUT_H
#define CLOGB_BPF_LAYOUT_H

#include "counters.h"

enum {
    EBPF_MAX_LINKS = 512,
    EBPF_KEYS_PER_LINK = 4, /* each direction, at the device that counts and at the interface */
    EBPF_PAGE_LINKS = 8,    /* memory is taken for so many at a time */
    EBPF_MAX_PREFIXES = 1 << 17, /* the core's limit, and as many of our own */
    /* Each processor adds to its own copy of the totals. Only with more processors than copies
     * does that take atomic instructions, which the compilers of 32-bit kernels lack. */
    EBPF_STRIPES = 8,
    /* A sighting need last only until the daemon reads the mark, and a miss does no harm. */
    EBPF_SIGHTING_BITS = 8,
    EBPF_SHORTCUT_BITS = 6,
    EBPF_FLOW_BITS = 10,
    EBPF_INTERFACE_SLOTS = 64,
    EBPF_DEPARTURES = 512,
    EBPF_TICK_SHIFT = 10, /* a tick is 1,024 ns, as a shift is the only cheap division */
};

/* What the loader decides. */
struct settings {
    __u64 salt; /* odd and secret, so that a stranger cannot aim a mark at another's slot */
    __u64 namespace_cookie;
    __u32 port;
    __u32 processors;
    __u32 direct; /* the programs may read a packet in place */
    __u32 xfrm;   /* they can ask whether IPsec has handled a packet */
    __u64 traced; /* the tracepoints are running */
};

/* Which way, between whom and where a frame passes. Our own address is part of it because a macvlan
 * on top of the device sends through it too. Both are zero where there is no link-layer header. */
union frame_key {
    struct {
        __u8 destination[6], source[6];
        __u16 vlan, direction;
        __u64 device;
    };
    __u64 words[3];
};

enum claim_place {
    CLAIM_PLAIN,       /* such frames are counted before they join the device's queue */
    CLAIM_AFTER_QUEUE, /* as they leave it */
    CLAIM_ABOVE,       /* at a device below this one */
};

struct claim {
    __u32 link, place;
};

/* A copy of an entry in `claims`, which saves most packets the hash map. */
struct shortcut {
    union frame_key key;
    __u64 link;
};

struct totals {
    __u32 packets[CLOGB_SIZE_CLASSES];
    __u32 bytes;
    /* Dropped by a queue of the link's, where `packets` does not show it as lost: before they were
     * counted as sent, or after they were counted as received. */
    __u32 unseen[CLOGB_SIZE_CLASSES];
    __u32 dropped; /* TX: by the queue, once counted. RX: for want of a route or of forwarding. */
    /* RX: transit packets that a filter dropped, and those of them whose flow used to pass. */
    __u32 refused;
    union {
        __u32 interrupted;
        __u32 passed_before; /* TX has room for what presume_refused() remembers */
    };
};

/* A packet that may serve as a witness. One that GSO has yet to split stands for `run` of them,
 * each with a fingerprint `stride` above the one before, and is noted as the last. */
struct sample {
    __u32 fingerprint, packets, tick;
    __u16 stride;
    __u8 run, size_class;
};

/* What was so as a mark passed. Its tag is 0 while it is being written. */
struct passage {
    __u64 tag, time_ns;
    __u32 seq;
    __u32 passed; /* RX: packets from this interface that have been forwarded */
    struct totals totals;
};

/* The queue that a mark joined. */
struct queueing {
    __u64 time_ns;
    __u32 seq, backlog_bytes;
};

struct link_memory {
    struct totals stripes[EBPF_STRIPES][CLOGB_DIRECTIONS]; /* a cache line each */
    /* The daemon's: a packet is sampled if its hash has none of these bits. */
    __u32 sample_masks[CLOGB_DIRECTIONS][CLOGB_SIZE_CLASSES];
    __u32 interface;
    __u32 carries_ipsec;
    __u32 departed; /* the next place in `departures` */
    __u32 ring;     /* unless 0, the next user's packet puts this in `bell` and clears it */
    struct sample arrivals[CLOGB_SIZE_CLASSES]; /* the newest */
    struct sample departures[EBPF_DEPARTURES];
    /* These three are indexed by the mark's sequence number. */
    struct passage passages[CLOGB_DIRECTIONS][CLOGB_SNAPSHOTS];
    struct sample witnesses[CLOGB_SNAPSHOTS][CLOGB_SIZE_CLASSES];
    struct queueing queueings[CLOGB_SNAPSHOTS];
};

/* Where a mark came from or went to. Whether it is genuine, only the daemon can tell. */
struct sighting {
    __u64 tag;
    __u32 seq, unused;
    union frame_key key;
};

/* What every packet needs comes first, where an instruction's own offset reaches it. */
struct common_memory {
    /* Packets that left by any of our devices, by the index of the interface that they came in on.
     */
    __u32 passed[EBPF_STRIPES][EBPF_INTERFACE_SLOTS];
    __u32 flows[1 << EBPF_FLOW_BITS]; /* the hashes of some that were */
    struct shortcut shortcuts[1 << EBPF_SHORTCUT_BITS];
    struct link_memory first_page[EBPF_PAGE_LINKS]; /* which saves most routers two lookups */
    struct sighting sightings[1 << EBPF_SIGHTING_BITS];
};

/* The version counts as the first 32 bits of the prefix. */
union prefix_key {
    struct {
        __u32 bits, ip_version;
        __u8 address[16];
    };
    __u64 words[3];
};

#define EBPF_SIZE_IS(type, bytes) _Static_assert(sizeof(type) == (bytes), #type " has a hole")
EBPF_SIZE_IS(struct settings, 40);
EBPF_SIZE_IS(union frame_key, 24);
EBPF_SIZE_IS(struct claim, 8);
EBPF_SIZE_IS(struct shortcut, 32);
EBPF_SIZE_IS(struct totals, 32);
EBPF_SIZE_IS(struct sample, 16);
EBPF_SIZE_IS(struct passage, 56);
EBPF_SIZE_IS(struct queueing, 16);
EBPF_SIZE_IS(struct link_memory, 19008);
EBPF_SIZE_IS(struct sighting, 40);
EBPF_SIZE_IS(struct common_memory, 170496);
EBPF_SIZE_IS(union prefix_key, 24);

static inline __u32 sighting_slot(__u64 salt, __u64 tag, __u32 seq)
{
    return (__u32)(((tag ^ seq) * salt) >> (64 - EBPF_SIGHTING_BITS));
}

static inline __u32 shortcut_slot(__u64 salt, const union frame_key *key)
{
    return (__u32)(((key->words[0] + key->words[1] + key->words[2]) * salt) >>
                   (64 - EBPF_SHORTCUT_BITS));
}

#endif
