#include "linux/ebpf/hook.h"

#include "linux/ebpf/object.h"

#include <arpa/inet.h>
#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <errno.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

/* From linux/bpf.h of 6.6, which the build may not have. */
enum {
    ATTACH_TCX_INGRESS = 46,
    ATTACH_TCX_EGRESS = 47,
    ATTACH_FIRST = 1 << 3, /* BPF_F_BEFORE, with nothing named to go before */
    LOOPBACK_INDEX = 1,
};

bool hook_is_tap(void)
{
    __u32 count = 0;

    return bpf_prog_query(LOOPBACK_INDEX, (enum bpf_attach_type)ATTACH_TCX_INGRESS, 0, NULL, NULL,
                          &count) == -EINVAL;
}

int hook_prepare(struct bpf_object *object)
{
    struct bpf_program *program = NULL;
    bool tapped = hook_is_tap();

    while (tapped && (program = bpf_object__next_program(object, program)))
        if (bpf_program__type(program) == BPF_PROG_TYPE_SCHED_CLS)
            bpf_program__set_type(program, BPF_PROG_TYPE_SOCKET_FILTER);
    return object_set(object, ".rodata.hook", &tapped, sizeof tapped);
}

static int keep(struct hook *hook, int descriptor)
{
    if (descriptor < 0)
        return -errno;
    hook->descriptors[hook->count++] = descriptor;
    return 0;
}

/* First, since a program that gives a verdict hides the packet from later ones. */
static int attach_tcx(struct hook *hook, uint32_t interface, int program, int type)
{
    LIBBPF_OPTS(bpf_link_create_opts, options, .flags = ATTACH_FIRST);

    return keep(hook,
                bpf_link_create(program, (int)interface, (enum bpf_attach_type)type, &options));
}

/* A socket's filter is charged to net.core.optmem_max, which may be 10 KiB. So the filter is only
 * this, which jumps to the table's program for the packet's direction. */
static int load_dispatcher(int table)
{
    const struct bpf_insn code[] = {
        {BPF_LDX | BPF_MEM | BPF_W, BPF_REG_2, BPF_REG_1, offsetof(struct __sk_buff, pkt_type), 0},
        {BPF_ALU64 | BPF_MOV, BPF_REG_3, 0, 0, CLOGB_TX},
        {BPF_JMP | BPF_JEQ, BPF_REG_2, 0, 1, PACKET_OUTGOING},
        {BPF_ALU64 | BPF_MOV, BPF_REG_3, 0, 0, CLOGB_RX},
        {BPF_LD | BPF_DW, BPF_REG_2, BPF_PSEUDO_MAP_FD, 0, table},
        {0},
        {BPF_JMP | BPF_CALL, 0, 0, 0, BPF_FUNC_tail_call},
        {BPF_ALU64 | BPF_MOV, BPF_REG_0, 0, 0, 0},
        {BPF_JMP | BPF_EXIT, 0, 0, 0, 0},
    };

    return bpf_prog_load(BPF_PROG_TYPE_SOCKET_FILTER, "clogb_tap", "Dual MIT/GPL", code,
                         sizeof code / sizeof *code, NULL);
}

/* The socket has no protocol until it has its filter, so it never holds a packet. */
static int open_tap(struct hook *hook, uint32_t interface, int filter)
{
    const struct sockaddr_ll address = {
        .sll_family = AF_PACKET, .sll_protocol = htons(ETH_P_ALL), .sll_ifindex = (int)interface};
    int tap = socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC, 0), error = keep(hook, tap);

    if (!error && (setsockopt(tap, SOL_SOCKET, SO_ATTACH_BPF, &filter, sizeof filter) ||
                   bind(tap, (const struct sockaddr *)&address, sizeof address)))
        error = -errno;
    return error;
}

/* The table stays open, or the kernel would empty it. */
static int attach_tap(struct hook *hook, uint32_t interface, const int programs[CLOGB_DIRECTIONS])
{
    int table = bpf_map_create(BPF_MAP_TYPE_PROG_ARRAY, "clogb_taps", sizeof(__u32), sizeof(int),
                               CLOGB_DIRECTIONS, NULL);
    int error = keep(hook, table);

    for (__u32 direction = 0; !error && direction < CLOGB_DIRECTIONS; direction++)
        error = bpf_map_update_elem(table, &direction, &programs[direction], BPF_ANY);

    int filter = error ? error : load_dispatcher(table);
    if (filter < 0)
        return filter;
    error = open_tap(hook, interface, filter);
    close(filter);
    return error;
}

static const char *cure_for(int error, bool tapped)
{
    switch (-error) {
    case EPERM:
    case EACCES:
        return tapped ? "before Linux 6.6, give clogbd CAP_NET_RAW" : "give clogbd CAP_NET_ADMIN";
    case EAFNOSUPPORT:
        return "allow AF_PACKET sockets, for which the kernel needs CONFIG_PACKET";
    case ENODEV:
        return "the interface must exist";
    default:
        return "allow clogbd more memory and open files";
    }
}

int hook_attach(struct hook *hook, uint32_t interface, const int programs[CLOGB_DIRECTIONS],
                char why[WHY_SIZE])
{
    bool tapped = hook_is_tap();
    int error;

    *hook = (struct hook){0};
    error = tapped ? attach_tap(hook, interface, programs)
                   : attach_tcx(hook, interface, programs[CLOGB_RX], ATTACH_TCX_INGRESS);
    if (!error && !tapped)
        error = attach_tcx(hook, interface, programs[CLOGB_TX], ATTACH_TCX_EGRESS);
    if (error) {
        hook_detach(hook);
        why_format(why, "cannot attach the eBPF programs (%s); %s", strerror(-error),
                   cure_for(error, tapped));
    }
    return error;
}

static void close_all(struct hook *hook)
{
    while (hook->count)
        close(hook->descriptors[--hook->count]);
}

static void *close_and_free(void *copy)
{
    close_all(copy);
    free(copy);
    return NULL;
}

/* Closing waits tens of milliseconds for every processor to leave the program. Neighbours would
 * take that for silence, so a thread does it. */
void hook_detach(struct hook *hook)
{
    struct hook *copy = hook->count ? malloc(sizeof *copy) : NULL;
    pthread_t thread;

    if (copy)
        *copy = *hook;
    if (copy && pthread_create(&thread, NULL, close_and_free, copy) == 0) {
        pthread_detach(thread);
        hook->count = 0;
        return;
    }
    free(copy);
    close_all(hook);
}
