// SPDX-License-Identifier: MIT OR GPL-2.0-only
/* Watches the users' connections on each uplink, from their headers, and changes no packet.
 *
 * A flow gets a place in a fixed table when it sends, so nobody outside can fill it. A full bucket
 * gives up its idlest flow, which is picked up again in mid-stream. Most packets only add to the
 * totals; the few that the daemon must know of become events. The two directions of a flow may
 * race on two processors, which at worst costs one event. */
#include <linux/bpf.h>
#include <linux/if_ether.h>
#include <linux/in.h>
#include <linux/ip.h>
#include <linux/ipv6.h>
#include <stdbool.h>

#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

#include "flows.h"
#include "hook.h"

enum {
    TCP_FIN = 1,
    TCP_SYN = 2,
    TCP_RST = 4,
    TCP_ACK = 16,
    FRAGMENT_OFFSET = 0x1fff,
    FIRST_LOCAL_BYTE = 0xfe, /* of link-local and multicast IPv6 addresses */
    UDP_HEADER_SIZE = 8,
    DNS_PORT = 53,
    HTTPS_PORT = 443,
    QUIC_FIRST_SIZE = 1200, /* a client pads its first datagram to this */
    LARGE_SEGMENT = 536,    /* every path must carry this much */
    /* The kernel's compiler for 32-bit ARM has no 64-bit division. */
    SEGMENTS_PER_64_KIB = (1 << 16) / ETH_DATA_LEN,
    /* TCP's first window. Later losses may be of the flow's own making. */
    EARLY_SEGMENTS = 10,
    /* So many datagrams in a row, in a flow that has heard nothing for a second, are a stall. */
    STALL_DATAGRAMS = 4,
    STALL_TICKS = 8,
};

/* The rest of a flow's state. */
enum {
    OPENING = 1,
    WATCHED = 2, /* we opened it, and the far end can be asked again */
    ASKED = 4,
    REPLIED = 8,
    RECEIVING = 64, /* receive_next is known */
};

struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(map_flags, BPF_F_MMAPABLE);
    __uint(max_entries, 1);
    __uint(key_size, sizeof(__u32));
    __uint(value_size, sizeof(struct flow_settings));
} settings SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(max_entries, 1); /* set by the loader */
    __uint(key_size, sizeof(__u32));
    __uint(value_size, sizeof(struct flow_bucket));
} buckets SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
    __uint(max_entries, 2 * FLOWS_MAX_UPLINKS);
    __uint(key_size, sizeof(__u32));
    __uint(value_size, sizeof(struct flow_totals));
} totals SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_RINGBUF);
    __uint(max_entries, 1 << 17); /* 100 ms of 10,000 connections a second */
} events SEC(".maps");

/* UDP's header is the first eight bytes. */
struct transport {
    __be16 source, destination;
    __be32 seq, ack;
    __u8 words, flags;
};

struct packet {
    struct flow_key key;
    struct transport header;
    __u32 payload;
    __u32 news; /* a bit for each enum flow_news */
    __u32 ipv6;
    __u16 tick;
};

static __always_inline bool after(__u32 a, __u32 b)
{
    return (__s32)(a - b) > 0;
}

/* A header at its `usual` offset, a constant, is read in place, which is much quicker. */
static __always_inline bool load(struct __sk_buff *skb, __u32 offset, __u32 usual, void *to,
                                 __u32 size)
{
    if (!tapped && offset == usual) {
        /* NOLINTBEGIN(performance-no-int-to-ptr): that is how the context holds them */
        const __u32 *from = (const __u32 *)((const __u8 *)(long)skb->data + usual);
        const __u32 *end = (const __u32 *)(long)skb->data_end;
        /* NOLINTEND(performance-no-int-to-ptr) */

        if (from + size / 4 <= end) {
#pragma unroll
            for (__u32 i = 0; i < size / 4; i++)
                ((__u32 *)to)[i] = from[i];
            return true;
        }
    }
    return !bpf_skb_load_bytes(skb, offset, to, size);
}

/* The size of the IP header, or 0 for a packet that is not to be watched. */
static __always_inline __u32 read_ip(struct __sk_buff *skb, const struct flow_uplink *uplink,
                                     bool out, struct packet *packet)
{
    if (packet->ipv6) {
        struct ipv6hdr ip = {0};

        if (!load(skb, uplink->link_header_size, ETH_HLEN, &ip, sizeof ip))
            return 0;
        for (int i = 0; i < 4; i++)
            packet->key.remote[i] = out ? ip.daddr.in6_u.u6_addr32[i] : ip.saddr.in6_u.u6_addr32[i];
        if (*(const __u8 *)packet->key.remote >= FIRST_LOCAL_BYTE)
            return 0;
        packet->key.local = out ? ip.saddr.in6_u.u6_addr32[3] : ip.daddr.in6_u.u6_addr32[3];
        packet->key.protocol = ip.nexthdr;
        packet->payload = bpf_ntohs(ip.payload_len);
        return sizeof ip;
    }

    struct iphdr ip = {0};
    if (!load(skb, uplink->link_header_size, ETH_HLEN, &ip, sizeof ip) ||
        ip.frag_off & bpf_htons(FRAGMENT_OFFSET))
        return 0;
    packet->key.remote[0] = out ? ip.daddr : ip.saddr;
    packet->key.local = out ? ip.saddr : ip.daddr;
    packet->key.protocol = ip.protocol;
    packet->payload = bpf_ntohs(ip.tot_len) - ip.ihl * 4U;
    return (packet->key.remote[0] & uplink->near_mask) == uplink->near ? 0 : ip.ihl * 4U;
}

static __always_inline bool read_transport(struct __sk_buff *skb, __u32 offset,
                                           struct packet *packet, __u32 size)
{
    if (packet->ipv6)
        return load(skb, offset, ETH_HLEN + sizeof(struct ipv6hdr), &packet->header, size);
    return load(skb, offset, ETH_HLEN + sizeof(struct iphdr), &packet->header, size);
}

static __always_inline bool read_packet(struct __sk_buff *skb, const struct flow_uplink *uplink,
                                        bool out, struct packet *packet)
{
    __u32 offset = read_ip(skb, uplink, out, packet), size = UDP_HEADER_SIZE;

    if (!offset)
        return false;
    offset += uplink->link_header_size;
    if (packet->key.protocol == IPPROTO_TCP) {
        if (!read_transport(skb, offset, packet, sizeof packet->header))
            return false;
        size = (packet->header.words >> 4) * 4U;
    } else if (packet->key.protocol != IPPROTO_UDP ||
               !read_transport(skb, offset, packet, UDP_HEADER_SIZE)) {
        return false;
    }
    /* A merged packet of over 64 KiB gives its size as 0. */
    if (packet->payload < size || packet->payload > skb->len)
        packet->payload = skb->len - offset;
    packet->payload -= size;
    packet->key.remote_port = out ? packet->header.destination : packet->header.source;
    packet->key.local_port = out ? packet->header.source : packet->header.destination;
    return true;
}

static __always_inline struct flow *find(struct flow_bucket *bucket, __u32 tag)
{
    for (int i = 0; i < FLOWS_PER_BUCKET; i++)
        if (bucket->flows[i].tag == tag)
            return &bucket->flows[i];
    return NULL;
}

static __always_inline struct flow *idlest(struct flow_bucket *bucket, __u16 tick)
{
    struct flow *found = bucket->flows;

    for (int i = 0; i < FLOWS_PER_BUCKET; i++) {
        struct flow *flow = &bucket->flows[i];
        if (!flow->tag)
            return flow;
        if ((__u16)(tick - flow->used_tick) > (__u16)(tick - found->used_tick))
            found = flow;
    }
    return found;
}

static __always_inline void begin(struct flow *flow, __u32 tag, struct packet *packet)
{
    __u16 port = bpf_ntohs(packet->key.remote_port);
    bool opens, watched;

    if (packet->key.protocol == IPPROTO_TCP) {
        opens = (packet->header.flags & (TCP_SYN | TCP_ACK)) == TCP_SYN;
        /* In mid-stream, the lower port is most likely the server's. */
        watched = opens ||
                  (!(packet->header.flags & TCP_SYN) && port < bpf_ntohs(packet->key.local_port));
    } else {
        opens = port == DNS_PORT || (port == HTTPS_PORT && packet->payload >= QUIC_FIRST_SIZE);
        watched = opens || port == HTTPS_PORT;
    }
    *flow = (struct flow){
        .tag = tag,
        .send_next = bpf_ntohl(packet->header.seq) + (packet->header.flags & TCP_SYN ? 1 : 0),
        .heard_tick = (__u16)(packet->tick - (1 << 14)),
        .state = (opens ? OPENING : ASKED | REPLIED) | (watched ? WATCHED : 0),
        .segments = opens ? 0 : EARLY_SEGMENTS,
    };
    packet->news |= (__u32)opens << FLOW_OPENED;
}

static __always_inline void lose(struct flow *flow, struct packet *packet, struct flow_totals *sums,
                                 bool grave, __u16 gap, __u32 gap_end)
{
    sums->repeats++;
    if (flow->segments < EARLY_SEGMENTS) {
        flow->segments++;
        sums->early_segments++;
        /* With nothing heard, the server may be gone. It is a loss once the gap fills. */
        packet->news |= (__u32)!flow->unheard << FLOW_REPEATED;
    }
    if (grave && !(flow->state & (FLOW_GAP_IN | FLOW_GAP_OUT))) {
        flow->state |= gap;
        flow->gap_end = gap_end;
        packet->news |= 1 << FLOW_GAPPED;
    }
}

static __always_inline void acknowledge(struct flow *flow, struct packet *packet, __u16 gap)
{
    if (flow->state & gap && !after(flow->gap_end, bpf_ntohl(packet->header.ack))) {
        flow->state &= (__u16)~gap;
        packet->news |= 1 << FLOW_FILLED;
        if (gap == FLOW_GAP_OUT && flow->segments < EARLY_SEGMENTS)
            packet->news |= 1 << FLOW_REPEATED;
    }
}

static __always_inline void count_early(struct flow *flow, const struct packet *packet,
                                        struct flow_totals *sums)
{
    __u32 segments = 1 + (packet->payload * SEGMENTS_PER_64_KIB >> 16);

    if (flow->segments >= EARLY_SEGMENTS)
        return;
    if (segments > EARLY_SEGMENTS)
        segments = EARLY_SEGMENTS;
    flow->segments += (__u8)segments;
    sums->early_segments += segments;
}

static __always_inline void send_segment(struct flow *flow, struct packet *packet,
                                         struct flow_totals *sums)
{
    __u32 seq = bpf_ntohl(packet->header.seq), end = seq + packet->payload;

    acknowledge(flow, packet, FLOW_GAP_IN);
    if (!packet->payload)
        return;
    if (after(end, flow->send_next)) {
        flow->send_next = end;
        sums->asked += !(flow->state & ASKED);
        flow->state |= ASKED;
        count_early(flow, packet, sums);
    } else if (packet->payload > 1) { /* a keep-alive may repeat one byte */
        lose(flow, packet, sums, packet->payload > LARGE_SEGMENT || flow->unheard, FLOW_GAP_OUT,
             seq + 1);
        packet->news |= (__u32)(flow->unheard > 0) << FLOW_STALLED;
    }
    flow->unheard = 1;
}

/* The repeats of a download happen beyond the fault, so here a loss shows as a gap. */
static __always_inline void receive_segment(struct flow *flow, struct packet *packet,
                                            struct flow_totals *sums)
{
    __u32 seq = bpf_ntohl(packet->header.seq), end = seq + packet->payload;

    acknowledge(flow, packet, FLOW_GAP_OUT);
    if (packet->header.flags & (TCP_SYN | TCP_FIN))
        end++;
    if (flow->state & RECEIVING && !after(end, flow->receive_next))
        return;
    if (flow->state & RECEIVING && after(seq, flow->receive_next))
        lose(flow, packet, sums, seq - flow->receive_next > LARGE_SEGMENT, FLOW_GAP_IN,
             flow->receive_next + 1);
    flow->receive_next = end;
    flow->state |= RECEIVING;
    if (!packet->payload)
        return;
    count_early(flow, packet, sums);
    if ((flow->state & (ASKED | REPLIED)) == ASKED) {
        flow->state |= REPLIED;
        sums->replied++;
    }
}

static __always_inline void send(struct flow *flow, struct packet *packet, struct flow_totals *sums)
{
    if (packet->key.protocol == IPPROTO_TCP) {
        if (!(packet->header.flags & (TCP_SYN | TCP_RST)))
            send_segment(flow, packet, sums);
    } else if (++flow->unheard == STALL_DATAGRAMS &&
               (__u16)(packet->tick - flow->heard_tick) >= STALL_TICKS) {
        packet->news |= (__u32) !(flow->state & OPENING) << FLOW_STALLED;
    }
}

static __always_inline void receive(struct flow *flow, struct packet *packet,
                                    struct flow_totals *sums)
{
    bool reset = packet->header.flags & TCP_RST;

    if (flow->state & OPENING)
        packet->news |= reset ? 1 << FLOW_REFUSED : 1 << FLOW_ANSWERED;
    flow->state &= (__u16)~OPENING;
    if (reset) /* it may be the provider's own */
        return;

    /* A server that hears nothing of us goes on repeating itself, which is no sign of life. */
    bool fresh = packet->key.protocol != IPPROTO_TCP || !(flow->state & RECEIVING) ||
                 !(packet->payload || packet->header.flags & (TCP_SYN | TCP_FIN)) ||
                 !after(flow->receive_next, bpf_ntohl(packet->header.seq));
    if (fresh) {
        flow->heard_tick = packet->tick;
        flow->unheard = 0;
    }
    if (packet->key.protocol == IPPROTO_TCP) {
        sums->heard_tcp += fresh;
        receive_segment(flow, packet, sums);
    } else {
        sums->heard_udp++;
    }
}

static __always_inline void tell(struct flow_settings *given, const struct packet *packet,
                                 __u32 tag)
{
    struct flow_event event = {
        .flow = tag,
        .time = (__u32)(bpf_ktime_get_ns() >> 10),
        .port = bpf_ntohs(packet->key.remote_port),
        .uplink = (__u8)packet->key.uplink,
        .ipv6 = (__u8)packet->ipv6,
        .tcp = packet->key.protocol == IPPROTO_TCP,
    };
    __u64 flags = given->wake ? BPF_RB_FORCE_WAKEUP : BPF_RB_NO_WAKEUP;

    if (given->wake)
        given->wake = 0;
    __builtin_memcpy(event.address, packet->key.remote, sizeof event.address);
#pragma clang loop unroll(disable)
    for (__u32 news = 0; news <= FLOW_FILLED; news++) {
        event.news = (__u8)news;
        if (packet->news >> news & 1)
            bpf_ringbuf_output(&events, &event, sizeof event, flags);
    }
}

static __always_inline void watch(struct __sk_buff *skb, bool out)
{
    struct packet packet = {.ipv6 = skb->protocol == bpf_htons(ETH_P_IPV6)};
    __u32 index = 0, slot = 0;
    struct flow_settings *given = bpf_map_lookup_elem(&settings, &index);

    if (!given || (!packet.ipv6 && skb->protocol != bpf_htons(ETH_P_IP)) ||
        (out && (skb->mark & given->mark_mask) == given->probe_mark))
        return;

    const struct flow_uplink *uplink = given->uplinks;
#pragma clang loop unroll(disable)
    for (; uplink->interface != skb->ifindex; uplink++)
        if (++slot == FLOWS_MAX_UPLINKS)
            return;
    packet.key.uplink = slot;
    index = 2 * slot + packet.ipv6;

    struct flow_totals *sums = bpf_map_lookup_elem(&totals, &index);
    if (!sums)
        return;
    *(out ? &sums->bytes_out : &sums->bytes_in) += skb->len;
    if (!read_packet(skb, uplink, out, &packet))
        return;

    __u64 hash = flow_hash(&packet.key, given->salt);
    __u32 tag = (__u32)(hash >> 32);
    index = (__u32)hash & given->bucket_mask;

    struct flow_bucket *bucket = bpf_map_lookup_elem(&buckets, &index);
    if (!bucket)
        return;
    packet.tick = (__u16)given->tick;

    struct flow *flow = find(bucket, tag);
    if (out && (!flow || (packet.header.flags & TCP_SYN &&
                          flow->send_next != bpf_ntohl(packet.header.seq) + 1))) {
        if (packet.header.flags & TCP_RST)
            return;
        flow = flow ? flow : idlest(bucket, packet.tick);
        begin(flow, tag, &packet);
    }
    if (!flow)
        return;
    flow->used_tick = packet.tick;
    if (out)
        send(flow, &packet, sums);
    else
        receive(flow, &packet, sums);
    if (packet.news && flow->state & WATCHED)
        tell(given, &packet, tag);
    if (packet.header.flags & TCP_RST)
        flow->tag = 0;
}

SEC("tc")
int clogb_flows_tx(struct __sk_buff *skb)
{
    watch(skb, true);
    return hook_pass(tapped);
}

SEC("tc")
int clogb_flows_rx(struct __sk_buff *skb)
{
    watch(skb, false);
    return hook_pass(tapped);
}

char LICENSE[] SEC("license") = "Dual MIT/GPL";
