/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* The maps that both sets of programs use. The loader gives the second set those of the first. */
#ifndef CLOGB_BPF_MAPS_H
#define CLOGB_BPF_MAPS_H

#include <linux/bpf.h>
#include <linux/if_ether.h>

#include <bpf/bpf_helpers.h>

#include "layout.h"

/* Only the daemon adds entries, once a neighbour has proved itself. */
struct {
    __uint(type, BPF_MAP_TYPE_HASH);
    __uint(map_flags, BPF_F_NO_PREALLOC);
    __uint(max_entries, EBPF_MAX_LINKS);
    __type(key, struct neighbour_key);
    __type(value, struct neighbour);
} neighbours SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(map_flags, BPF_F_MMAPABLE);
    __uint(max_entries, EBPF_MAX_LINKS);
    __type(key, __u32);
    __type(value, struct link_rings);
} rings SEC(".maps");

static __always_inline __u64 mac_number(const void *address)
{
    const __u16 *parts = address;

    return (__u64)parts[0] << 32 | (__u64)parts[1] << 16 | parts[2];
}

static __always_inline void set_addresses(struct neighbour_key *key, const struct ethhdr *frame,
                                          enum clogb_direction direction)
{
    key->theirs = mac_number(direction == CLOGB_TX ? frame->h_dest : frame->h_source);
    key->ours = mac_number(direction == CLOGB_TX ? frame->h_source : frame->h_dest);
}

static __always_inline struct totals *own_stripe(struct neighbour *neighbour,
                                                 enum clogb_direction direction)
{
    return &neighbour->stripes[bpf_get_smp_processor_id() % EBPF_STRIPES].totals[direction];
}

static __always_inline struct clogb_snapshot *
snapshot_slot(const struct neighbour *neighbour, enum clogb_direction direction, __u32 seq)
{
    struct link_rings *both = bpf_map_lookup_elem(&rings, &neighbour->link);

    return both ? &both->ring[direction][seq % CLOGB_SNAPSHOTS] : NULL;
}

#endif
