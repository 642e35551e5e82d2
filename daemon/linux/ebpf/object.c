#include "linux/ebpf/object.h"

#include <bpf/libbpf.h>
#include <endian.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#define ZLIB_CONST
#include <zlib.h>

enum {
    GZIP_WINDOW_BITS = 16 + MAX_WBITS,
};

/* The last four bytes of a gzip stream are the size of its content, least first. */
static void *unpack(const unsigned char *packed, size_t packed_size, size_t *size)
{
    z_stream stream = {.next_in = packed, .avail_in = (uInt)packed_size};
    uint32_t trailer;

    memcpy(&trailer, packed + packed_size - sizeof trailer, sizeof trailer);
    *size = stream.avail_out = le32toh(trailer);

    void *bytes = stream.next_out = malloc(*size);
    bool whole = bytes && inflateInit2(&stream, GZIP_WINDOW_BITS) == Z_OK &&
                 inflate(&stream, Z_FINISH) == Z_STREAM_END;
    inflateEnd(&stream);
    if (whole)
        return bytes;
    free(bytes);
    return NULL;
}

struct bpf_object *object_open(const char *name, const void *packed, size_t packed_size)
{
    LIBBPF_OPTS(bpf_object_open_opts, options, .object_name = name);
    size_t size;
    void *bytes = unpack(packed, packed_size, &size);

    /* libbpf would print pages about failures that we expect, or explain in one line. */
    libbpf_set_print(NULL);

    struct bpf_object *object = bytes ? bpf_object__open_mem(bytes, size, &options) : NULL;
    int error = bytes ? errno : ENOMEM;
    free(bytes); /* libbpf has copied what it needs */
    errno = error;
    return object;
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
