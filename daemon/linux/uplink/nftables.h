/* Gives our table to the kernel through libnftables, and notices when anyone else changes it. The
 * library is loaded here, since it and those that it needs would cost a mesh router memory. */
#ifndef CLOGB_LINUX_UPLINK_NFTABLES_H
#define CLOGB_LINUX_UPLINK_NFTABLES_H

#include "base/why.h"
#include "linux/uplink/ruleset.h"

struct event_base;
struct nftables;

/* Call nftables_close() whatever the result. */
int nftables_open(struct nftables **nftables, struct event_base *base, char why[WHY_SIZE]);
void nftables_close(struct nftables *nftables);
/* With NULL, removes the table. */
int nftables_write(struct nftables *nftables, const struct ruleset *ruleset, char why[WHY_SIZE]);
/* Whether the kernel's table may differ from what was last written. */
bool nftables_is_disturbed(const struct nftables *nftables);

#endif
