/* Loads the two embedded objects. The tc programs need only CAP_BPF and CAP_NET_ADMIN, and nothing
 * from the kernel's BTF. The tracepoints need more, so they are an object apart that may fail
 * alone, and that borrows the first one's maps. */
#include "linux/ebpf/programs.h"

#include <bpf/libbpf.h>
#include <errno.h>
#include <malloc.h>
#include <sodium.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <unistd.h>

#ifdef __clang_analyzer__
/* The analyzer assumes that no function from a system header frees memory, and this one does. */
void bpf_object__destroy_skeleton(struct bpf_object_skeleton *skeleton);
#endif

#include "count.skel.h"
#include "trace.skel.h"

static const size_t RINGS_BYTES = EBPF_MAX_LINKS * sizeof(struct link_rings);
static const size_t SIGHTINGS_BYTES = EBPF_SIGHTINGS * sizeof(struct sighting);

static void *map_memory(const struct bpf_map *map, size_t bytes)
{
    void *memory = mmap(NULL, bytes, PROT_READ, MAP_SHARED, bpf_map__fd(map), 0);

    return memory == MAP_FAILED ? NULL : memory;
}

static int load_count(struct programs *programs, uint16_t port)
{
    struct count_bpf *count = programs->count = count_bpf__open();
    int error;

    if (!count)
        return -errno;
    count->rodata->port = port;
    count->rodata->salt = programs->salt;
    error = count_bpf__load(count);
    if (error)
        return error;
    programs->ethernet[CLOGB_TX] = bpf_program__fd(count->progs.clogb_tx_ether);
    programs->ethernet[CLOGB_RX] = bpf_program__fd(count->progs.clogb_rx_ether);
    programs->bare_ip[CLOGB_TX] = bpf_program__fd(count->progs.clogb_tx_ip);
    programs->bare_ip[CLOGB_RX] = bpf_program__fd(count->progs.clogb_rx_ip);
    programs->neighbours = bpf_map__fd(count->maps.neighbours);
    programs->rings = map_memory(count->maps.rings, RINGS_BYTES);
    programs->sightings = map_memory(count->maps.sightings, SIGHTINGS_BYTES);
    return programs->rings && programs->sightings ? 0 : -ENOMEM;
}

static int read_namespace_cookie(__u64 *cookie)
{
    int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0), error;
    socklen_t size = sizeof *cookie;

    if (fd < 0)
        return -errno;
    error = getsockopt(fd, SOL_SOCKET, SO_NETNS_COOKIE, cookie, &size) ? -errno : 0;
    close(fd);
    return error;
}

static int load_trace(struct programs *programs, uint16_t port)
{
    struct trace_bpf *trace = programs->trace = trace_bpf__open();
    int error;

    if (!trace)
        return -errno;
    trace->rodata->port = port;
    error = read_namespace_cookie(&trace->rodata->namespace_cookie);
    if (!error)
        error = bpf_map__reuse_fd(trace->maps.neighbours, programs->neighbours);
    if (!error)
        error = bpf_map__reuse_fd(trace->maps.rings, bpf_map__fd(programs->count->maps.rings));
    if (!error)
        error = trace_bpf__load(trace);
    if (!error)
        error = trace_bpf__attach(trace);
    if (!error)
        programs->transit = bpf_map__fd(trace->maps.transit);
    return error;
}

static void try_trace(struct programs *programs, uint16_t port)
{
    int error = load_trace(programs, port);

    if (!error)
        return;
    trace_bpf__destroy(programs->trace);
    programs->trace = NULL;
    snprintf(programs->shortfall, sizeof programs->shortfall,
             "drops and queues inside this router are not counted, because the eBPF tracepoints "
             "did not load (%s): %s",
             strerror(-error),
             error == -EPERM || error == -EACCES
                 ? "give clogbd CAP_PERFMON"
                 : "use Linux 5.19 or later, with BTF at /sys/kernel/btf/vmlinux");
}

int programs_load(struct programs *programs, uint16_t port, char why[WHY_SIZE])
{
    int error;

    *programs = (struct programs){.transit = -1};
    randombytes_buf(&programs->salt, sizeof programs->salt);
    programs->salt |= 1;
    /* libbpf would print pages about failures that we expect, or explain in one line. */
    libbpf_set_print(NULL);
    error = load_count(programs, port);
    if (error) {
        programs_unload(programs);
        return EXPLAIN(
            why, error, "cannot load the eBPF counters (%s): %s", strerror(-error),
            error == -EPERM || error == -EACCES
                ? "give clogbd CAP_BPF and CAP_NET_ADMIN"
                : "use Linux 5.12 or later with CONFIG_BPF_SYSCALL, and leave 4 MiB free");
    }
    try_trace(programs, port);
#ifdef __GLIBC__
    malloc_trim(0); /* libbpf has read and freed megabytes of the kernel's type information */
#endif
    return 0;
}

void programs_unload(struct programs *programs)
{
    if (programs->rings)
        munmap((void *)programs->rings, RINGS_BYTES);
    if (programs->sightings)
        munmap((void *)programs->sightings, SIGHTINGS_BYTES);
    trace_bpf__destroy(programs->trace);
    count_bpf__destroy(programs->count);
    *programs = (struct programs){.transit = -1};
}
