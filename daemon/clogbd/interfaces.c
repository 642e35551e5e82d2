#include "clogbd/interfaces.h"

#include "base/containers.h"
#include "clogbd/problems.h"
#include "linux/log.h"
#include "linux/process.h"
#include "linux/sysctls.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

enum {
    REATTACH_US = 10 * SECOND, /* it takes the kernel's network lock, so not in a tight loop */
    REVIEW_US = 2 * SECOND,
    STALL_SHOWN_S = 60,
    SEND_ERROR_SHOWN_S = 30,
    GREETING_GRACE_S = 5, /* for a neighbour to answer the first hellos */
    ADDRESS_GRACE_S = 3,  /* duplicate address detection takes up to two seconds */
};

/* A device that the configuration names. */
struct interface {
    struct mesh_interface mesh; /* as the core was last told */
    bool ethernet;
    bool unaddressed; /* it has no multicast, and no neighbour is known to greet */
    bool answered;    /* we have had reason to send to some neighbour's own address */
    bool borrowed_v6; /* it has no IPv6 address, and uses the router's */
    struct udp_socket *sockets[IP_FAMILIES];
    int socket_error;
    int send_error; /* that the operator must cure, and towards whom */
    struct ip_address send_error_to;
    uint64_t send_error_us;
    uint64_t changed_us;
    char uncounted[WHY_SIZE];         /* why the programs are not attached, or empty */
    uint64_t attached_us, stalled_us; /* the latest of each; 0: never */
    TAILQ_ENTRY(interface) entry;
};

struct interfaces {
    struct interfaces_needs given;
    TAILQ_HEAD(, interface) list;
    char (*drained)[MESH_INTERFACE_NAME_SIZE]; /* names, which outlast their devices */
    uint64_t review_us;
    uint32_t drained_count, drained_capacity;
};

struct interfaces *interfaces_new(const struct interfaces_needs *needs)
{
    struct interfaces *interfaces = calloc(1, sizeof(*interfaces));

    if (interfaces) {
        interfaces->given = *needs;
        TAILQ_INIT(&interfaces->list);
    }
    return interfaces;
}

static struct interface *find(const struct interfaces *interfaces, uint32_t index)
{
    struct interface *each = TAILQ_FIRST(&interfaces->list);

    while (each && each->mesh.index != index)
        each = TAILQ_NEXT(each, entry);
    return each;
}

static struct interface *find_named(const struct interfaces *interfaces, const char *name)
{
    struct interface *each = TAILQ_FIRST(&interfaces->list);

    while (each && strcmp(each->mesh.name, name) != 0)
        each = TAILQ_NEXT(each, entry);
    return each;
}

static char *find_drained(const struct interfaces *interfaces, const char *name)
{
    for (uint32_t i = 0; i < interfaces->drained_count; i++)
        if (strcmp(interfaces->drained[i], name) == 0)
            return interfaces->drained[i];
    return NULL;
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
static struct ip_address borrow_address(const struct interfaces *interfaces, uint8_t family,
                                        const struct mesh_interface *mesh)
{
    struct ip_address address = routing_source(interfaces->given.routing, family);
    bool needed = false;

    for (size_t i = 0; i < mesh->neighbour_count; i++)
        needed |= mesh->neighbours[i].family == family;
    if (!needed)
        return (struct ip_address){0};
    for (const struct device *each = NULL; (each = devices_next(interfaces->given.devices, each));)
        if (each->loopback && !address.family)
            address = choose_address(each, family, mesh);
    return address;
}

/* Without multicast, and with no neighbour listed, the addresses may tell who is at the other end.
 * A point-to-point device sends it whatever it is given, multicast too, unless it has a filter of
 * its own as WireGuard has. */
static void find_other_end(const struct device *device, struct mesh_interface *mesh)
{
    if (device->multicast || mesh->neighbour_count)
        return;
    mesh->multicast = device->direct;
    for (size_t i = 0; i < device->address_count; i++) {
        const struct ip_address *other = &device->addresses[i].other_end;
        if (other->family && mesh->neighbour_count < MESH_MAX_STATIC_NEIGHBOURS)
            mesh->neighbours[mesh->neighbour_count++] = *other;
    }
}

/* False if the device takes no part. */
static bool describe(const struct interfaces *interfaces, const struct device *device,
                     struct mesh_interface *mesh, bool *borrowed_v6)
{
    *mesh = (struct mesh_interface){
        .index = device->index,
        .up = device->up,
        .multicast = device->multicast,
        .direct = device->direct,
        .kind = device->kind,
        .channel = device->kind == MEDIUM_RADIO ? device->index : 0,
        .mtu = device->mtu,
        .drained = find_drained(interfaces, device->name) != NULL,
    };
    memcpy(mesh->name, device->name, sizeof(mesh->name));
    if (device->loopback || !config_apply_rules(interfaces->given.config, mesh))
        return false;
    find_other_end(device, mesh);
    mesh->ipv4 = choose_address(device, IP_V4, mesh);
    if (!mesh->ipv4.family)
        mesh->ipv4 = borrow_address(interfaces, IP_V4, mesh);
    mesh->ipv6 = choose_address(device, IP_V6, mesh);
    *borrowed_v6 = !mesh->ipv6.family;
    if (*borrowed_v6)
        mesh->ipv6 = borrow_address(interfaces, IP_V6, mesh);
    /* The setting is gone if the kernel has no IPv6, or the MTU is too small for it. */
    if (*borrowed_v6 && sysctl_get("ipv6", device->name, "disable_ipv6") != 0)
        mesh->lacks = family_bit(IP_V6);
    return true;
}

static bool same(const struct mesh_interface *a, const struct mesh_interface *b)
{
    return strcmp(a->name, b->name) == 0 && a->up == b->up && a->multicast == b->multicast &&
           a->lacks == b->lacks && a->kind == b->kind && a->mtu == b->mtu &&
           ip_address_equal(&a->ipv4, &b->ipv4) && ip_address_equal(&a->ipv6, &b->ipv6) &&
           a->cost == b->cost && a->backup == b->backup && a->drained == b->drained &&
           a->neighbour_count == b->neighbour_count &&
           memcmp(a->neighbours, b->neighbours, sizeof(a->neighbours)) == 0;
}

/* `renew`: the kernel forgets a family's memberships when the MTU falls below its minimum. */
static void update_sockets(struct interfaces *interfaces, struct interface *interface, bool renew)
{
    const struct mesh_interface *mesh = &interface->mesh;

    interface->socket_error = 0;
    for (size_t family = 0; family < IP_FAMILIES; family++) {
        struct udp_socket **socket = &interface->sockets[family];
        bool wanted = (family_at(family) == IP_V4 ? &mesh->ipv4 : &mesh->ipv6)->family;
        if (!wanted || renew) {
            udp_socket_close(*socket);
            *socket = NULL;
        }

        int result = wanted && !*socket ? udp_socket_open(socket, interfaces->given.udp,
                                                          mesh->index, family_at(family))
                                        : 0;
        if (result < 0)
            interface->socket_error = result;
    }
}

static void attach(struct interfaces *interfaces, struct interface *interface)
{
    interface->attached_us = process_now_us();
    if (counters_attach(interfaces->given.counters, interface->mesh.index, interface->ethernet,
                        interface->uncounted) == 0)
        interface->uncounted[0] = '\0';
}

static struct interface *add(struct interfaces *interfaces, const struct device *device)
{
    struct interface *interface = calloc(1, sizeof(*interface));

    if (!interface) {
        log_warning("%s: out of memory; the interface is not used", device->name);
        return NULL;
    }
    interface->mesh.index = device->index;
    interface->ethernet = device->ethernet;
    TAILQ_INSERT_TAIL(&interfaces->list, interface, entry);
    attach(interfaces, interface);
    log_info("%s: in use", device->name);
    return interface;
}

static void release(struct interfaces *interfaces, struct interface *interface)
{
    for (size_t family = 0; family < IP_FAMILIES; family++)
        udp_socket_close(interface->sockets[family]);
    counters_detach(interfaces->given.counters, interface->mesh.index);
    TAILQ_REMOVE(&interfaces->list, interface, entry);
    free(interface);
}

static void reach(struct interfaces *interfaces, const struct interface *interface, bool wanted)
{
    if (interface->borrowed_v6)
        routing_reach(interfaces->given.routing, &interface->mesh, wanted);
}

void interfaces_remove(struct interfaces *interfaces, struct mesh *core, uint32_t index)
{
    struct interface *interface = find(interfaces, index);

    if (!interface)
        return;
    log_info("%s: no longer in use", interface->mesh.name);
    reach(interfaces, interface, false);
    mesh_remove_interface(core, index);
    release(interfaces, interface);
}

static void update(struct interfaces *interfaces, struct mesh *core, const struct device *device,
                   bool anew)
{
    struct interface *interface = find(interfaces, device->index);
    struct mesh_interface mesh;
    bool borrowed_v6;

    if (!describe(interfaces, device, &mesh, &borrowed_v6)) {
        interfaces_remove(interfaces, core, device->index);
        return;
    }
    if (!interface && !(interface = add(interfaces, device)))
        return;
    if (!anew && same(&mesh, &interface->mesh) && borrowed_v6 == interface->borrowed_v6)
        return;

    bool grew = mesh.mtu > interface->mesh.mtu;
    reach(interfaces, interface, false);
    interface->mesh = mesh;
    interface->unaddressed = !device->multicast && !mesh.neighbour_count;
    interface->answered &= mesh.up;
    interface->changed_us = process_now_us();
    interface->borrowed_v6 = borrowed_v6;
    interface->send_error = 0;
    reach(interfaces, interface, true);
    routing_commit(interfaces->given.routing);
    update_sockets(interfaces, interface, grew);

    int result = mesh_set_interface(core, &mesh);
    if (result < 0)
        log_warning("%s: cannot be used: %s", mesh.name, strerror(-result));
}

void interfaces_update(struct interfaces *interfaces, struct mesh *core, bool anew)
{
    for (const struct device *each = NULL; (each = devices_next(interfaces->given.devices, each));)
        update(interfaces, core, each, anew);
}

void interfaces_send(struct interfaces *interfaces, const struct mesh_datagram *datagram)
{
    struct interface *interface = find(interfaces, datagram->interface);
    const struct udp_socket *socket =
        interface ? interface->sockets[family_index(datagram->from.family)] : NULL;

    if (!socket)
        return;
    interface->answered |= datagram->to.family != IP_NONE;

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

int interfaces_drain(struct interfaces *interfaces, struct mesh *core, const char *name,
                     bool drained, char why[WHY_SIZE])
{
    char *record = find_drained(interfaces, name);

    if (!record && !find_named(interfaces, name))
        return EXPLAIN(why, -ENODEV,
                       "clogbd uses no interface \"%.64s\"; `clogbctl links` lists them", name);
    if (drained && !record) {
        void *grown = array_reserve(interfaces->drained, &interfaces->drained_capacity,
                                    interfaces->drained_count + 1, sizeof(*interfaces->drained));
        if (!grown)
            return EXPLAIN(why, -ENOMEM, "out of memory");
        interfaces->drained = grown;
        snprintf(interfaces->drained[interfaces->drained_count++], sizeof(*interfaces->drained),
                 "%s", name);
    } else if (!drained && record) {
        memmove(record, interfaces->drained[--interfaces->drained_count],
                sizeof(*interfaces->drained));
    }
    log_info("%s: %s", name, drained ? "drained" : "no longer drained");
    interfaces_update(interfaces, core, false);
    return 0;
}

void interfaces_review(struct interfaces *interfaces, struct mesh *core, uint64_t now_us)
{
    if (now_us < interfaces->review_us)
        return;
    interfaces->review_us = now_us + REVIEW_US;
    for (struct interface *each = TAILQ_FIRST(&interfaces->list), *next; each; each = next) {
        const struct device *device = devices_find(interfaces->given.devices, each->mesh.index);
        next = TAILQ_NEXT(each, entry);
        if (device && device->direct && each->borrowed_v6)
            update(interfaces, core, device, false);
    }
}

void interfaces_tick(struct interfaces *interfaces, uint64_t now_us)
{
    for (struct interface *each = TAILQ_FIRST(&interfaces->list); each;
         each = TAILQ_NEXT(each, entry)) {
        bool stalled = counters_stalled(interfaces->given.counters, each->mesh.index);
        bool again = each->stalled_us || each->uncounted[0];
        if (stalled)
            each->stalled_us = now_us;
        if ((stalled || each->uncounted[0]) &&
            (!again || now_us >= each->attached_us + REATTACH_US))
            attach(interfaces, each);
        if (each->socket_error)
            update_sockets(interfaces, each, false);
    }
}

void interfaces_free(struct interfaces *interfaces)
{
    if (!interfaces)
        return;
    for (struct interface *each = TAILQ_FIRST(&interfaces->list), *next; each; each = next) {
        next = TAILQ_NEXT(each, entry);
        release(interfaces, each);
    }
    free(interfaces->drained);
    free(interfaces);
}

bool interfaces_has(const struct interfaces *interfaces, uint32_t index)
{
    return find(interfaces, index) != NULL;
}

bool interfaces_direct(const struct interfaces *interfaces, uint32_t index)
{
    const struct interface *interface = find(interfaces, index);

    return interface && interface->mesh.direct;
}

bool interfaces_carry(const struct interfaces *interfaces, uint32_t index, uint8_t family)
{
    const struct interface *interface = find(interfaces, index);

    return interface && !(interface->mesh.lacks & family_bit(family));
}

bool interfaces_all_counted(const struct interfaces *interfaces)
{
    for (const struct interface *each = TAILQ_FIRST(&interfaces->list); each;
         each = TAILQ_NEXT(each, entry))
        if (each->uncounted[0])
            return false;
    return interfaces->given.counters != NULL;
}

static const char *cure_for_send(int error)
{
    if (error == -EPERM)
        return "let the firewall pass our UDP port";
    if (error == -ENOKEY)
        return "add the address to the WireGuard peer's AllowedIPs";
    return "give the interface an address on the neighbour's subnet";
}

static void list_contact(const struct interface *interface, struct control_facts *facts)
{
    const struct mesh_interface *mesh = &interface->mesh;
    char text[IP_TEXT_SIZE];

    if (!mesh->up)
        return;
    if (interface->unaddressed && !interface->answered &&
        !problems_recent(interface->changed_us, GREETING_GRACE_S))
        problems_add(facts, "no-multicast",
                     "give it an address in a /30, /31 or /127, or neighbour = ADDRESS in its "
                     "[interface] section",
                     "%s has no multicast and its other end is not known, so no neighbour is found",
                     mesh->name);
    else if (!mesh->ipv4.family && !mesh->ipv6.family && !interface->unaddressed &&
             !problems_recent(interface->changed_us, ADDRESS_GRACE_S))
        problems_add(facts, "no-address", "give it an address, or enable IPv6 on it",
                     "%s has no address to send from", mesh->name);
    else if (interface->socket_error)
        problems_add(facts, "no-socket", "free the port, or raise the limit on open files",
                     "%s: cannot open a socket: %s", mesh->name,
                     strerror(-interface->socket_error));
    else if (interface->send_error && problems_recent(interface->send_error_us, SEND_ERROR_SHOWN_S))
        problems_add(facts, "cannot-send", cure_for_send(interface->send_error),
                     "%s: cannot send to %s: %s", mesh->name,
                     ip_address_format(&interface->send_error_to, text),
                     strerror(-interface->send_error));
}

static void list_counting(const struct interface *interface, struct control_facts *facts)
{
    char subject[WHY_SIZE];

    if (interface->uncounted[0]) {
        why_format(subject, "%s is judged by", interface->mesh.name);
        problems_add_uncounted(facts, "no-counters", subject, interface->uncounted);
    } else if (problems_recent(interface->stalled_us, STALL_SHOWN_S)) {
        problems_add(facts, "counters-stalled",
                     "see with `bpftool net` what keeps packets from our programs",
                     "%s: the packet counters stopped, and were attached again",
                     interface->mesh.name);
    }
}

/* Only those given by name: a pattern may well take in ports that are not in use. */
static void list_missing(const struct interfaces *interfaces, struct control_facts *facts)
{
    for (size_t i = 0; i < interfaces->given.config->rule_count; i++) {
        const struct config_rule *rule = &interfaces->given.config->rules[i];
        if (strpbrk(rule->pattern, "*?["))
            continue;

        const struct interface *match = find_named(interfaces, rule->pattern);
        if (!match)
            problems_add(facts, "interface-missing", "create it, or correct its name",
                         "waiting for the interface %s, which does not exist", rule->pattern);
        else if (!match->mesh.up)
            problems_add(facts, "interface-down", "bring it up, and check its cable or its peer",
                         "%s is down or has no carrier", rule->pattern);
    }
}

void interfaces_report(const struct interfaces *interfaces, struct control_facts *facts)
{
    for (const struct interface *each = TAILQ_FIRST(&interfaces->list); each;
         each = TAILQ_NEXT(each, entry)) {
        list_contact(each, facts);
        list_counting(each, facts);
    }
    list_missing(interfaces, facts);
}
