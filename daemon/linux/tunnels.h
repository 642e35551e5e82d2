/* Where the kernel's tunnels send their outer packets. */
#ifndef CLOGB_LINUX_TUNNELS_H
#define CLOGB_LINUX_TUNNELS_H

#include "base/prefix_set.h"

struct nl_sock;

/* Adds the far ends, as host prefixes, of a WireGuard, VXLAN, Geneve, GRE, IPIP, SIT or ip6tnl
 * device. It adds none for one that is tied to an underlying device or marks its packets, whose
 * owner has chosen their way; nor for a tun or tap, of which only its program knows. */
void tunnel_far_ends(struct nl_sock *socket, uint32_t index, struct prefix_set *ends);

#endif
