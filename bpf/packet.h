/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* Reads what counting needs of a packet: whose it is, the segments that it stands for, and hashes
 * of it and of its flow.
 *
 * The hooks and the tracepoints reach a packet's bytes in different ways, so the file that includes
 * this one defines `struct reader` and read_bytes(). */
#ifndef CLOGB_BPF_PACKET_H
#define CLOGB_BPF_PACKET_H

#include <linux/bpf.h>
#include <linux/if_ether.h>
#include <linux/in.h>
#include <linux/ip.h>
#include <linux/ipv6.h>
#include <stdbool.h>

#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

#include "layout.h"

enum {
    VLAN_ID_MASK = 0xfff,
    IPV4_FRAGMENT_OFFSET = 0x1fff,
    IPV4_FIRST_MULTICAST = 224, /* by the first byte; broadcast lies above it too */
    IPV6_MULTICAST = 0xff,
    IPV6_JUMBO_HEADER_SIZE = 8,
    ND_FIRST_TYPE = 133,
    ND_LAST_TYPE = 137,
    UDP_HEADER_SIZE = 8,
    IPSEC_IN_UDP_PORT = 4500,
    TRANSPORT_WORDS = 6, /* enough to reach the counter in a WireGuard packet */
};

static const __u32 GOLDEN_RATIO = 0x61c88647; /* a product's high bits then depend on all others */

const volatile struct settings settings SEC(".rodata.settings");

struct reader;

/* `offset` counts from the IP header. */
static __always_inline bool read_bytes(const struct reader *reader, __u32 offset, void *to,
                                       __u32 size);

/* The start of a packet, without any options. */
struct head {
    union {
        struct {
            struct iphdr ip;
            __be32 transport[TRANSPORT_WORDS];
        } v4;
        struct {
            struct ipv6hdr ip;
            __be32 transport[TRANSPORT_WORDS];
        } v6;
    };
};

enum packet_kind {
    PACKET_IGNORED,
    PACKET_OURS,
    PACKET_USERS,
    PACKET_USERS_TCP,
    PACKET_USERS_IPSEC,
};

struct packet {
    enum packet_kind kind;
    __u32 size;    /* from the IP header on, without the link's padding */
    __u32 headers; /* that every segment repeats. Of a tunnel's, only the outer ones are known. */
    /* The same at both ends of a link. For TCP it rises with the sequence number of the last byte,
     * so that it names a segment wherever that is split off or joined on. */
    __u32 fingerprint;
    __u32 flow; /* addresses, protocol and the lower port, which is usually the service's */
};

struct mark {
    __u64 tag;
    __u32 seq;
};

static __always_inline bool is_ipv6(const struct head *head)
{
    return head->v4.ip.version == 6;
}

static __always_inline __u64 mix(__u64 hash, __u32 word)
{
    return (hash + word) * GOLDEN_RATIO;
}

static __always_inline __u32 fold(__u64 hash)
{
    return (__u32)(hash ^ hash >> 32);
}

static __always_inline void parse_transport(const __be32 *words, __u32 protocol,
                                            struct packet *packet)
{
    __u32 first = bpf_ntohl(words[0]), from = first >> 16, to = first & 0xffff;
    __u32 service = (from < to ? from : to) << 8;

    if (protocol == IPPROTO_TCP) {
        packet->flow = (__u32)mix(packet->flow, service | IPPROTO_TCP);
        packet->kind = PACKET_USERS_TCP;
        packet->headers += (bpf_ntohl(words[3]) >> 28) * 4;
        packet->fingerprint = fold(mix(mix(0, first), bpf_ntohl(words[2]))) + bpf_ntohl(words[1]) +
                              packet->size - packet->headers;
        return;
    }

    /* Not the second word: UDP's checksum is there, which the hardware may yet fill in. */
    __u64 hash = mix(mix(0, packet->fingerprint), first);
    if (packet->size >= packet->headers + TRANSPORT_WORDS * sizeof *words) {
#pragma unroll
        for (int i = 2; i < TRANSPORT_WORDS; i++)
            hash = mix(hash, bpf_ntohl(words[i]));
    }
    packet->fingerprint = fold(hash);
    packet->headers += UDP_HEADER_SIZE;
    packet->kind = PACKET_USERS;
    if (protocol == IPPROTO_UDP) {
        packet->flow = (__u32)mix(packet->flow, service | IPPROTO_UDP);
        if (from == to && to == settings.port)
            packet->kind = PACKET_OURS;
        else if (to == IPSEC_IN_UDP_PORT || from == IPSEC_IN_UDP_PORT)
            packet->kind = PACKET_USERS_IPSEC;
        return;
    }
    packet->flow = (__u32)mix(packet->flow, protocol);
    packet->fingerprint = fold(mix(hash, bpf_ntohl(words[1])));
    if (protocol == IPPROTO_ESP || protocol == IPPROTO_AH)
        packet->kind = PACKET_USERS_IPSEC;
    else if (protocol == IPPROTO_ICMPV6 && first >> 24 >= ND_FIRST_TYPE &&
             first >> 24 <= ND_LAST_TYPE)
        packet->kind = PACKET_IGNORED;
}

/* A packet of over 64 KiB gives its size as 0, and then `frame_size` holds. */
static __always_inline void parse(const struct head *head, bool ipv6, __u32 frame_size,
                                  struct packet *packet)
{
    const struct iphdr *v4 = &head->v4.ip;
    const struct ipv6hdr *v6 = &head->v6.ip;
    const __be32 *transport = head->v4.transport;
    __u32 protocol;

    *packet = (struct packet){0};
    if (ipv6) {
        if (v6->daddr.in6_u.u6_addr8[0] == IPV6_MULTICAST)
            return;
        packet->size = bpf_ntohs(v6->payload_len) + sizeof *v6;
        packet->headers = sizeof *v6;
        protocol = v6->nexthdr;
        transport = head->v6.transport;
        if (!v6->payload_len)
            packet->size = frame_size;
        /* Then it may have a header that its segments will not have. */
        if (!v6->payload_len && protocol == IPPROTO_HOPOPTS) {
            packet->size -= IPV6_JUMBO_HEADER_SIZE;
            protocol = IPPROTO_TCP;
        }
#pragma unroll
        for (int i = 0; i < 4; i++)
            packet->flow = packet->flow * 33 + v6->saddr.in6_u.u6_addr32[i] * GOLDEN_RATIO +
                           v6->daddr.in6_u.u6_addr32[i];
    } else {
        if (*(const __u8 *)&v4->daddr >= IPV4_FIRST_MULTICAST)
            return;
        packet->size = v4->tot_len ? bpf_ntohs(v4->tot_len) : frame_size;
        packet->headers = v4->ihl * 4U;
        packet->fingerprint = bpf_ntohs(v4->id);
        packet->flow = v4->saddr * GOLDEN_RATIO + v4->daddr;
        protocol = v4->frag_off & bpf_htons(IPV4_FRAGMENT_OFFSET) ? 0 : v4->protocol;
    }
    parse_transport(transport, protocol, packet);
}

/* Where the transport header lies, if that is not where `struct head` has it; else 0. */
static __always_inline __u32 odd_offset(const struct head *head, bool ipv6)
{
    if (ipv6)
        return !head->v6.ip.payload_len && head->v6.ip.nexthdr == IPPROTO_HOPOPTS
                   ? sizeof head->v6.ip + IPV6_JUMBO_HEADER_SIZE
                   : 0;
    return head->v4.ip.ihl * 4U == sizeof head->v4.ip ? 0 : head->v4.ip.ihl * 4U;
}

/* `head` starts as zeros, and the packet has `frame_size` bytes. */
static __always_inline bool copy_head(const struct reader *reader, __u32 frame_size,
                                      struct head *head)
{
    __u64 size = frame_size;
    __u32 offset;

    barrier_var(size); /* so that the verifier sees the bounds on the register that is passed */
    if (size > sizeof *head)
        size = sizeof *head;
    if (size < sizeof head->v4.ip || !read_bytes(reader, 0, head, (__u32)size))
        return false;
    offset = odd_offset(head, is_ipv6(head));
    if (offset && is_ipv6(head))
        read_bytes(reader, offset, head->v6.transport, sizeof head->v6.transport);
    else if (offset)
        read_bytes(reader, offset, head->v4.transport, sizeof head->v4.transport);
    return true;
}

/* False if this packet of ours is no mark. */
static __always_inline bool read_mark(const struct reader *reader, const struct packet *packet,
                                      struct mark *mark)
{
    __u8 header[32] __attribute__((aligned(8))) = {0};
    __be32 seq;

    if (!read_bytes(reader, packet->headers, header, sizeof header) ||
        (header[0] << 8 | header[1]) != CLOGB_MAGIC || header[CLOGB_TYPE_OFFSET] != CLOGB_TYPE_MARK)
        return false;
    __builtin_memcpy(&seq, &header[CLOGB_SEQ_OFFSET], sizeof seq);
    __builtin_memcpy(&mark->tag, &header[CLOGB_TAG_OFFSET], sizeof mark->tag);
    mark->seq = bpf_ntohl(seq);
    return true;
}

/* The compiler would divide in 64 bits, which the compilers of 32-bit kernels cannot. */
static __always_inline __u32 divide(__u64 dividend, __u64 divisor)
{
    __asm__ volatile("r1 = %0; r2 = %1; w1 /= w2; %0 = r1"
                     : "+r"(dividend)
                     : "r"(divisor)
                     : "r1", "r2");
    return (__u32)dividend;
}

/* The segments before the last. The kernel leaves `gso_segs` at 0 in a packet from a guest or a
 * tun device. */
static __always_inline __u32 full_segments(const struct packet *packet, __u32 gso_size,
                                           __u32 gso_segs)
{
    if (!gso_size || packet->size <= packet->headers + gso_size)
        return 0;
    return gso_segs ? gso_segs - 1 : divide(packet->size - packet->headers - 1, gso_size);
}

/* Without a branch, which would double the verifier's work. */
static __always_inline __u32 size_class(__u32 size)
{
    __u64 room = (__u64)CLOGB_LARGE_OVER - size;

    barrier_var(room);
    return (__u32)(room >> 63);
}

#endif
