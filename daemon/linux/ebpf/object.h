/* Opens an eBPF object that is embedded in the daemon. The build turns bpf/NAME.bpf.c into the
 * header NAME.bpf.h, which defines the array NAME_bpf: the object, gzipped to a fifth. */
#ifndef CLOGB_LINUX_EBPF_OBJECT_H
#define CLOGB_LINUX_EBPF_OBJECT_H

#include <stddef.h>

struct bpf_object;

/* NULL, with errno. */
struct bpf_object *object_open(const char *name, const void *packed, size_t packed_size);
/* Before loading, sets the one constant in a section such as ".rodata.settings". */
int object_set(struct bpf_object *object, const char *section, const void *value, size_t size);
/* After loading: descriptors, which the object owns. */
int object_program(const struct bpf_object *object, const char *name);
int object_map(const struct bpf_object *object, const char *name);

#endif
