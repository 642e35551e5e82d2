/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* The tc programs, which add each user's packet to its neighbour's totals, and copy the totals to
 * a ring as one of our marks passes. They only read packets, and pass every one on.
 *
 * Without CAP_PERFMON, the verifier of Linux 6.1 refuses a store of less than 64 bits to a stack
 * slot that has been written before. So whatever goes on the stack here is stored in 64 bits. */
#include "maps.h"
#include "packet.h"

#include <linux/if_packet.h>
#include <linux/pkt_cls.h>

enum {
    VLAN_ID_MASK = 0xfff,
    IPV6_JUMBO_HEADER_SIZE = 8,
};

char program_license[] SEC("license") = "Dual MIT/GPL";

const volatile __u64 salt; /* set by the loader */

struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(map_flags, BPF_F_MMAPABLE);
    __uint(max_entries, EBPF_SIGHTINGS);
    __type(key, __u32);
    __type(value, struct sighting);
} sightings SEC(".maps");

struct reader {
    struct __sk_buff *skb;
    __u32 ip_offset;
};

static __always_inline bool read_bytes(const struct reader *reader, __u32 offset, void *to,
                                       __u32 size)
{
    return !bpf_skb_load_bytes(reader->skb, reader->ip_offset + offset, to, size);
}

static __always_inline void add_packets(struct totals *totals, __u32 size, __u32 count)
{
    if (size > CLOGB_LARGE_OVER)
        __sync_fetch_and_add(&totals->packets[CLOGB_LARGE], count);
    else
        __sync_fetch_and_add(&totals->packets[CLOGB_SMALL], count);
}

/* IPv6 packets of over 64 KiB have a header that their segments will not have. */
static __always_inline void skip_jumbo_header(struct reader *reader, struct packet *packet)
{
    __u8 next = 0;

    if (packet->protocol == IPPROTO_HOPOPTS && packet->size > 0xffff &&
        read_bytes(reader, packet->transport_offset, &next, sizeof next)) {
        packet->protocol = next;
        reader->ip_offset += IPV6_JUMBO_HEADER_SIZE;
        packet->size -= IPV6_JUMBO_HEADER_SIZE;
    }
}

/* Counts what the wire carries: full segments and a last one with the rest, each in its class.
 * However the other end finds them joined or split, it then counts the same. */
static __always_inline void count(struct reader *reader, struct packet *packet,
                                  struct totals *totals)
{
    __u32 gso_size = reader->skb->gso_size, headers = 0, full = 0;

    if (gso_size) {
        skip_jumbo_header(reader, packet);
        headers = headers_size(reader, packet);
        full = count_segments(packet, headers, gso_size, reader->skb->gso_segs) - 1;
        add_packets(totals, headers + gso_size, full);
    }
    add_packets(totals, packet->size - full * gso_size, 1);
    __sync_fetch_and_add(&totals->bytes, packet->size + full * headers);
}

/* Here and in take_snapshot() the first passage stands, since a second one is a replay. */
static __always_inline void note_sighting(const struct neighbour_key *key, const struct mark *mark)
{
    /* The 32-bit key, in both halves to suit either byte order. */
    __u64 slot = sighting_slot(salt, mark->tag, mark->seq) * 0x100000001ULL;
    struct sighting *sighting = bpf_map_lookup_elem(&sightings, &slot);

    if (!sighting || (sighting->tag == mark->tag && sighting->seq == mark->seq &&
                      sighting->key.interface == key->interface))
        return;
    sighting->tag = mark->tag;
    sighting->seq = mark->seq;
    sighting->key = *key;
}

static __always_inline void take_snapshot(const struct neighbour *neighbour,
                                          enum clogb_direction direction, const struct mark *mark)
{
    struct clogb_snapshot *slot = snapshot_slot(neighbour, direction, mark->seq);
    struct clogb_snapshot now = {.seq = mark->seq, .generation = neighbour->generation};

    if (!slot || (slot->tag == mark->tag && slot->seq == mark->seq &&
                  slot->generation == neighbour->generation))
        return;
#pragma unroll
    for (int i = 0; i < EBPF_STRIPES; i++) {
        const struct totals *totals = &neighbour->stripes[i].totals[direction];

        now.bytes += totals->bytes;
        now.packets[CLOGB_SMALL] += totals->packets[CLOGB_SMALL];
        now.packets[CLOGB_LARGE] += totals->packets[CLOGB_LARGE];
        now.dropped += totals->dropped;
    }
    now.time_ns = bpf_ktime_get_ns();
    /* The exchanges are also the barriers that keep a reader from half a snapshot. */
    __sync_lock_test_and_set(&slot->tag, 0);
    *slot = now;
    __sync_lock_test_and_set(&slot->tag, mark->tag);
}

/* It is global, so that the verifier walks it once and not on every path that leads here. */
__noinline int on_own_packet(struct __sk_buff *skb, __u64 theirs, __u64 ours, __u32 udp_offset,
                             __u32 direction)
{
    struct neighbour_key key = {skb->ifindex, theirs, ours};
    struct reader reader = {skb, 0};
    const struct neighbour *neighbour;
    struct mark mark;

    if (!read_mark(&reader, udp_offset, &mark))
        return 0;
    neighbour = bpf_map_lookup_elem(&neighbours, &key);
    if (neighbour) {
        take_snapshot(neighbour, direction % EBPF_DIRECTIONS, &mark);
        if (direction == CLOGB_TX)
            return 0;
    }
    note_sighting(&key, &mark);
    return 0;
}

static __always_inline void observe(struct reader *reader, const struct neighbour_key *key,
                                    struct packet *packet, enum clogb_direction direction)
{
    enum packet_kind kind = classify(reader, packet);
    struct neighbour *neighbour;

    if (kind == PACKET_OURS)
        on_own_packet(reader->skb, key->theirs, key->ours,
                      reader->ip_offset + packet->transport_offset, direction);
    else if (kind == PACKET_USERS && (neighbour = bpf_map_lookup_elem(&neighbours, key)))
        count(reader, packet, own_stripe(neighbour, direction));
}

static __always_inline bool is_ours_to_count(const struct __sk_buff *skb,
                                             enum clogb_direction direction)
{
    if (skb->protocol != bpf_htons(ETH_P_IP) && skb->protocol != bpf_htons(ETH_P_IPV6))
        return false;
    /* A tagged frame belongs to the VLAN interface above this one. */
    if (skb->vlan_present && (skb->vlan_tci & VLAN_ID_MASK))
        return false;
    return direction == CLOGB_TX || skb->pkt_type == PACKET_HOST;
}

static __always_inline int on_ethernet(struct __sk_buff *skb, enum clogb_direction direction)
{
    struct {
        __u16 alignment;
        struct ethhdr ethernet;
        union ip_header ip;
    } frame __attribute__((aligned(8))) = {0};
    struct neighbour_key key = {.interface = skb->ifindex};
    struct reader reader = {skb, ETH_HLEN};
    bool ipv6 = skb->protocol == bpf_htons(ETH_P_IPV6);
    struct packet packet;

    if (!is_ours_to_count(skb, direction) ||
        bpf_skb_load_bytes(skb, 0, &frame.ethernet,
                           ETH_HLEN + (ipv6 ? sizeof frame.ip.v6 : sizeof frame.ip.v4)) ||
        !parse_ip(&frame.ip, ipv6, skb->len - ETH_HLEN, &packet))
        return TC_ACT_UNSPEC;
    set_addresses(&key, &frame.ethernet, direction);
    observe(&reader, &key, &packet, direction);
    return TC_ACT_UNSPEC;
}

static __always_inline int on_bare_ip(struct __sk_buff *skb, enum clogb_direction direction)
{
    struct neighbour_key key = {.interface = skb->ifindex};
    struct reader reader = {skb, 0};
    bool ipv6 = skb->protocol == bpf_htons(ETH_P_IPV6);
    union ip_header ip __attribute__((aligned(8))) = {.v6 = {0}};
    struct packet packet;

    if (!is_ours_to_count(skb, direction) ||
        bpf_skb_load_bytes_relative(skb, 0, &ip, ipv6 ? sizeof ip.v6 : sizeof ip.v4,
                                    BPF_HDR_START_NET) ||
        !parse_ip(&ip, ipv6, skb->len, &packet))
        return TC_ACT_UNSPEC;
    /* GRE and IPIP leave the outer headers in front. */
    if (skb->len > packet.size)
        reader.ip_offset = skb->len - packet.size;
    observe(&reader, &key, &packet, direction);
    return TC_ACT_UNSPEC;
}

SEC("tc")
int clogb_tx_ether(struct __sk_buff *skb)
{
    return on_ethernet(skb, CLOGB_TX);
}

SEC("tc")
int clogb_rx_ether(struct __sk_buff *skb)
{
    return on_ethernet(skb, CLOGB_RX);
}

SEC("tc")
int clogb_tx_ip(struct __sk_buff *skb)
{
    return on_bare_ip(skb, CLOGB_TX);
}

SEC("tc")
int clogb_rx_ip(struct __sk_buff *skb)
{
    return on_bare_ip(skb, CLOGB_RX);
}
