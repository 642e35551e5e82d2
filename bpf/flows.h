/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* What flows.bpf.c shares with the daemon. No field is wider than 32 bits, so the layouts are the
 * same on every processor. */
#ifndef CLOGB_BPF_FLOWS_H
#define CLOGB_BPF_FLOWS_H

#include <linux/types.h>

enum {
    FLOWS_MAX_UPLINKS = 8,
    FLOWS_PER_BUCKET = 4,
    FLOWS_TICK_SHIFT = 27, /* flows keep time in ticks of 2^27 ns, about an eighth of a second */
};

enum flow_news {
    FLOW_OPENED,   /* a SYN, or the first datagram of DNS or QUIC, went out */
    FLOW_ANSWERED, /* and its answer came */
    FLOW_REFUSED,  /* or a reset */
    FLOW_REPEATED, /* one of a flow's first segments was lost, either way */
    FLOW_STALLED,  /* it sends again, and has heard nothing */
    FLOW_GAPPED,   /* a large segment is missing, either way, or any that it waits on */
    FLOW_FILLED,   /* and has got through */
};

struct flow_event {
    __u32 flow;
    __u32 time; /* bits 10 to 41 of the monotonic clock in ns */
    __u32 address[4];
    __u16 port;
    __u8 news, uplink, ipv6, tcp;
    __u8 padding[2];
};

/* Of one uplink and family, on one processor. They wrap. */
struct flow_totals {
    __u32 bytes_out, bytes_in;
    __u32 early_segments;       /* those whose loss would be FLOW_REPEATED */
    __u32 repeats;              /* of any segment */
    __u32 asked, replied;       /* connections that have sent data; that have then got some */
    __u32 heard_tcp, heard_udp; /* packets of flows that we know */
};

struct flow_settings {
    __u32 wake; /* the daemon sleeps, and wants the next event to wake it */
    __u32 tick; /* as of when the daemon last read; a clock would cost each packet too much */
    __u32 mark_mask, probe_mark;
    __u32 salt, bucket_mask;
    struct flow_uplink {
        __u32 interface;
        __u32 link_header_size;
        __be32 near, near_mask; /* the modem's own subnet, which says nothing of the Internet */
    } uplinks[FLOWS_MAX_UPLINKS];
};

enum {
    FLOW_GAP_IN = 16,
    FLOW_GAP_OUT = 32,
};

struct flow {
    __u32 tag; /* 0: free */
    __u32 send_next, receive_next;
    __u32 gap_end; /* the acknowledgement that shows the gap filled */
    __u16 used_tick, heard_tick;
    __u16 state;
    __u8 segments, unheard;
};

struct flow_bucket {
    struct flow flows[FLOWS_PER_BUCKET];
};

struct flow_key {
    __u32 remote[4];
    __u32 local; /* the address's last word */
    __be16 remote_port, local_port;
    __u32 uplink, protocol;
};

_Static_assert(sizeof(struct flow_event) == 32, "shared with eBPF");
_Static_assert(sizeof(struct flow_settings) == 152, "shared with eBPF");
_Static_assert(sizeof(struct flow_bucket) == 96, "shared with eBPF");

/* The low half picks the bucket, and the high half is the tag. */
static inline __attribute__((always_inline)) __u64 flow_hash(const struct flow_key *key, __u32 salt)
{
    const __u64 odd = 0x9e3779b97f4a7c15ULL;
    __u64 hash = (((__u64)key->remote[0] << 32 | key->remote[1]) ^ salt) * odd;

    hash = (hash ^ hash >> 32 ^ ((__u64)key->remote[2] << 32 | key->remote[3])) * odd;
    hash = (hash ^ hash >> 32 ^ ((__u64)key->local << 32 | key->uplink << 8 | key->protocol)) * odd;
    hash = (hash ^ hash >> 32 ^ ((__u32)key->remote_port << 16 | key->local_port)) * odd;
    return (hash ^ hash >> 32) | 1ULL << 32;
}

#endif
