/* Loads the two embedded objects. The hooks' programs need nothing from the kernel's BTF. The
 * tracepoints do, so they are an object apart that may fail alone. It goes first and lends its
 * maps, so that the verifier can skip what the hooks do only without it. */
#include "linux/ebpf/programs.h"

#include "linux/ebpf/hook.h"
#include "linux/ebpf/object.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <errno.h>
#include <malloc.h>
#include <sodium.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <unistd.h>

#include "count.bpf.h"
#include "trace.bpf.h"

#ifndef SO_NETNS_COOKIE
#define SO_NETNS_COOKIE 71 /* which musl 1.2.3 lacks */
#endif

static const size_t PAGE_BYTES = EBPF_PAGE_LINKS * sizeof(struct link_memory);

static void *map_memory(int map, size_t bytes)
{
    void *memory = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_SHARED, map, 0);

    return memory == MAP_FAILED ? NULL : memory;
}

static void *new_page(const struct programs *programs, uint32_t number)
{
    LIBBPF_OPTS(bpf_map_create_opts, options, .map_flags = BPF_F_MMAPABLE);
    int page = bpf_map_create(BPF_MAP_TYPE_ARRAY, "clogb_links", sizeof number,
                              sizeof(struct link_memory), EBPF_PAGE_LINKS, &options);
    void *memory = NULL;

    if (page < 0)
        return NULL;
    if (!bpf_map_update_elem(object_map(programs->count, "pages"), &number, &page, BPF_ANY))
        memory = map_memory(page, PAGE_BYTES);
    close(page);
    return memory;
}

volatile struct link_memory *programs_link(struct programs *programs, uint32_t link)
{
    volatile struct link_memory **page = &programs->pages[link / EBPF_PAGE_LINKS];

    if (!*page)
        *page = new_page(programs, link / EBPF_PAGE_LINKS);
    return *page ? *page + link % EBPF_PAGE_LINKS : NULL;
}

static int set_settings(const struct programs *programs, struct bpf_object *object)
{
    return object_set(object, ".rodata.settings", &programs->settings, sizeof programs->settings);
}

static int lend_maps(const struct bpf_object *from, struct bpf_object *to)
{
    int error = 0;

    for (struct bpf_map *map = NULL; !error && (map = bpf_object__next_map(from, map));)
        if (!bpf_map__is_internal(map))
            error = bpf_map__reuse_fd(bpf_object__find_map_by_name(to, bpf_map__name(map)),
                                      bpf_map__fd(map));
    return error;
}

static int try_count(struct programs *programs)
{
    static const char *const NAMES[][2][CLOGB_DIRECTIONS] = {
        {{"clogb_tx_ether", "clogb_rx_ether"}, {"clogb_tx_ip", "clogb_rx_ip"}},
        {{"clogb_tap_tx_eth", "clogb_tap_rx_eth"}, {"clogb_tap_tx_ip", "clogb_tap_rx_ip"}},
    };
    struct bpf_object *count;
    int error;

    bpf_object__close(programs->count);
    programs->count = count = object_open("clogb", count_bpf, sizeof count_bpf);
    if (!count)
        return -errno;
    for (struct bpf_program *each = NULL; (each = bpf_object__next_program(count, each));)
        bpf_program__set_autoload(each,
                                  !strstr(bpf_program__name(each), "_tap_") != programs->tapped);
    error = set_settings(programs, count);
    if (!error && programs->trace)
        error = lend_maps(programs->trace, count);
    if (!error)
        error = hook_prepare(count);
    if (!error)
        error = bpf_object__load(count);
    for (int direction = 0; !error && direction < CLOGB_DIRECTIONS; direction++) {
        programs->ethernet[direction] =
            object_program(count, NAMES[programs->tapped][0][direction]);
        programs->bare_ip[direction] = object_program(count, NAMES[programs->tapped][1][direction]);
    }
    return error;
}

static int load_count(struct programs *programs)
{
    struct settings *settings = &programs->settings;
    int error;

    settings->direct = !programs->tapped;
    settings->xfrm =
        !programs->tapped &&
        libbpf_probe_bpf_helper(BPF_PROG_TYPE_SCHED_CLS, BPF_FUNC_skb_get_xfrm_state, NULL) > 0;
    while ((error = try_count(programs))) {
        /* libbpf 1.1 takes a newer kernel's refusal of that helper for a yes. And a processor that
         * needs its loads aligned must have the headers copied. */
        if (error == -EINVAL && settings->xfrm)
            settings->xfrm = false;
        else if (settings->direct)
            settings->direct = false;
        else
            return error;
    }
    programs->claims = object_map(programs->count, "claims");
    programs->transit = object_map(programs->count, "transit");
    programs->bell = object_map(programs->count, "bell");
    programs->common =
        map_memory(object_map(programs->count, "commons"), sizeof(struct common_memory));
    if (!programs->common)
        return -ENOMEM;
    programs->pages[0] = programs->common->first_page;
    return 0;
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

static int load_trace(struct programs *programs)
{
    struct bpf_object *trace = programs->trace = object_open("clogb", trace_bpf, sizeof trace_bpf);
    struct bpf_program *program = NULL;
    int error;

    if (!trace)
        return -errno;
    error = read_namespace_cookie(&programs->settings.namespace_cookie);
    if (!error)
        error = set_settings(programs, trace);
    if (!error)
        error = bpf_object__load(trace);
    for (size_t i = 0; !error && i < PROGRAMS_TRACEPOINTS; i++) {
        program = bpf_object__next_program(trace, program);
        programs->tracepoints[i] = bpf_program__attach(program);
        error = programs->tracepoints[i] ? 0 : -errno;
    }
    return error;
}

static void unload_trace(struct programs *programs)
{
    for (size_t i = 0; i < PROGRAMS_TRACEPOINTS; i++) {
        bpf_link__destroy(programs->tracepoints[i]);
        programs->tracepoints[i] = NULL;
    }
    bpf_object__close(programs->trace);
    programs->trace = NULL;
}

static void try_trace(struct programs *programs)
{
    int error = load_trace(programs);

    programs->settings.traced = !error;
    if (!error)
        return;
    unload_trace(programs);
    why_format(programs->shortfall,
               "drops inside this router are inferred, because the eBPF tracepoints did not load "
               "(%s); to count them, %s",
               strerror(-error),
               error == -EPERM
                   ? "give clogbd CAP_PERFMON"
                   : "use Linux 5.19 or later with CONFIG_BPF_EVENTS and CONFIG_DEBUG_INFO_BTF");
}

static const char *cure_for(int error)
{
    switch (-error) {
    case EPERM:
        return "give clogbd CAP_BPF and CAP_NET_ADMIN";
    case ENOSYS:
        return "use a kernel with CONFIG_BPF_SYSCALL";
    case ENOMEM:
        return "leave more memory free";
    default:
        return "use Linux 5.12 or later, and give clogbd CAP_PERFMON, which older verifiers need";
    }
}

int programs_load(struct programs *programs, uint16_t port, char why[WHY_SIZE])
{
    int processors = libbpf_num_possible_cpus(), error;

    *programs = (struct programs){
        .tapped = hook_is_tap(),
        .settings = {.port = port,
                     .processors = processors > 0 ? (uint32_t)processors : UINT32_MAX}};
    randombytes_buf(&programs->settings.salt, sizeof programs->settings.salt);
    programs->settings.salt |= 1;
    try_trace(programs);
    error = load_count(programs);
    if (error) {
        programs_unload(programs);
        return EXPLAIN(why, error, "cannot load the eBPF counters (%s); %s", strerror(-error),
                       cure_for(error));
    }
#ifdef __GLIBC__
    malloc_trim(0); /* libbpf has read and freed megabytes of the kernel's type information */
#endif
    return 0;
}

void programs_unload(struct programs *programs)
{
    for (size_t i = 1; i < EBPF_MAX_LINKS / EBPF_PAGE_LINKS; i++)
        if (programs->pages[i])
            munmap((void *)programs->pages[i], PAGE_BYTES);
    if (programs->common)
        munmap((void *)programs->common, sizeof(struct common_memory));
    unload_trace(programs);
    bpf_object__close(programs->count);
    *programs = (struct programs){0};
}
