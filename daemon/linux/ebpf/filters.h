/* Our two tc filters on an interface. */
#ifndef CLOGB_LINUX_EBPF_FILTERS_H
#define CLOGB_LINUX_EBPF_FILTERS_H

#include "bpf/layout.h"
#include "linux/counters.h"

/* `programs` has a descriptor for each direction. Attaches both, or leaves neither. */
int filters_attach(uint32_t interface, const int programs[EBPF_DIRECTIONS], char why[WHY_SIZE]);
void filters_detach(uint32_t interface);

#endif
