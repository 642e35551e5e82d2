/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* The maps that both sets of programs use. The loader gives the hooks those of the tracepoints.
 *
 * Without CAP_PERFMON, older verifiers refuse a store of less than 64 bits to a stack slot that
 * has been written before. So whatever goes on the stack is stored in 64 bits. */
#ifndef CLOGB_BPF_MAPS_H
#define CLOGB_BPF_MAPS_H

#include "packet.h"

/* Only the daemon adds entries, once a neighbour has proved itself. */
struct {
    __uint(type, BPF_MAP_TYPE_HASH);
    __uint(map_flags, BPF_F_NO_PREALLOC);
    __uint(max_entries, EBPF_MAX_LINKS *EBPF_KEYS_PER_LINK);
    __uint(key_size, sizeof(union frame_key));
    __uint(value_size, sizeof(struct claim));
} claims SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(map_flags, BPF_F_MMAPABLE);
    __uint(max_entries, 1);
    __uint(key_size, sizeof(__u32));
    __uint(value_size, sizeof(struct common_memory));
} commons SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_ARRAY_OF_MAPS);
    __uint(max_entries, EBPF_MAX_LINKS / EBPF_PAGE_LINKS);
    __uint(key_size, sizeof(__u32));
    __array(
        values, struct {
            __uint(type, BPF_MAP_TYPE_ARRAY);
            __uint(map_flags, BPF_F_MMAPABLE);
            __uint(max_entries, EBPF_PAGE_LINKS);
            __uint(key_size, sizeof(__u32));
            __uint(value_size, sizeof(struct link_memory));
        });
} pages SEC(".maps");

/* True for a prefix that we route to a neighbour. */
struct {
    __uint(type, BPF_MAP_TYPE_LPM_TRIE);
    __uint(map_flags, BPF_F_NO_PREALLOC);
    __uint(max_entries, EBPF_MAX_PREFIXES);
    __uint(key_size, sizeof(union prefix_key));
    __uint(value_size, sizeof(__u8));
} transit SEC(".maps");

/* Two 32-bit words as they would lie in memory. */
static __always_inline __u64 side_by_side(__u32 first, __u32 second)
{
#if __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
    return (__u64)first << 32 | second;
#else
    return (__u64)second << 32 | first;
#endif
}

static __always_inline void *element(void *array, __u32 index)
{
    __u64 key = side_by_side(index, 0);

    return bpf_map_lookup_elem(array, &key);
}

static __always_inline struct link_memory *link_at(struct common_memory *common, __u64 link)
{
    barrier_var(link); /* so that the verifier sees the bound on the register that is used */
    if (link < EBPF_PAGE_LINKS)
        return &common->first_page[link];

    void *page = element(&pages, (__u32)(link / EBPF_PAGE_LINKS));

    return page ? element(page, link % EBPF_PAGE_LINKS) : NULL;
}

/* `start` and `rest` are the first eight and the next four bytes of the frame. */
static __always_inline void set_key(union frame_key *key, __u64 start, __u32 rest, __u32 device,
                                    __u32 vlan, enum clogb_direction direction)
{
    union {
        __u16 halves[2];
        __u32 whole;
    } place = {{(__u16)vlan, (__u16)direction}};

    key->words[0] = start;
    key->words[1] = side_by_side(rest, place.whole);
    key->words[2] = device;
}

static __always_inline __u32 own_stripe(void)
{
    return bpf_get_smp_processor_id() % EBPF_STRIPES;
}

static __always_inline void add(__u32 *total, __u32 amount)
{
    if (settings.processors > EBPF_STRIPES)
        __sync_fetch_and_add(total, amount);
    else
        *total += amount;
}

static __always_inline __u32 *flow_slot(struct common_memory *common, const struct packet *packet)
{
    return &common->flows[packet->flow >> (32 - EBPF_FLOW_BITS)];
}

static __always_inline bool is_transit(const struct head *head)
{
    const __u64 *address = (const __u64 *)&head->v6.ip.daddr;
    union prefix_key key = {.words = {side_by_side(32 + 128, 6), address[0], address[1]}};
    const __u8 *value;

    if (!is_ipv6(head))
        key = (union prefix_key){
            .words = {side_by_side(32 + 32, 4), side_by_side(head->v4.ip.daddr, 0)}};
    value = bpf_map_lookup_elem(&transit, &key);
    return value && *value;
}

#endif
