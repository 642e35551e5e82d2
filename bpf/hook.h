/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* For a program that runs under tcx, or else as a packet socket's filter: see
 * daemon/linux/ebpf/hook.h. */
#ifndef CLOGB_BPF_HOOK_H
#define CLOGB_BPF_HOOK_H

#include <linux/bpf.h>
#include <stdbool.h>

#include <bpf/bpf_helpers.h>

#include "counters.h"

const volatile bool tapped SEC(".rodata.hook"); /* set by hook_prepare() */

/* What to return: tcx goes on to the next program, and the socket takes no copy. */
static __always_inline int hook_pass(bool tap)
{
    return tap ? 0 : -1;
}

#endif
