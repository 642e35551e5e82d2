#include "linux/ebpf/object.h"

#include <bpf/libbpf.h>
#include <errno.h>

struct bpf_object *object_open(const char *name, const void *bytes, size_t size)
{
    LIBBPF_OPTS(bpf_object_open_opts, options, .object_name = name);

    /* libbpf would print pages about failures that we expect, or explain in one line. */
    libbpf_set_print(NULL);
    return bpf_object__open_mem(bytes, size, &options);
}

int object_set(struct bpf_object *object, const char *section, const void *value, size_t size)
{
    struct bpf_map *map = bpf_object__find_map_by_name(object, section);

    return map ? bpf_map__set_initial_value(map, value, size) : -ENOENT;
}

int object_program(const struct bpf_object *object, const char *name)
{
    return bpf_program__fd(bpf_object__find_program_by_name(object, name));
}

int object_map(const struct bpf_object *object, const char *name)
{
    return bpf_object__find_map_fd_by_name(object, name);
}
