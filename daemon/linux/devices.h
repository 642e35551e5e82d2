/* A copy of the kernel's network devices and their addresses, kept up by its notifications.
 * The kernel is asked only at the start and after an overflow. */
#ifndef CLOGB_LINUX_DEVICES_H
#define CLOGB_LINUX_DEVICES_H

#include "mesh/mesh.h"

#include <bsd/sys/queue.h>

struct event_base;

struct device_address {
    struct ip_address address;
    struct ip_prefix connected;  /* its subnet, or its peer */
    struct ip_address other_end; /* the peer, or the only other host of the subnet; or no family */
    bool link_local;
    bool seen;
};

struct device {
    uint32_t index, mtu;
    char name[MESH_INTERFACE_NAME_SIZE];
    bool up; /* with carrier */
    bool loopback, multicast, ethernet;
    bool direct; /* it has no link-layer addresses, so its routes need no gateway */
    enum medium kind;
    struct device_address *addresses; /* those that may be used, oldest first */
    size_t address_count;
    /* Since the last `changed`: anything at all; anything that makes the kernel drop routes. */
    bool changed, disturbed;
    bool seen;
    TAILQ_ENTRY(device) entry;
};

struct devices_host {
    void *context;
    /* Once for a burst of changes; the devices' flags say which. */
    void (*changed)(void *context);
    void (*removed)(void *context, uint32_t index);
    /* Forwarding, rp_filter or the like. */
    void (*sysctl_changed)(void *context);
};

struct devices;

/* Reads the devices, and calls no callback yet. */
int devices_open(struct devices **devices, struct event_base *base,
                 const struct devices_host *host);
void devices_close(struct devices *devices);
/* The first after NULL, and NULL after the last. */
const struct device *devices_next(const struct devices *devices, const struct device *device);
const struct device *devices_find(const struct devices *devices, uint32_t index);
uint64_t devices_overflows(const struct devices *devices);

#endif
