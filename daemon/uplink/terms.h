/* The words that the uplink stage shares with its host. An uplink is known by its slot, a number
 * below UPLINK_MAX that stays the same for as long as its connections do. */
#ifndef CLOGB_UPLINK_TERMS_H
#define CLOGB_UPLINK_TERMS_H

#include "base/containers.h"
#include "base/prefix_set.h"
#include "bpf/flows.h"

enum {
    UPLINK_MAX = FLOWS_MAX_UPLINKS,
    UPLINK_NAME_SIZE = 16,
    UPLINK_MAX_PROBES = 8, /* addresses */
    UPLINK_MAX_CHECKS = 96,
    UPLINK_MAX_SHUNNED = 128,
    UPLINK_SHARES = 32, /* new connections are dealt out in rounds of so many */
    RULE_MAX_PORTS = 32,
};

/* An answer to one kind of request speaks for the kinds before it too. */
enum ask {
    ASK_PING,
    ASK_UDP, /* DNS on port 53, and QUIC on any other */
    ASK_TCP,
    ASKS,
};

struct destination {
    struct ip_address address;
    uint8_t ask;   /* enum ask */
    uint16_t port; /* for a ping, the size of the whole packet; 0 is the least */
};

struct uplink_settings {
    char name[UPLINK_NAME_SIZE]; /* empty: the slot is free */
    uint32_t cost, mtu;
    bool backup, drained;
    bool routed; /* it is up, and has a default route in this family */
    struct ip_address probes[UPLINK_MAX_PROBES];
    size_t probe_count;
};

enum rule_protocol {
    RULE_ANY,
    RULE_TCP,
    RULE_UDP,
};

struct rule_ports {
    struct {
        uint16_t first, last;
    } ranges[RULE_MAX_PORTS];
    size_t count;
};

/* Which connections a rule is for. An empty list is no condition. */
struct rule_match {
    struct prefix_set from, to;
    struct rule_ports ports;
    uint32_t protocol; /* enum rule_protocol */
};

/* The first rule that matches a new connection decides for it. */
struct uplink_rule {
    const char *name;
    const struct rule_match *match;
    uint8_t order[UPLINK_MAX]; /* slots; with none, the best */
    size_t order_count;
    bool strict;       /* never by another uplink, even if those have failed */
    uint32_t sticky_s; /* 0: not sticky */
};

/* One flow_event, unpacked. */
struct observation {
    enum flow_news news;
    uint32_t flow, uplink;
    uint64_t time_us;
    struct destination destination;
};

struct connection {
    struct ip_address source, destination;
    uint8_t protocol; /* IPPROTO_ */
    uint16_t port;
    uint32_t uplink;
    bool answered;
};

/* What eBPF knows of one; all zero if nothing. */
struct vitals {
    uint64_t heard_us; /* when it last received */
    bool gapped;       /* it waits for a lost segment */
};

enum fate {
    FATE_KEEP,
    FATE_MOVE, /* forget its uplink, so that its next packet chooses again */
    FATE_END,  /* reset it */
};

/* Where new connections go. One is dealt to an uplink by the shares. If that one shuns its
 * destination, it takes the first in the order that does not, or else the very first. */
struct plan {
    uint8_t order[UPLINK_MAX]; /* those that have a route, best first */
    uint8_t count, usable;     /* the first `usable` have not failed */
    uint8_t shares[UPLINK_MAX];
    bool reserve[UPLINK_MAX]; /* a backup or drained, while a better class works */
    struct shunned {
        struct ip_prefix prefix;
        uint8_t uplink;
        bool proven; /* it has lasted, so it is worth telling */
    } shunned[UPLINK_MAX_SHUNNED];
    size_t shunned_count;
};

#endif
