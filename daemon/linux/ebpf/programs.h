/* The eBPF programs and their maps, loaded into the kernel. */
#ifndef CLOGB_LINUX_EBPF_PROGRAMS_H
#define CLOGB_LINUX_EBPF_PROGRAMS_H

#include "base/why.h"
#include "bpf/layout.h"

#include <stdbool.h>
#include <stdint.h>

enum {
    PROGRAMS_TRACEPOINTS = 2,
};

struct programs {
    struct bpf_object *count;
    struct bpf_object *trace; /* NULL if `shortfall` says why */
    struct bpf_link *tracepoints[PROGRAMS_TRACEPOINTS];
    char shortfall[WHY_SIZE];
    struct settings settings;
    bool tapped; /* see hook.h */
    /* Descriptors: of the hooks' programs, by direction, and of the maps. */
    int ethernet[CLOGB_DIRECTIONS], bare_ip[CLOGB_DIRECTIONS];
    int claims, transit, bell;
    /* The kernel's own memory, which the programs write at any time. */
    volatile struct common_memory *common;
    volatile struct link_memory *pages[EBPF_MAX_LINKS / EBPF_PAGE_LINKS];
};

/* Also starts the tracepoints, if it can. After a failure, nothing is left to unload. */
int programs_load(struct programs *programs, uint16_t port, char why[WHY_SIZE]);
void programs_unload(struct programs *programs);
/* A link's memory, which is taken from the kernel when first asked for. NULL if there is none. */
volatile struct link_memory *programs_link(struct programs *programs, uint32_t link);

#endif
