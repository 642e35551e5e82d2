/* Makes the kernel tell connections apart when it chooses among next hops.
 *
 * By default it hashes IPv4 by addresses alone, and IPv6 by a flow label that many senders leave
 * at 0, so all that passes between two hosts, or comes from behind one NAT, would take one path.
 * Only that default is changed: any other policy is somebody's choice. */
#ifndef CLOGB_LINUX_FLOW_HASH_H
#define CLOGB_LINUX_FLOW_HASH_H

#include "linux/borrowed.h"

bool flow_hash_ignores_ports(uint8_t family);
/* The sysctl's name below net, with slashes. */
const char *flow_hash_setting(uint8_t family);
void flow_hash_use_ports(struct borrowed *borrowed);
/* A value that somebody has changed since is left alone. */
void flow_hash_restore(struct borrowed *borrowed);

#endif
