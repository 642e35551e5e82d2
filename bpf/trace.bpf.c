/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* The tracepoints, which see what tc cannot: packets that die inside this router, and the queue
 * that a mark joins. They run for every namespace on the machine, so each first checks that the
 * packet is its business. */
#include "kernel.h"
#include "maps.h"
#include "packet.h"

#include <bpf/bpf_core_read.h>

enum {
    LOOPBACK_INDEX = 1,
    DST_NOT_COUNTED_FLAG = 1, /* the low bit of _skb_refdst */
};

char program_license[] SEC("license") = "Dual MIT/GPL";

const volatile __u64 namespace_cookie; /* set by the loader */

/* True for a prefix that we route to a neighbour. */
struct {
    __uint(type, BPF_MAP_TYPE_LPM_TRIE);
    __uint(map_flags, BPF_F_NO_PREALLOC);
    __uint(max_entries, EBPF_MAX_PREFIXES);
    __type(key, struct prefix_key);
    __type(value, __u8);
} transit SEC(".maps");

struct reader {
    const unsigned char *ip;
};

static __always_inline bool read_bytes(const struct reader *reader, __u32 offset, void *to,
                                       __u32 size)
{
    return !bpf_probe_read_kernel(to, size, reader->ip + offset);
}

struct frame {
    __u16 alignment;
    struct ethhdr ethernet;
    union ip_header ip;
    bool has_ethernet, ipv6;
    struct reader reader;
    struct packet packet;
};

/* False unless it is unicast IP. */
static __always_inline bool read_frame(const struct sk_buff *skb, struct frame *frame)
{
    frame->ipv6 = skb->protocol == bpf_htons(ETH_P_IPV6);
    frame->has_ethernet = skb->network_header - skb->mac_header == ETH_HLEN;
    frame->reader.ip = skb->head + skb->network_header;
    return (frame->ipv6 || skb->protocol == bpf_htons(ETH_P_IP)) &&
           !bpf_probe_read_kernel(&frame->ethernet, ETH_HLEN + sizeof frame->ip,
                                  frame->reader.ip - ETH_HLEN) &&
           parse_ip(&frame->ip, frame->ipv6, skb->len, &frame->packet);
}

static __always_inline struct neighbour *find_neighbour(const struct frame *frame, int interface,
                                                        enum clogb_direction direction)
{
    struct neighbour_key key = {.interface = (__u32)interface};

    if (frame->has_ethernet)
        set_addresses(&key, &frame->ethernet, direction);
    return bpf_map_lookup_elem(&neighbours, &key);
}

static __always_inline void count_drop(const struct sk_buff *skb, const struct frame *frame,
                                       struct neighbour *neighbour, enum clogb_direction direction)
{
    const struct skb_shared_info *shared = (const void *)(skb->head + skb->end);
    __u32 gso_size, segments = 1;

    if (classify(&frame->reader, &frame->packet) != PACKET_USERS)
        return;
    gso_size = BPF_CORE_READ(shared, gso_size);
    if (gso_size)
        segments = count_segments(&frame->packet, headers_size(&frame->reader, &frame->packet),
                                  gso_size, BPF_CORE_READ(shared, gso_segs));
    __sync_fetch_and_add(&own_stripe(neighbour, direction)->dropped, segments);
}

static __always_inline bool is_transit(const struct frame *frame)
{
    struct prefix_key key = {.bits = 8 + 32, .ip_version = 4};
    const __u8 *value;

    if (frame->ipv6) {
        key.bits = 8 + 128;
        key.ip_version = 6;
        __builtin_memcpy(key.address, &frame->ip.v6.daddr, sizeof frame->ip.v6.daddr);
    } else {
        __builtin_memcpy(key.address, &frame->ip.v4.daddr, sizeof frame->ip.v4.daddr);
    }
    value = bpf_map_lookup_elem(&transit, &key);
    return value && *value;
}

/* Whether the route that the kernel chose, if it got so far, leaves this router to blame. */
static __always_inline bool route_is_to_blame(const struct sk_buff *skb, bool reason_given)
{
    unsigned long address = skb->_skb_refdst & ~(unsigned long)DST_NOT_COUNTED_FLAG;
    /* NOLINTNEXTLINE(performance-no-int-to-ptr): the kernel keeps a flag in the pointer */
    const struct dst_entry *route = (const void *)address;

    if (!route)
        return reason_given;
    if (BPF_CORE_READ(route, error)) /* blackhole, unreachable or prohibit */
        return true;
    /* What was meant for this router itself, its firewall may drop. */
    return reason_given && BPF_CORE_READ(route, dev, ifindex) != LOOPBACK_INDEX;
}

/* Not among them: an expired TTL and too big a packet, which are the sender's doing, and failed
 * address resolution, which is the next link's. */
static __always_inline bool refused_to_forward(__u32 reason)
{
    return REASON_IS(reason, NETFILTER_DROP) || REASON_IS(reason, TC_INGRESS) ||
           REASON_IS(reason, XFRM_POLICY) || REASON_IS(reason, IP_RPFILTER) ||
           REASON_IS(reason, IP_INADDRERRORS) || REASON_IS(reason, IP_INNOROUTES);
}

static __always_inline bool queue_was_full(__u32 reason)
{
    return REASON_IS(reason, QDISC_DROP) || REASON_IS(reason, QDISC_OVERLIMIT) ||
           REASON_IS(reason, QDISC_CONGESTED) || REASON_IS(reason, CAKE_FLOOD) ||
           REASON_IS(reason, FQ_BAND_LIMIT) || REASON_IS(reason, FQ_FLOW_LIMIT) ||
           REASON_IS(reason, FULL_RING);
}

/* The arguments are the packet, the caller's address and the reason. */
SEC("tp_btf/kfree_skb")
int clogb_drop(const __u64 *arguments)
{
    const struct sk_buff *skb = *(const struct sk_buff *const *)&arguments[0];
    __u32 reason = (__u32)arguments[2];
    bool unspecified, refused, queued;
    struct neighbour *neighbour;
    struct frame frame;

    if (skb->dev->nd_net.net->net_cookie != namespace_cookie)
        return 0;
    unspecified = REASON_IS(reason, NOT_SPECIFIED);
    refused = refused_to_forward(reason);
    queued = queue_was_full(reason);
    if (!(unspecified || refused || queued) || !read_frame(skb, &frame))
        return 0;

    /* In older kernels CoDel gives no reason. The frame's addresses show that it was leaving. */
    if (queued || (unspecified && frame.has_ethernet && skb->dev->_tx->qdisc->enqueue)) {
        neighbour = find_neighbour(&frame, skb->dev->ifindex, CLOGB_TX);
        if (neighbour)
            count_drop(skb, &frame, neighbour, CLOGB_TX);
        if (neighbour || queued)
            return 0;
    }
    neighbour = find_neighbour(&frame, skb->skb_iif, CLOGB_RX);
    if (neighbour && is_transit(&frame) && route_is_to_blame(skb, refused))
        count_drop(skb, &frame, neighbour, CLOGB_RX);
    return 0;
}

/* Adds the backlog to the snapshot that tc has just taken. The arguments are the queueing
 * discipline, the device's queue and the packet. */
SEC("tp_btf/qdisc_enqueue")
int clogb_backlog(const __u64 *arguments)
{
    const struct Qdisc *qdisc = *(const struct Qdisc *const *)&arguments[0];
    const struct netdev_queue *queue = *(const struct netdev_queue *const *)&arguments[1];
    const struct sk_buff *skb = *(const struct sk_buff *const *)&arguments[2];
    const struct sock *socket = skb->sk;
    const struct neighbour *neighbour;
    struct clogb_snapshot *snapshot;
    struct frame frame;
    struct mark mark;

    if (!socket || socket->__sk_common.skc_num != port ||
        queue->dev->nd_net.net->net_cookie != namespace_cookie || !read_frame(skb, &frame) ||
        !read_mark(&frame.reader, frame.packet.transport_offset, &mark))
        return 0;
    neighbour = find_neighbour(&frame, queue->dev->ifindex, CLOGB_TX);
    snapshot = neighbour ? snapshot_slot(neighbour, CLOGB_TX, mark.seq) : NULL;
    if (snapshot && snapshot->seq == mark.seq && qdisc->qstats.backlog > skb->len)
        snapshot->backlog_bytes = qdisc->qstats.backlog - skb->len;
    return 0;
}
