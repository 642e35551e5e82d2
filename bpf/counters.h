/* What the eBPF programs and the routing core must agree on: how to know one of our own packets,
 * and what is noted as it passes. */
#ifndef CLOGB_BPF_COUNTERS_H
#define CLOGB_BPF_COUNTERS_H

#include <linux/types.h>

/* Our packets are UDP, from and to one port. Offsets count from the start of the payload. */
enum {
    CLOGB_DEFAULT_PORT = 6746,
    CLOGB_MAGIC = 0xc10b,  /* big endian, at offset 0 */
    CLOGB_TYPE_OFFSET = 3, /* one byte */
    CLOGB_TYPE_MARK = 3,   /* the type at which the counters are noted */
    CLOGB_SEQ_OFFSET = 16, /* 32 bits, big endian, one more in each packet to a neighbour */
    CLOGB_TAG_OFFSET = 20, /* the first 8 bytes of the MAC, which a stranger cannot foresee */
    CLOGB_HEADER_SIZE = 36,
    CLOGB_SNAPSHOTS = 64,   /* kept for each neighbour and direction, at seq modulo this */
    CLOGB_LARGE_OVER = 512, /* an IP packet or segment of more bytes than this is large */
};

enum clogb_direction {
    CLOGB_TX,
    CLOGB_RX,
    CLOGB_DIRECTIONS,
};

enum clogb_size_class {
    CLOGB_SMALL,
    CLOGB_LARGE,
    CLOGB_SIZE_CLASSES,
};

/* A user's packet that both ends can name by its headers. Marks may overtake a queue of users'
 * packets, and a witness shows how far that queue has come. */
struct clogb_witness {
    __u32 fingerprint; /* 0: none */
    __u32 packets;     /* the total of its size class, with it */
    __u32 age_us;      /* how long before the mark it passed */
};

/* One neighbour's running totals in one direction as a mark passed. They count unicast IP
 * segments other than our own packets and neighbour discovery, and they wrap. */
struct clogb_snapshot {
    __u64 tag;     /* the mark's bytes at CLOGB_TAG_OFFSET, as they lie in memory */
    __u64 time_ns; /* CLOCK_MONOTONIC */
    __u64 bytes;
    __u32 seq; /* the mark's, in host order */
    __u32 packets[CLOGB_SIZE_CLASSES];
    /* TX: dropped by the interface's own queue. RX: taken from this neighbour for a prefix that
     * we route to another, and then dropped here by a fault. */
    __u32 dropped;
    __u32 backlog_bytes; /* TX: in the interface's own queue */
    __u32 generation;    /* changes whenever the totals do not follow on from the earlier ones */

    /* RX only. */
    __u32 shaped;    /* dropped by a download shaper, and so left out of `packets` */
    __u32 unclaimed; /* that the device took in and no neighbour was credited with, as last read */
    struct clogb_witness witnesses[CLOGB_SIZE_CLASSES]; /* the newest */
};

#endif
