#include "linux/ebpf/queues.h"

#include <math.h>

/* Asking takes the kernel's network lock. */
static const uint64_t READ_GAP_NS = 10000000, SEARCH_GAP_NS = 1000000000;

uint32_t queue_watch_read(struct queue_watch *watch, struct nl_sock *socket, uint32_t device,
                          enum queue_place place, uint32_t link_packets, uint64_t now_ns)
{
    const struct queue_watch before = *watch;
    uint32_t ours = link_packets - before.link_packets;

    if ((!ours && !before.last.backlog_bytes) ||
        now_ns - before.read_ns < (before.device ? READ_GAP_NS : SEARCH_GAP_NS))
        return 0;
    *watch = (struct queue_watch){.link_packets = link_packets, .read_ns = now_ns};
    if (place == QUEUE_SHAPER)
        device = before.device ? before.device : ask_shaper(socket, device);
    if (!device || !ask_queue(socket, device, &watch->last))
        return 0;
    watch->device = device;

    int32_t drops = (int32_t)(watch->last.drops - before.last.drops);
    int32_t all = (int32_t)(watch->last.packets - before.last.packets);
    /* Its totals fall when it is replaced. */
    if (device != before.device || drops <= 0 || all < 0)
        return 0;

    double share = ours / fmax((double)all + (place == QUEUE_BEFORE_COUNT ? 0 : drops), 1);
    return (uint32_t)lround(drops * fmin(share, 1));
}
