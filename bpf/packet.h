/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* Tells users' packets from our own, and counts the segments in one that GSO or GRO made large.
 *
 * tc programs and tracepoints reach a packet's bytes in different ways, so the file that includes
 * this one defines `struct reader` and read_bytes(). */
#ifndef CLOGB_BPF_PACKET_H
#define CLOGB_BPF_PACKET_H

#include <linux/bpf.h>
#include <linux/in.h>
#include <linux/ip.h>
#include <linux/ipv6.h>
#include <stdbool.h>

#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

#include "layout.h"

enum {
    IPV4_FRAGMENT_OFFSET = 0x1fff,
    IPV4_FIRST_MULTICAST = 224, /* by the first byte; broadcast lies above it too */
    IPV6_MULTICAST = 0xff,
    ND_FIRST_TYPE = 133,
    ND_LAST_TYPE = 137,
    TCP_HEADER_SIZE_OFFSET = 12,
    UDP_HEADER_SIZE = 8,
};

const volatile __u16 port; /* set by the loader */

struct reader;

/* `offset` counts from the IP header. */
static __always_inline bool read_bytes(const struct reader *reader, __u32 offset, void *to,
                                       __u32 size);

union ip_header {
    struct iphdr v4;
    struct ipv6hdr v6;
};

struct packet {
    __u32 size;             /* from the IP header on, without the link's padding */
    __u32 transport_offset; /* where the header of `protocol` starts */
    __u8 protocol;          /* 0 in a later fragment */
};

enum packet_kind {
    PACKET_IGNORED,
    PACKET_USERS,
    PACKET_OURS,
};

struct mark {
    __u64 tag;
    __u32 seq;
};

/* False for multicast. A packet of over 64 KiB gives its size as 0, and then `frame_size` holds. */
static __always_inline bool parse_ip(const union ip_header *ip, bool ipv6, __u32 frame_size,
                                     struct packet *packet)
{
    if (ipv6) {
        __u32 payload = bpf_ntohs(ip->v6.payload_len);

        packet->size = payload ? payload + sizeof ip->v6 : frame_size;
        packet->transport_offset = sizeof ip->v6;
        packet->protocol = ip->v6.nexthdr;
        return ip->v6.daddr.in6_u.u6_addr8[0] != IPV6_MULTICAST;
    }
    packet->size = ip->v4.tot_len ? bpf_ntohs(ip->v4.tot_len) : frame_size;
    packet->transport_offset = ip->v4.ihl * 4U;
    packet->protocol = ip->v4.frag_off & bpf_htons(IPV4_FRAGMENT_OFFSET) ? 0 : ip->v4.protocol;
    return *(const __u8 *)&ip->v4.daddr < IPV4_FIRST_MULTICAST;
}

static __always_inline enum packet_kind classify(const struct reader *reader,
                                                 const struct packet *packet)
{
    __be16 ports[2] = {0};
    __u8 type = 0;

    if (packet->protocol == IPPROTO_UDP &&
        read_bytes(reader, packet->transport_offset, ports, sizeof ports) && ports[0] == ports[1] &&
        ports[0] == bpf_htons(port))
        return PACKET_OURS;
    if (packet->protocol == IPPROTO_ICMPV6 &&
        read_bytes(reader, packet->transport_offset, &type, sizeof type) && type >= ND_FIRST_TYPE &&
        type <= ND_LAST_TYPE)
        return PACKET_IGNORED;
    return PACKET_USERS;
}

/* False if this packet of ours is no mark. */
static __always_inline bool read_mark(const struct reader *reader, __u32 udp_offset,
                                      struct mark *mark)
{
    __u8 header[CLOGB_TAG_OFFSET + sizeof mark->tag] __attribute__((aligned(8))) = {0};
    __be32 seq;

    if (!read_bytes(reader, udp_offset + UDP_HEADER_SIZE, header, sizeof header) ||
        (header[0] << 8 | header[1]) != CLOGB_MAGIC || header[CLOGB_TYPE_OFFSET] != CLOGB_TYPE_MARK)
        return false;
    __builtin_memcpy(&seq, &header[CLOGB_SEQ_OFFSET], sizeof seq);
    __builtin_memcpy(&mark->tag, &header[CLOGB_TAG_OFFSET], sizeof mark->tag);
    mark->seq = bpf_ntohl(seq);
    return true;
}

/* The bytes that every segment repeats. For a tunnel's packet, only the outer ones are known. */
static __always_inline __u32 headers_size(const struct reader *reader, const struct packet *packet)
{
    __u8 words = 0;

    if (packet->protocol == IPPROTO_TCP &&
        read_bytes(reader, packet->transport_offset + TCP_HEADER_SIZE_OFFSET, &words, sizeof words))
        return packet->transport_offset + (words >> 4) * 4U;
    return packet->transport_offset + UDP_HEADER_SIZE;
}

/* The kernel leaves `gso_segs` at 0 in a packet from a guest or a tun device. */
static __always_inline __u32 count_segments(const struct packet *packet, __u32 headers,
                                            __u32 gso_size, __u32 gso_segs)
{
    if (packet->size <= headers + gso_size)
        return 1;
    return gso_segs ? gso_segs : (packet->size - headers + gso_size - 1) / gso_size;
}

#endif
