/* Sends route changes to the kernel, many in one system call, and matches its replies to them. */
#ifndef CLOGB_LINUX_ROUTE_WRITER_H
#define CLOGB_LINUX_ROUTE_WRITER_H

#include "linux/route_message.h"

enum {
    ROUTE_BATCH = 64, /* so that a refusal of each fits even the default receive buffer */
    ROUTE_REASON_SIZE = 96,
};

struct nl_sock;

struct route_write {
    struct kernel_route route;
    enum route_action action;
    int error; /* the result: 0 or a negative errno, and then the reason in words */
    char reason[ROUTE_REASON_SIZE];
};

/* Takes 1 to ROUTE_BATCH writes. All are in effect, or refused, when it returns. */
void route_write_all(struct nl_sock *socket, struct route_write *writes, size_t count);

#endif
