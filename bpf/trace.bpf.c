/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* The tracepoints, which see what the hooks cannot: packets that die inside this router, and the
 * queue that a mark joins. They run for every namespace on the machine, so each first checks that
 * the packet is its business. */
#include "kernel.h"
#include "maps.h"

#include <bpf/bpf_core_read.h>

enum {
    LOOPBACK_INDEX = 1,
    DST_NOT_COUNTED_FLAG = 1, /* the low bit of _skb_refdst */
    LONGEST_SK_BUFF = 256,
};

char program_license[] SEC("license") = "Dual MIT/GPL";

struct reader {
    const unsigned char *ip;
};

static __always_inline bool read_bytes(const struct reader *reader, __u32 offset, void *to,
                                       __u32 size)
{
    return !bpf_probe_read_kernel(to, size, reader->ip + offset);
}

/* A kernel's pointer may be half as wide as ours, and the verifier of such a kernel allows no
 * plain load of one. So every field is copied, at the size that the kernel gives it. */
static __always_inline __u64 read_field(const void *field, __u32 size)
{
    __u64 wide = 0;
    __u32 narrow = 0;

    if (size == sizeof wide)
        bpf_probe_read_kernel(&wide, sizeof wide, field);
    else
        bpf_probe_read_kernel(&narrow, sizeof narrow, field);
    return wide | narrow;
}

#define WORD(field) read_field(&(field), bpf_core_field_size(field))
/* NOLINTNEXTLINE(performance-no-int-to-ptr) */
#define POINTER(field) ((typeof(field))WORD(field))

/* The packet's sk_buff is copied whole, as a read costs much the same at any length. Below, `skb`
 * is that copy, whose fields take plain loads. */
struct copy {
    __u64 words[LONGEST_SK_BUFF / sizeof(__u64)];
};

static __always_inline const struct sk_buff *copy_sk_buff(struct copy *copy, const void *original)
{
    __u32 size = bpf_core_type_size(struct sk_buff);

    bpf_probe_read_kernel(copy, size < sizeof *copy ? size : sizeof *copy, original);
    return (const struct sk_buff *)copy;
}

static __always_inline __u64 load_word(const void *field, __u32 size)
{
    barrier_var(field); /* or libbpf would be asked to change the loads' sizes too */
    return size == sizeof(__u64) ? *(const __u64 *)field : *(const __u32 *)field;
}

#define OWN_WORD(field) load_word(&(field), bpf_core_field_size(field))
/* NOLINTNEXTLINE(performance-no-int-to-ptr) */
#define OWN_POINTER(field) ((typeof(field))OWN_WORD(field))

struct frame {
    struct head head;
    __u64 addresses[2]; /* zeros without an Ethernet header */
    __u32 vlan;
    struct reader reader;
    struct packet packet;
};

static __always_inline bool is_here(const struct net_device *device)
{
    const struct net *namespace = POINTER(device->nd_net.net);

    return BPF_CORE_READ(namespace, net_cookie) == settings.namespace_cookie;
}

static __always_inline __u32 vlan_of(const struct sk_buff *skb)
{
    if (bpf_core_field_exists(skb->vlan_present) &&
        !BPF_CORE_READ_BITFIELD_PROBED(skb, vlan_present))
        return 0;
    return skb->vlan_tci & VLAN_ID_MASK;
}

/* False unless it is IP. `frame` starts as zeros. */
static __always_inline bool read_frame(const struct sk_buff *skb, struct frame *frame)
{
    __u32 protocol = skb->protocol, size = skb->len;
    __u16 ip_offset = skb->network_header;

    frame->reader.ip = OWN_POINTER(skb->head) + ip_offset;
    if ((protocol != bpf_htons(ETH_P_IP) && protocol != bpf_htons(ETH_P_IPV6)) ||
        !copy_head(&frame->reader, sizeof frame->head, &frame->head))
        return false;
    if (ip_offset - skb->mac_header == ETH_HLEN)
        bpf_probe_read_kernel(frame->addresses, 2 * ETH_ALEN, frame->reader.ip - ETH_HLEN);
    frame->vlan = vlan_of(skb);
    parse(&frame->head, is_ipv6(&frame->head), size, &frame->packet);
    return true;
}

static __always_inline const struct claim *find_claim(const struct frame *frame, int device,
                                                      enum clogb_direction direction)
{
    union frame_key key;

    set_key(&key, frame->addresses[0], *(const __u32 *)&frame->addresses[1], (__u32)device,
            frame->vlan, direction);
    return bpf_map_lookup_elem(&claims, &key);
}

static __always_inline struct link_memory *link_of(const struct claim *claim)
{
    struct common_memory *common = element(&commons, 0);

    return claim && common ? link_at(common, claim->link) : NULL;
}

static __always_inline struct totals *totals_of(const struct claim *claim,
                                                enum clogb_direction direction)
{
    struct link_memory *link = link_of(claim);

    return link ? &link->stripes[own_stripe()][direction] : NULL;
}

static __always_inline const struct skb_shared_info *shared_info(const struct sk_buff *skb)
{
    const struct sk_buff___32_bits *narrow = (const void *)skb;

    if (bpf_core_field_exists(narrow->end))
        return (const void *)OWN_POINTER(narrow->end);
    return (const void *)(OWN_POINTER(skb->head) + skb->end);
}

/* Adds the packet's segments to the total for their class. `step` is 0 if there is but one. */
static __always_inline void count(const struct sk_buff *skb, const struct packet *packet,
                                  __u32 *totals, __u32 step)
{
    const struct skb_shared_info *shared = shared_info(skb);
    __u32 gso_size = BPF_CORE_READ(shared, gso_size);
    __u32 full = full_segments(packet, gso_size, BPF_CORE_READ(shared, gso_segs));

    add(totals + (__u64)step * size_class(packet->headers + gso_size), full);
    add(totals + (__u64)step * size_class(packet->size - full * gso_size), 1);
}

/* Whether it waited in a queue of a link's: the interface's own, or a download shaper's. */
static __always_inline bool count_queue_drop(const struct sk_buff *skb, const struct frame *frame,
                                             const struct net_device *device)
{
    bool shaped = bpf_core_field_exists(skb->from_ingress) &&
                  BPF_CORE_READ_BITFIELD_PROBED(skb, from_ingress) &&
                  skb->skb_iif != BPF_CORE_READ(device, ifindex);
    const struct claim *claim = find_claim(frame, BPF_CORE_READ(device, ifindex), CLOGB_TX);
    struct totals *totals = totals_of(claim, CLOGB_TX);

    if (totals && claim->place == CLAIM_PLAIN) {
        count(skb, &frame->packet, &totals->dropped, 0);
        return true;
    }
    if (!totals && shaped)
        totals = totals_of(find_claim(frame, skb->skb_iif, CLOGB_RX), CLOGB_RX);
    if (totals)
        count(skb, &frame->packet, totals->unseen, 1);
    return totals;
}

/* Not among them: an expired TTL and too big a packet, which are the sender's doing, and failed
 * address resolution, which is the next link's. */
static __always_inline bool could_not_route(__u32 reason)
{
    return REASON_IS(reason, IP_RPFILTER) || REASON_IS(reason, IP_INADDRERRORS) ||
           REASON_IS(reason, IP_INNOROUTES);
}

static __always_inline bool was_filtered(__u32 reason)
{
    return REASON_IS(reason, NETFILTER_DROP) || REASON_IS(reason, TC_INGRESS) ||
           REASON_IS(reason, XFRM_POLICY);
}

static __always_inline bool queue_was_full(__u32 reason)
{
    return REASON_IS(reason, QDISC_DROP) || REASON_IS(reason, QDISC_OVERLIMIT) ||
           REASON_IS(reason, QDISC_CONGESTED) || REASON_IS(reason, CAKE_FLOOD) ||
           REASON_IS(reason, FQ_BAND_LIMIT) || REASON_IS(reason, FQ_FLOW_LIMIT) ||
           REASON_IS(reason, FULL_RING);
}

static __always_inline void count_not_forwarded(const struct sk_buff *skb,
                                                const struct frame *frame, __u32 reason)
{
    struct common_memory *common = element(&commons, 0);
    struct totals *totals = totals_of(find_claim(frame, skb->skb_iif, CLOGB_RX), CLOGB_RX);

    if (!totals || !common || !is_transit(&frame->head))
        return;

    __u64 address = OWN_WORD(skb->_skb_refdst) & ~(__u64)DST_NOT_COUNTED_FLAG;
    /* NOLINTNEXTLINE(performance-no-int-to-ptr): the kernel keeps a flag in the pointer */
    const struct dst_entry *route = (void *)address;
    /* The route is a blackhole, unreachable or prohibit. */
    bool dead_end = route && BPF_CORE_READ(route, error);
    const struct net_device *way_out = route && !dead_end ? POINTER(route->dev) : NULL;

    /* What was meant for this router itself, it may drop. */
    if (way_out && BPF_CORE_READ(way_out, ifindex) == LOOPBACK_INDEX)
        return;
    if (dead_end || could_not_route(reason)) {
        count(skb, &frame->packet, &totals->dropped, 0);
    } else if (was_filtered(reason)) {
        count(skb, &frame->packet, &totals->refused, 0);
        if (*flow_slot(common, &frame->packet) == frame->packet.flow)
            count(skb, &frame->packet, &totals->interrupted, 0);
    }
}

static __always_inline bool has_queue(const struct net_device *device)
{
    const struct netdev_queue *queue = POINTER(device->_tx);
    const struct Qdisc *qdisc = POINTER(queue->qdisc);

    return POINTER(qdisc->enqueue);
}

/* The arguments are the packet, the caller's address and the reason. */
SEC("raw_tp/kfree_skb")
int clogb_drop(const __u64 *arguments)
{
    __u32 reason = (__u32)arguments[2];
    bool unspecified = REASON_IS(reason, NOT_SPECIFIED), queued = queue_was_full(reason);
    struct frame frame = {.head = {.v6 = {.ip = {0}}}};
    struct copy copy;

    if (!(unspecified || queued || could_not_route(reason) || was_filtered(reason)))
        return 0;

    const struct sk_buff *skb = copy_sk_buff(&copy, *(const void *const *)&arguments[0]);
    const struct net_device *device = OWN_POINTER(skb->dev);

    if (!is_here(device) || !read_frame(skb, &frame) || frame.packet.kind < PACKET_USERS)
        return 0;
    /* In older kernels CoDel gives no reason. The frame's addresses show that it was leaving. */
    if ((queued || (unspecified && frame.addresses[0] && has_queue(device))) &&
        (count_queue_drop(skb, &frame, device) || queued))
        return 0;
    count_not_forwarded(skb, &frame, reason);
    return 0;
}

/* The arguments are the queueing discipline, the device's queue and the packet. */
SEC("raw_tp/qdisc_enqueue")
int clogb_backlog(const __u64 *arguments)
{
    const struct Qdisc *qdisc = *(const struct Qdisc *const *)&arguments[0];
    const struct netdev_queue *queue = *(const struct netdev_queue *const *)&arguments[1];
    const struct sk_buff *original = *(const struct sk_buff *const *)&arguments[2];
    const struct sock *socket = POINTER(original->sk);

    if (!socket || BPF_CORE_READ(socket, __sk_common.skc_num) != settings.port)
        return 0;

    struct copy copy;
    const struct sk_buff *skb = copy_sk_buff(&copy, original);
    const struct net_device *device = POINTER(queue->dev);
    struct frame frame = {.head = {.v6 = {.ip = {0}}}};
    struct mark mark;

    if (!is_here(device) || !read_frame(skb, &frame) ||
        !read_mark(&frame.reader, &frame.packet, &mark))
        return 0;

    const struct claim *claim = find_claim(&frame, BPF_CORE_READ(device, ifindex), CLOGB_TX);
    struct link_memory *link = link_of(claim);
    __u32 backlog = BPF_CORE_READ(qdisc, qstats.backlog), size = skb->len;

    /* The first queue stands, if the mark meets another in a device below. */
    if (link && link->queueings[mark.seq % CLOGB_SNAPSHOTS].seq != mark.seq)
        link->queueings[mark.seq % CLOGB_SNAPSHOTS] =
            (struct queueing){bpf_ktime_get_ns(), mark.seq, backlog > size ? backlog - size : 0};
    return 0;
}
