/* The devices at which the interfaces' packets are counted.
 *
 * That is the interface itself, unless packets can reach the wire without passing it as they are.
 * A flowtable takes them below a VLAN or a bridge, and some bonds rewrite their addresses. Those
 * interfaces are counted at the devices below them, which several may share. */
#ifndef CLOGB_LINUX_EBPF_POSTS_H
#define CLOGB_LINUX_EBPF_POSTS_H

#include "linux/ebpf/ask.h"
#include "linux/ebpf/hook.h"
#include "linux/ebpf/programs.h"

struct post {
    uint32_t interface,
        device;             /* device 0 only notes that the interface has ports, which may change */
    char name[IF_NAMESIZE]; /* the device's */
    struct hook hook;       /* attached in one of the posts that have this device */
    bool wanted;
};

struct posts {
    const struct programs *programs;
    struct nl_sock *socket;
    struct post *list;
    uint32_t count, capacity;
};

/* Hooks the interface's devices as they are now, and lets go of those that it has lost. After a
 * failure it has none. */
int posts_set(struct posts *posts, uint32_t interface, bool ethernet, char why[WHY_SIZE]);
void posts_remove(struct posts *posts, uint32_t interface);
/* Follows the ports of bridges and bonds. */
void posts_refresh(struct posts *posts);
const struct post *posts_find(const struct posts *posts, uint32_t interface, uint32_t device);
void posts_free(struct posts *posts);

#endif
