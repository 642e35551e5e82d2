/* The eBPF programs and their maps, loaded into the kernel. */
#ifndef CLOGB_LINUX_EBPF_PROGRAMS_H
#define CLOGB_LINUX_EBPF_PROGRAMS_H

#include "bpf/layout.h"
#include "linux/counters.h"

struct programs {
    struct count_bpf *count;
    struct trace_bpf *trace; /* NULL if `shortfall` says why */
    char shortfall[WHY_SIZE];
    uint64_t salt;
    /* Descriptors: of the tc programs, by direction, and of the maps. `transit` may be -1. */
    int ethernet[EBPF_DIRECTIONS], bare_ip[EBPF_DIRECTIONS];
    int neighbours, transit;
    /* The kernel's own memory, which the programs write at any time. */
    const volatile struct link_rings *rings;
    const volatile struct sighting *sightings;
};

/* Also starts the tracepoints, if it can. After a failure, nothing is left to unload. */
int programs_load(struct programs *programs, uint16_t port, char why[WHY_SIZE]);
void programs_unload(struct programs *programs);

#endif
