/* A tc filter outlives the process that made it, so ours have a fixed handle and a few fixed
 * priorities, by which the next run finds and replaces them. The clsact qdisc is never removed,
 * because that would take everyone else's filters with it. */
#include "linux/ebpf/filters.h"

#include <bpf/libbpf.h>
#include <errno.h>
#include <stdio.h>
#include <string.h>

enum {
    HANDLE = CLOGB_MAGIC,
    /* Early, since a filter that gives a verdict hides the packet from later ones, but with room
     * in front. A priority holds one kind of filter only, so there are spares. */
    FIRST_PRIORITY = 5,
    LAST_PRIORITY = 7,
};

static struct bpf_tc_hook hook_of(uint32_t interface, enum clogb_direction direction)
{
    struct bpf_tc_hook hook;

    memset(&hook, 0, sizeof hook); /* libbpf checks the padding too */
    hook.sz = sizeof hook;
    hook.ifindex = (int)interface;
    hook.attach_point = direction == CLOGB_TX ? BPF_TC_EGRESS : BPF_TC_INGRESS;
    return hook;
}

/* `spared` is a priority to leave alone, or 0. */
static void detach_copies(const struct bpf_tc_hook *hook, uint32_t spared)
{
    for (uint32_t priority = FIRST_PRIORITY; priority <= LAST_PRIORITY; priority++) {
        LIBBPF_OPTS(bpf_tc_opts, filter, .handle = HANDLE, .priority = priority);

        if (priority != spared)
            bpf_tc_detach(hook, &filter);
    }
}

static int attach(const struct bpf_tc_hook *hook, int program, struct bpf_tc_opts *attached)
{
    int error = 0;

    for (uint32_t priority = FIRST_PRIORITY; priority <= LAST_PRIORITY; priority++) {
        LIBBPF_OPTS(bpf_tc_opts, filter, .prog_fd = program, .flags = BPF_TC_F_REPLACE,
                    .handle = HANDLE, .priority = priority);

        error = bpf_tc_attach(hook, &filter);
        if (!error) {
            detach_copies(hook, priority);
            *attached = filter;
            break;
        }
    }
    return error;
}

/* The older `ingress` qdisc takes a filter meant for egress too, and puts it in place of ours. */
static bool is_still_there(const struct bpf_tc_hook *hook, const struct bpf_tc_opts *attached)
{
    LIBBPF_OPTS(bpf_tc_opts, found, .handle = HANDLE, .priority = attached->priority);

    return !bpf_tc_query(hook, &found) && found.prog_id == attached->prog_id;
}

static const char *cure_for(int error)
{
    switch (-error) {
    case EPERM:
        return "give clogbd CAP_NET_ADMIN";
    case EBUSY:
        return "replace the interface's `ingress` qdisc with `clsact`, which takes the same "
               "filters";
    case EINVAL:
        return "move other tc filters away from one of the priorities 5 to 7";
    default:
        return "the interface must exist, and the kernel needs sch_ingress and cls_bpf";
    }
}

int filters_attach(uint32_t interface, const int programs[EBPF_DIRECTIONS], char why[WHY_SIZE])
{
    struct bpf_tc_hook ingress = hook_of(interface, CLOGB_RX);
    struct bpf_tc_hook egress = hook_of(interface, CLOGB_TX);
    struct bpf_tc_opts receiving, sending;
    int error = bpf_tc_hook_create(&ingress);

    if (!error || error == -EEXIST)
        error = attach(&ingress, programs[CLOGB_RX], &receiving);
    if (!error)
        error = attach(&egress, programs[CLOGB_TX], &sending);
    if (!error && !is_still_there(&ingress, &receiving))
        error = -EBUSY;
    if (error) {
        filters_detach(interface);
        why_format(why, "cannot attach the eBPF counters (%s): %s", strerror(-error),
                   cure_for(error));
    }
    return error;
}

void filters_detach(uint32_t interface)
{
    struct bpf_tc_hook ingress = hook_of(interface, CLOGB_RX);
    struct bpf_tc_hook egress = hook_of(interface, CLOGB_TX);

    detach_copies(&ingress, 0);
    detach_copies(&egress, 0);
}
