/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* The few fields of the kernel's structures that the tracepoints read. libbpf finds their real
 * offsets and values when it loads them, so the build needs nothing from a running kernel. */
#ifndef CLOGB_BPF_KERNEL_H
#define CLOGB_BPF_KERNEL_H

#include <linux/types.h>

#pragma clang attribute push(__attribute__((preserve_access_index)), apply_to = record)

struct net {
    __u64 net_cookie;
};

struct gnet_stats_queue {
    __u32 backlog;
};

struct Qdisc {
    void *enqueue;
    struct gnet_stats_queue qstats;
};

struct net_device {
    int ifindex;
    struct {
        struct net *net;
    } nd_net;
    struct netdev_queue *_tx;
};

struct netdev_queue {
    struct net_device *dev;
    struct Qdisc *qdisc;
};

struct dst_entry {
    struct net_device *dev;
    short error;
};

struct sock_common {
    __u16 skc_num;
};

struct sock {
    struct sock_common __sk_common;
};

struct skb_shared_info {
    unsigned short gso_size, gso_segs;
};

struct sk_buff {
    struct net_device *dev;
    struct sock *sk;
    unsigned long _skb_refdst;
    unsigned int len;
    int skb_iif;
    __be16 protocol;
    __u16 network_header, mac_header;
    __u16 vlan_tci;
    __u8 vlan_present : 1; /* before Linux 6.2, which clears the tag instead */
    __u8 from_ingress : 1; /* only where ifb can be had */
    unsigned int end;
    unsigned char *head;
};

/* libbpf ignores what follows three underscores. */
struct sk_buff___32_bits {
    unsigned char *end;
};

#pragma clang attribute pop

enum skb_drop_reason {
    SKB_DROP_REASON_NOT_SPECIFIED,
    SKB_DROP_REASON_NETFILTER_DROP,
    SKB_DROP_REASON_TC_INGRESS,
    SKB_DROP_REASON_XFRM_POLICY,
    SKB_DROP_REASON_IP_RPFILTER,
    SKB_DROP_REASON_IP_INADDRERRORS,
    SKB_DROP_REASON_IP_INNOROUTES,
    SKB_DROP_REASON_QDISC_DROP,
    SKB_DROP_REASON_QDISC_OVERLIMIT,
    SKB_DROP_REASON_QDISC_CONGESTED,
    SKB_DROP_REASON_CAKE_FLOOD,
    SKB_DROP_REASON_FQ_BAND_LIMIT,
    SKB_DROP_REASON_FQ_FLOW_LIMIT,
    SKB_DROP_REASON_FULL_RING,
};

/* The reasons' numbers differ between kernels, and older ones lack some. */
#define REASON_IS(reason, name)                                                                    \
    (bpf_core_enum_value_exists(enum skb_drop_reason, SKB_DROP_REASON_##name) &&                   \
     (reason) == bpf_core_enum_value(enum skb_drop_reason, SKB_DROP_REASON_##name))

#endif
