#include "clogbd/priming.h"

#include "base/units.h"
#include "linux/neighbours.h"
#include "linux/rtnl.h"
#include "mesh/view.h"

static const uint64_t AGAIN_US = 20 * SECOND;

static void prime(struct nl_sock *socket, const struct mesh_link *link,
                  const struct ip_address *address)
{
    if (address->family && !ip_address_equal(address, &link->address))
        neighbours_resolve(socket, link->interface, address);
}

/* A failure costs only the wait that this would have saved. */
uint64_t priming_run(const struct devices *devices, const struct mesh *core, uint64_t now_us)
{
    struct nl_sock *socket = NULL;
    struct mesh_link link;

    for (size_t cursor = 0; mesh_next_link(core, &cursor, &link);) {
        const struct device *device = devices_find(devices, link.interface);
        if (link.state != MESH_LINK_UP || !device || device->direct ||
            (!socket && netlink_open(&socket, NULL) < 0))
            continue;
        prime(socket, &link, &link.ipv4);
        prime(socket, &link, &link.ipv6);
    }
    nl_socket_free(socket);
    return now_us + AGAIN_US;
}
