/* Matches the kernel's devices with the configuration. Each that matches gets the counters, a
 * socket for every family in which it has an address, and a place in the core. Any change of
 * either side leads to the same comparison of what should be with what is. */
#include "clogbd/daemon.h"

#include "linux/log.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

enum {
    REATTACH_US = 10 * SECOND, /* it takes the kernel's network lock, so not in a tight loop */
};

struct interface *interfaces_find(const struct daemon *daemon, uint32_t index)
{
    struct interface *each = TAILQ_FIRST(&daemon->interfaces);

    while (each && each->mesh.index != index)
        each = TAILQ_NEXT(each, entry);
    return each;
}

static struct drained *find_drained(const struct daemon *daemon, const char *name)
{
    struct drained *each = LIST_FIRST(&daemon->drained);

    while (each && strcmp(each->name, name) != 0)
        each = LIST_NEXT(each, entry);
    return each;
}

/* Best is the address on a listed neighbour's subnet, which that neighbour will have listed in
 * turn. Next is a link-local one for IPv6, and any other for IPv4. */
static int merit(const struct device_address *candidate, const struct mesh_interface *mesh)
{
    for (size_t i = 0; i < mesh->neighbour_count; i++)
        if (ip_prefix_contains(&candidate->connected, &mesh->neighbours[i]))
            return 3;
    return candidate->link_local == (candidate->address.family == IP_V6) ? 2 : 1;
}

static struct ip_address choose_address(const struct device *device, uint8_t family,
                                        const struct mesh_interface *mesh)
{
    struct ip_address chosen = {0};
    int best = 0;

    for (size_t i = 0; i < device->address_count; i++) {
        const struct device_address *candidate = &device->addresses[i];
        if (candidate->address.family == family && merit(candidate, mesh) > best) {
            best = merit(candidate, mesh);
            chosen = candidate->address;
        }
    }
    return chosen;
}

/* The router's own address, for greeting listed neighbours over a tunnel that has none. */
static struct ip_address borrow_address(const struct daemon *daemon, uint8_t family,
                                        const struct mesh_interface *mesh)
{
    struct ip_address address = daemon->sources[family_index(family)];
    bool needed = false;

    for (size_t i = 0; i < mesh->neighbour_count; i++)
        needed |= mesh->neighbours[i].family == family;
    if (!needed)
        return (struct ip_address){0};
    for (const struct device *each = NULL; (each = devices_next(daemon->devices, each));)
        if (each->loopback && !address.family)
            address = choose_address(each, family, mesh);
    return address;
}

/* False if the device takes no part. */
static bool describe(const struct daemon *daemon, const struct device *device,
                     struct mesh_interface *mesh, bool *borrowed_v6)
{
    *mesh = (struct mesh_interface){
        .index = device->index,
        .up = device->up,
        .multicast = device->multicast,
        .kind = device->kind,
        .mtu = device->mtu,
        .drained = find_drained(daemon, device->name) != NULL,
    };
    memcpy(mesh->name, device->name, sizeof(mesh->name));
    if (device->loopback || !config_apply_rules(&daemon->config, mesh))
        return false;
    mesh->ipv4 = choose_address(device, IP_V4, mesh);
    if (!mesh->ipv4.family)
        mesh->ipv4 = borrow_address(daemon, IP_V4, mesh);
    mesh->ipv6 = choose_address(device, IP_V6, mesh);
    *borrowed_v6 = !mesh->ipv6.family;
    if (*borrowed_v6)
        mesh->ipv6 = borrow_address(daemon, IP_V6, mesh);
    return true;
}

static bool same(const struct mesh_interface *a, const struct mesh_interface *b)
{
    return strcmp(a->name, b->name) == 0 && a->up == b->up && a->multicast == b->multicast &&
           a->kind == b->kind && a->mtu == b->mtu && ip_address_equal(&a->ipv4, &b->ipv4) &&
           ip_address_equal(&a->ipv6, &b->ipv6) && a->cost == b->cost && a->backup == b->backup &&
           a->drained == b->drained && a->neighbour_count == b->neighbour_count &&
           memcmp(a->neighbours, b->neighbours, sizeof(a->neighbours)) == 0;
}

/* `renew`: the kernel forgets a family's memberships when the MTU falls below its minimum. */
static void update_sockets(struct daemon *daemon, struct interface *interface, bool renew)
{
    const struct mesh_interface *mesh = &interface->mesh;

    interface->socket_error = 0;
    for (size_t family = 0; family < FAMILIES; family++) {
        struct udp_socket **socket = &interface->sockets[family];
        bool wanted = (family_at(family) == IP_V4 ? &mesh->ipv4 : &mesh->ipv6)->family;
        if (!wanted || renew) {
            udp_socket_close(*socket);
            *socket = NULL;
        }

        int result = wanted && !*socket
                         ? udp_socket_open(socket, daemon->udp, mesh->index, family_at(family))
                         : 0;
        if (result < 0)
            interface->socket_error = result;
    }
}

static void attach(struct daemon *daemon, struct interface *interface)
{
    interface->attached_us = process_now_us();
    if (counters_attach(daemon->counters, interface->mesh.index, interface->ethernet,
                        interface->uncounted) == 0)
        interface->uncounted[0] = '\0';
}

static struct interface *add(struct daemon *daemon, const struct device *device)
{
    struct interface *interface = calloc(1, sizeof(*interface));

    if (!interface) {
        log_warning("%s: out of memory; the interface is not used", device->name);
        return NULL;
    }
    interface->mesh.index = device->index;
    interface->ethernet = device->ethernet;
    interface->forwards_v4 = true; /* until it has been read */
    TAILQ_INSERT_TAIL(&daemon->interfaces, interface, entry);
    attach(daemon, interface);
    log_info("%s: in use", device->name);
    return interface;
}

static void release(struct daemon *daemon, struct interface *interface)
{
    for (size_t family = 0; family < FAMILIES; family++)
        udp_socket_close(interface->sockets[family]);
    counters_detach(daemon->counters, interface->mesh.index);
    TAILQ_REMOVE(&daemon->interfaces, interface, entry);
    free(interface);
}

void interfaces_remove(struct daemon *daemon, uint32_t index)
{
    struct interface *interface = interfaces_find(daemon, index);

    if (!interface)
        return;
    log_info("%s: no longer in use", interface->mesh.name);
    routing_reach(daemon, interface, false);
    mesh_remove_interface(daemon->mesh, index);
    release(daemon, interface);
    forwarding_changed(daemon);
}

static void update(struct daemon *daemon, const struct device *device, bool anew)
{
    struct interface *interface = interfaces_find(daemon, device->index);
    struct mesh_interface mesh;
    bool borrowed_v6;

    if (!describe(daemon, device, &mesh, &borrowed_v6)) {
        interfaces_remove(daemon, device->index);
        return;
    }
    if (!interface && !(interface = add(daemon, device)))
        return;
    if (!anew && same(&mesh, &interface->mesh) && borrowed_v6 == interface->borrowed_v6)
        return;

    bool grew = mesh.mtu > interface->mesh.mtu;
    routing_reach(daemon, interface, false);
    interface->mesh = mesh;
    interface->direct = device->direct;
    interface->changed_us = process_now_us();
    interface->borrowed_v6 = borrowed_v6;
    interface->send_error = 0;
    routing_reach(daemon, interface, true);
    routing_commit(daemon);
    update_sockets(daemon, interface, grew);

    int result = mesh_set_interface(daemon->mesh, &mesh);
    if (result < 0)
        log_warning("%s: cannot be used: %s", mesh.name, strerror(-result));
    forwarding_changed(daemon);
}

void interfaces_update(struct daemon *daemon, bool anew)
{
    for (const struct device *each = NULL; (each = devices_next(daemon->devices, each));)
        update(daemon, each, anew);
}

void interfaces_send(struct daemon *daemon, const struct mesh_datagram *datagram)
{
    struct interface *interface = interfaces_find(daemon, datagram->interface);
    const struct udp_socket *socket =
        interface ? interface->sockets[family_index(datagram->from.family)] : NULL;

    if (!socket)
        return;

    /* Other errors are losses, which the core finds for itself. ENOKEY is WireGuard's. */
    int result = udp_send(socket, datagram);
    if (datagram->to.family && (result == -ENETUNREACH || result == -EPERM || result == -ENOKEY)) {
        interface->send_error = result;
        interface->send_error_to = datagram->to;
        interface->send_error_us = process_now_us();
    } else if (interface->send_error && result == 0 &&
               ip_address_equal(&datagram->to, &interface->send_error_to)) {
        interface->send_error = 0;
    }
}

int interfaces_drain(struct daemon *daemon, const char *name, bool drained, char why[WHY_SIZE])
{
    struct drained *record = find_drained(daemon, name);
    struct interface *interface = TAILQ_FIRST(&daemon->interfaces);

    while (interface && strcmp(interface->mesh.name, name) != 0)
        interface = TAILQ_NEXT(interface, entry);
    if (!interface && !record)
        return EXPLAIN(why, -ENODEV,
                       "clogbd uses no interface \"%.64s\"; `clogbctl links` lists them", name);
    if (drained && !record) {
        record = calloc(1, sizeof(*record));
        if (!record)
            return EXPLAIN(why, -ENOMEM, "out of memory");
        snprintf(record->name, sizeof(record->name), "%s", name);
        LIST_INSERT_HEAD(&daemon->drained, record, entry);
    } else if (!drained && record) {
        LIST_REMOVE(record, entry);
        free(record);
    }
    log_info("%s: %s", name, drained ? "drained" : "no longer drained");
    interfaces_update(daemon, false);
    return 0;
}

void interfaces_tick(struct daemon *daemon, uint64_t now_us)
{
    for (struct interface *each = TAILQ_FIRST(&daemon->interfaces); each;
         each = TAILQ_NEXT(each, entry)) {
        bool stalled = counters_stalled(daemon->counters, each->mesh.index);
        bool again = each->stalled_us || each->uncounted[0];
        if (stalled)
            each->stalled_us = now_us;
        if ((stalled || each->uncounted[0]) &&
            (!again || now_us >= each->attached_us + REATTACH_US))
            attach(daemon, each);
        if (each->socket_error)
            update_sockets(daemon, each, false);
    }
}

void interfaces_close(struct daemon *daemon)
{
    for (struct interface *each = TAILQ_FIRST(&daemon->interfaces), *next; each; each = next) {
        next = TAILQ_NEXT(each, entry);
        release(daemon, each);
    }
    for (struct drained *each = LIST_FIRST(&daemon->drained), *next; each; each = next) {
        next = LIST_NEXT(each, entry);
        free(each);
    }
}
