/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* The programs on the hooks, which add each user's packet to its neighbour's totals, sample some
 * as witnesses, and copy the totals as one of our marks passes. They only read packets.
 *
 * Everything is inlined: the compilers of 32-bit kernels cannot call a function, and a global one
 * would need the kernel's BTF. A tap has programs of its own, because without CAP_PERFMON the
 * verifier also checks the branches that the settings rule out. */
#include "hook.h"
#include "maps.h"

enum {
    VLAN_HEADER_SIZE = 4,
    LONGEST_RUN = 255,
};

char program_license[] SEC("license") = "Dual MIT/GPL";

/* Wakes the daemon when traffic starts on a link that rests. */
struct {
    __uint(type, BPF_MAP_TYPE_RINGBUF);
    __uint(max_entries, 1); /* libbpf rounds it up to a page */
} bell SEC(".maps");

struct reader {
    struct __sk_buff *skb;
    __u32 ip_offset;
};

static __always_inline bool read_bytes(const struct reader *reader, __u32 offset, void *to,
                                       __u32 size)
{
    return !bpf_skb_load_bytes(reader->skb, reader->ip_offset + offset, to, size);
}

/* A packet on its way through the program. */
struct visit {
    struct reader reader;
    enum clogb_direction direction;
    bool tcx; /* else a tap, which may do less */
    struct packet packet;
    struct common_memory *common;
    struct link_memory *link;
};

/* With `i` as its number. */
#define FOR_EACH_STRIPE _Pragma("unroll") for (__u32 i = 0; i < EBPF_STRIPES; i++)

/* The packets of the class have just been counted. */
static __always_inline void note_sample(const struct visit *visit, __u32 class, __u32 fingerprint,
                                        __u32 run, __u32 stride)
{
    struct link_memory *link = visit->link;
    struct sample *sample = &link->arrivals[class];
    __u32 packets = 0;

    if (visit->direction == CLOGB_TX)
        sample = &link->departures[link->departed++ % EBPF_DEPARTURES];
    FOR_EACH_STRIPE
    {
        const struct totals *totals = &link->stripes[i][visit->direction];

        if (i >= settings.processors) /* which spares a cache line for each */
            break;
        packets += totals->packets[class];
        if (visit->direction == CLOGB_TX)
            packets += totals->unseen[class];
    }
    sample->fingerprint = fingerprint;
    sample->packets = packets;
    sample->stride = (__u16)stride;
    sample->run = (__u8)run;
    sample->size_class = (__u8) class;
    sample->tick = (__u32)(bpf_ktime_get_ns() >> EBPF_TICK_SHIFT);
}

/* Counts what the wire carries: full segments and a last one with the rest, each in its class.
 * However the other end finds them joined or split, it then counts the same. */
static __always_inline void count(const struct visit *visit, struct totals *totals)
{
    const struct packet *packet = &visit->packet;
    const struct __sk_buff *skb = visit->reader.skb;
    __u32 gso_size = skb->gso_size, last = packet->size, bytes = packet->size, class;

    if (gso_size) {
        __u32 full = full_segments(packet, gso_size, skb->gso_segs);

        class = size_class(packet->headers + gso_size);
        add(&totals->packets[class], full);
        last -= full * gso_size;
        bytes += full * packet->headers;
        /* The other end may pick any of the segments. */
        if (visit->direction == CLOGB_TX && packet->kind == PACKET_USERS_TCP)
            note_sample(visit, class, packet->fingerprint - (last - packet->headers),
                        full & LONGEST_RUN, gso_size);
    }
    class = size_class(last);
    add(&totals->packets[class], 1);
    add(&totals->bytes, bytes);
    if (!(packet->fingerprint * GOLDEN_RATIO & visit->link->sample_masks[visit->direction][class]))
        note_sample(visit, class, packet->fingerprint, 1, 0);
}

/* A packet that IPsec has unwrapped passes the hook again, with the frame's addresses. Where it is
 * unwrapped before the hook, as by an xfrm interface, none is ever seen wrapped. */
static __always_inline bool was_counted_wrapped(const struct visit *visit)
{
    __u64 state[4] = {0};
    bool unwrapped;

    if (!visit->tcx || !settings.xfrm ||
        (visit->packet.kind != PACKET_USERS_IPSEC && !visit->link->carries_ipsec))
        return false;
    unwrapped = !bpf_skb_get_xfrm_state(visit->reader.skb, 0, (struct bpf_xfrm_state *)state,
                                        sizeof(struct bpf_xfrm_state), 0);
    if (!unwrapped && !visit->link->carries_ipsec)
        visit->link->carries_ipsec = true;
    return unwrapped && visit->link->carries_ipsec;
}

static __always_inline void note_forwarded(const struct visit *visit)
{
    __u32 came_by = visit->reader.skb->ingress_ifindex;
    __u32 *flow = flow_slot(visit->common, &visit->packet);

    if (!came_by)
        return;
    visit->common->passed[own_stripe()][came_by % EBPF_INTERFACE_SLOTS]++;
    if (*flow != visit->packet.flow)
        *flow = visit->packet.flow;
}

/* With no tracepoint to say so, a transit packet of a flow that used to pass is presumed dropped,
 * which the daemon believes only if nothing leaves. While packets do leave, this ends early. */
static __always_inline void presume_refused(const struct visit *visit, struct totals *totals,
                                            __u32 stripe)
{
    struct link_memory *link = visit->link;
    __u32 passed = visit->common->passed[stripe][link->interface % EBPF_INTERFACE_SLOTS];
    __u32 *passed_before = &link->stripes[stripe][CLOGB_TX].passed_before;

    if (*passed_before != passed) {
        *passed_before = passed;
        return;
    }
    if (*flow_slot(visit->common, &visit->packet) != visit->packet.flow)
        return;

    struct head head __attribute__((aligned(8))) = {.v6 = {.ip = {0}}};
    if (!read_bytes(&visit->reader, 0, &head, sizeof head.v4.ip) ||
        (is_ipv6(&head) && !read_bytes(&visit->reader, 0, &head, sizeof head.v6.ip)) ||
        (is_ipv6(&head) ? head.v6.ip.hop_limit : head.v4.ip.ttl) <= 1 || !is_transit(&head))
        return;
    add(&totals->refused, 1);
    add(&totals->interrupted, 1);
}

static __always_inline void on_users_packet(const struct visit *visit)
{
    __u32 stripe = own_stripe();
    struct totals *totals = &visit->link->stripes[stripe][visit->direction];

    if (visit->direction == CLOGB_RX && was_counted_wrapped(visit))
        return;
    if (visit->direction == CLOGB_RX && !settings.traced)
        presume_refused(visit, totals, stripe);
    count(visit, totals);
    if (visit->link->ring) {
        __u64 ring = visit->link->ring;

        visit->link->ring = 0;
        bpf_ringbuf_output(&bell, &ring, sizeof ring, 0);
    }
}

/* Here and in note_passage() the first stands, since a second one is a replay. */
static __always_inline void note_sighting(const struct visit *visit, const union frame_key *key,
                                          const struct mark *mark)
{
    struct sighting *sighting =
        &visit->common->sightings[sighting_slot(settings.salt, mark->tag, mark->seq)];

    if (sighting->tag == mark->tag && sighting->seq == mark->seq &&
        sighting->key.device == key->device)
        return;
    sighting->tag = mark->tag;
    sighting->seq = mark->seq;
    sighting->key = *key;
}

static __always_inline void note_passage(const struct visit *visit, const struct mark *mark)
{
    struct link_memory *link = visit->link;
    const __u32 place = mark->seq % CLOGB_SNAPSHOTS;
    volatile struct passage *passage = &link->passages[visit->direction][place];
    __u32 passed = 0;

    if (passage->tag == mark->tag && passage->seq == mark->seq)
        return;
    passage->tag = 0;
    passage->seq = mark->seq;
    passage->time_ns = bpf_ktime_get_ns();
    /* Before the totals, which must include them whatever other processors do meanwhile. */
    if (visit->direction == CLOGB_RX)
        __builtin_memcpy(link->witnesses[place], link->arrivals, sizeof link->arrivals);
#pragma unroll /* without CAP_PERFMON, older verifiers guess past the end of a loop */
    for (__u32 word = 0; word < sizeof(struct totals) / sizeof(__u32); word++) {
        __u32 sum = 0;

        FOR_EACH_STRIPE sum += ((const __u32 *)&link->stripes[i][visit->direction])[word];
        ((volatile __u32 *)&passage->totals)[word] = sum;
    }
    FOR_EACH_STRIPE passed += visit->common->passed[i][link->interface % EBPF_INTERFACE_SLOTS];
    passage->passed = passed;
    passage->tag = mark->tag;
}

static __always_inline void on_own_packet(const struct visit *visit, const union frame_key *key)
{
    struct mark mark;

    if (!read_mark(&visit->reader, &visit->packet, &mark))
        return;
    if (visit->link)
        note_passage(visit, &mark);
    if (!visit->link || visit->direction == CLOGB_RX)
        note_sighting(visit, key, &mark);
}

static __always_inline struct link_memory *find_link(struct common_memory *common,
                                                     const union frame_key *key)
{
    const struct shortcut *shortcut = &common->shortcuts[shortcut_slot(settings.salt, key)];
    const struct claim *claim;

    if (!((shortcut->key.words[0] ^ key->words[0]) | (shortcut->key.words[1] ^ key->words[1]) |
          (shortcut->key.words[2] ^ key->words[2])))
        return link_at(common, (__u32)shortcut->link);
    claim = bpf_map_lookup_elem(&claims, key);
    return claim && claim->place != CLAIM_ABOVE ? link_at(common, claim->link) : NULL;
}

static __always_inline bool is_ip(__u32 protocol)
{
    return protocol == bpf_htons(ETH_P_IP) || protocol == bpf_htons(ETH_P_IPV6);
}

/* False unless it holds IP. A tap may find the VLAN tag in the frame. */
static __always_inline bool read_ethernet(struct visit *visit, union frame_key *key, __u32 vlan,
                                          struct head *head)
{
    struct __sk_buff *skb = visit->reader.skb;
    union {
        __u64 words[3];
        __u32 addresses[3];
        __be16 halves[9];
    } frame = {0};
    __u32 protocol;

    if (bpf_skb_load_bytes(skb, 0, &frame, ETH_HLEN + VLAN_HEADER_SIZE))
        return false;
    protocol = frame.halves[6];
    if (!vlan && (protocol == bpf_htons(ETH_P_8021Q) || protocol == bpf_htons(ETH_P_8021AD))) {
        vlan = bpf_ntohs(frame.halves[7]) & VLAN_ID_MASK;
        protocol = frame.halves[8];
        visit->reader.ip_offset += VLAN_HEADER_SIZE;
    }
    set_key(key, frame.words[0], frame.addresses[2], skb->ifindex, vlan, visit->direction);
    return is_ip(protocol) && copy_head(&visit->reader, skb->len - visit->reader.ip_offset, head);
}

/* GRE and IPIP leave the outer headers in front, so the packet is found from its size. */
static __always_inline bool read_bare_ip(struct visit *visit, union frame_key *key,
                                         struct head *head)
{
    struct __sk_buff *skb = visit->reader.skb;
    bool ipv6 = skb->protocol == bpf_htons(ETH_P_IPV6), whole;
    __u32 size;

    set_key(key, 0, 0, skb->ifindex, 0, visit->direction);
    if (!is_ip(skb->protocol))
        return false;
    whole = !bpf_skb_load_bytes_relative(skb, 0, head, ipv6 ? sizeof head->v6 : sizeof head->v4,
                                         BPF_HDR_START_NET);
    if (!whole && bpf_skb_load_bytes_relative(skb, 0, head, sizeof(__u64), BPF_HDR_START_NET))
        return false;
    size = bpf_ntohs(ipv6 ? head->v6.ip.payload_len : head->v4.ip.tot_len);
    if (size && ipv6)
        size += sizeof head->v6.ip;
    if (size && skb->len > size)
        visit->reader.ip_offset = skb->len - size;
    return (whole && !odd_offset(head, ipv6)) ||
           copy_head(&visit->reader, skb->len - visit->reader.ip_offset, head);
}

/* Kernels that have tcx clear a tag that is not present. */
static __always_inline __u32 vlan_of(const struct visit *visit)
{
    const struct __sk_buff *skb = visit->reader.skb;

    return visit->tcx || skb->vlan_present ? skb->vlan_tci & VLAN_ID_MASK : 0;
}

static __always_inline bool find_place(struct visit *visit, const union frame_key *key)
{
    visit->common = element(&commons, 0);
    if (!visit->common)
        return false;
    if (visit->direction == CLOGB_TX)
        note_forwarded(visit);
    visit->link = find_link(visit->common, key);
    return true;
}

/* The usual frame is a user's, and its headers lie together and have no options. Each IP version
 * gets a short path of its own. False for any other frame. */
static __always_inline bool observe_in_place(struct visit *visit, bool ipv6)
{
    const struct __sk_buff *skb = visit->reader.skb;
    /* NOLINTBEGIN(performance-no-int-to-ptr): that is how the context holds them */
    const __u8 *frame = (const __u8 *)(long)skb->data, *end = (const __u8 *)(long)skb->data_end;
    /* NOLINTEND(performance-no-int-to-ptr) */
    const struct head *head = (const struct head *)(frame + ETH_HLEN);
    union frame_key key;

    if (skb->protocol != bpf_htons(ipv6 ? ETH_P_IPV6 : ETH_P_IP) ||
        frame + ETH_HLEN + (ipv6 ? sizeof head->v6 : sizeof head->v4) > end ||
        (ipv6 ? !head->v6.ip.payload_len
              : head->v4.ip.ihl != sizeof head->v4.ip / 4 || !head->v4.ip.tot_len))
        return false;
    parse(head, ipv6, 0, &visit->packet);
    if (visit->packet.kind < PACKET_USERS)
        return false;
    set_key(&key, *(const __u64 *)frame, *(const __u32 *)(frame + 8), skb->ifindex, vlan_of(visit),
            visit->direction);
    if (find_place(visit, &key) && visit->link)
        on_users_packet(visit);
    return true;
}

static __always_inline void observe_copy(struct visit *visit, bool ethernet)
{
    struct head head __attribute__((aligned(8))) = {.v6 = {.ip = {0}}};
    const struct __sk_buff *skb = visit->reader.skb;
    union frame_key key;

    if (!(ethernet ? read_ethernet(visit, &key, vlan_of(visit), &head)
                   : read_bare_ip(visit, &key, &head)))
        return;
    parse(&head, is_ipv6(&head), skb->len - visit->reader.ip_offset, &visit->packet);
    if (visit->packet.kind == PACKET_IGNORED || !find_place(visit, &key))
        return;
    if (visit->packet.kind == PACKET_OURS)
        on_own_packet(visit, &key);
    else if (visit->link)
        on_users_packet(visit);
}

static __always_inline int observe(struct __sk_buff *skb, enum clogb_direction direction,
                                   bool ethernet, bool tcx)
{
    struct visit visit = {
        .reader = {skb, ethernet ? ETH_HLEN : 0}, .direction = direction, .tcx = tcx};

    if (!(ethernet && tcx && settings.direct &&
          (observe_in_place(&visit, false) || observe_in_place(&visit, true))))
        observe_copy(&visit, ethernet);
    return hook_pass(!tcx);
}

SEC("tc")
int clogb_tx_ether(struct __sk_buff *skb)
{
    return observe(skb, CLOGB_TX, true, true);
}

SEC("tc")
int clogb_rx_ether(struct __sk_buff *skb)
{
    return observe(skb, CLOGB_RX, true, true);
}

SEC("tc")
int clogb_tx_ip(struct __sk_buff *skb)
{
    return observe(skb, CLOGB_TX, false, true);
}

SEC("tc")
int clogb_rx_ip(struct __sk_buff *skb)
{
    return observe(skb, CLOGB_RX, false, true);
}

SEC("tc")
int clogb_tap_tx_eth(struct __sk_buff *skb)
{
    return observe(skb, CLOGB_TX, true, false);
}

SEC("tc")
int clogb_tap_rx_eth(struct __sk_buff *skb)
{
    return observe(skb, CLOGB_RX, true, false);
}

SEC("tc")
int clogb_tap_tx_ip(struct __sk_buff *skb)
{
    return observe(skb, CLOGB_TX, false, false);
}

SEC("tc")
int clogb_tap_rx_ip(struct __sk_buff *skb)
{
    return observe(skb, CLOGB_RX, false, false);
}
