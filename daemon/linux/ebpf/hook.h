/* Shows an interface's packets to programs that only watch.
 *
 * Linux 6.6 and later has tcx for that. Before it the only egress hook of tc is the `clsact`
 * qdisc, which excludes the `ingress` qdisc that download shapers need. So there the same code is
 * loaded as the filter of a packet socket that accepts nothing: a *tap*. Neither way touches a
 * qdisc, and both end with the process, however it ends.
 *
 * A program that is to run either way includes bpf/hook.h, and reads packets with
 * bpf_skb_load_bytes(). A tap sees a packet that leaves after the interface's queue, and tcx
 * before it. */
#ifndef CLOGB_LINUX_EBPF_HOOK_H
#define CLOGB_LINUX_EBPF_HOOK_H

#include "base/why.h"
#include "bpf/counters.h"

#include <stdbool.h>
#include <stdint.h>

struct bpf_object;

struct hook {
    int descriptors[CLOGB_DIRECTIONS];
    int count; /* 0: not attached */
};

bool hook_is_tap(void);
/* Call it between opening and loading an object of tc programs. */
int hook_prepare(struct bpf_object *object);
/* `programs` has a descriptor for each direction. Attaches both, or leaves neither. */
int hook_attach(struct hook *hook, uint32_t interface, const int programs[CLOGB_DIRECTIONS],
                char why[WHY_SIZE]);
/* The interface may be gone already. */
void hook_detach(struct hook *hook);

#endif
