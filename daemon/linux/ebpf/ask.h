/* What counting asks the kernel about devices and their queues, by rtnetlink. */
#ifndef CLOGB_LINUX_EBPF_ASK_H
#define CLOGB_LINUX_EBPF_ASK_H

#include <net/if.h>
#include <stdbool.h>
#include <stdint.h>

struct nl_sock;

struct device_facts {
    uint32_t index, parent, master;
    char name[IF_NAMESIZE];
    enum device_role {
        DEVICE_PLAIN,
        DEVICE_VLAN, /* on `parent`, which is in this namespace */
        DEVICE_BRIDGE,
        DEVICE_REWRITING_BOND, /* balance-tlb or -alb: each slave sends with its own address */
    } role;
};

typedef void device_visitor(void *context, const struct device_facts *device);

bool ask_device(struct nl_sock *socket, uint32_t index, struct device_facts *device);
/* The visitor must not use the socket. */
void ask_ports(struct nl_sock *socket, uint32_t master, device_visitor *visit, void *context);

struct queue_facts {
    uint32_t packets, drops, backlog_bytes;
};

/* Of the root qdisc. False if the device has no queue. */
bool ask_queue(struct nl_sock *socket, uint32_t device, struct queue_facts *queue);
/* The device to which a tc filter redirects what arrives, as download shapers do; or 0. */
uint32_t ask_shaper(struct nl_sock *socket, uint32_t device);

#endif
