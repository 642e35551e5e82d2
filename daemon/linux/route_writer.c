#include "linux/route_writer.h"

#include "linux/rtnl.h"

#include <errno.h>
#include <string.h>

enum {
    BYTES_PER_WRITE = 144,
};

struct batch {
    struct route_write *writes;
    size_t count;
    bool answered; /* the last write, and so all of them */
};

static void fail(struct route_write *write, int error, const char *reason)
{
    write->error = error;
    snprintf(write->reason, sizeof(write->reason), "%s", reason);
}

static void take_reply(void *context, struct nlmsghdr *message)
{
    struct batch *batch = context;
    const struct nlmsgerr *reply = nlmsg_data(message);

    if (message->nlmsg_type != NLMSG_ERROR || message->nlmsg_seq >= batch->count)
        return;
    if (reply->error)
        fail(&batch->writes[message->nlmsg_seq], reply->error, netlink_error_text(message));
    batch->answered = message->nlmsg_seq == batch->count - 1;
}

/* The kernel answers every write that fails, so only the last need ask for an answer. */
static int send_batch(struct nl_sock *socket, const struct batch *batch)
{
    char buffer[ROUTE_BATCH * BYTES_PER_WRITE];
    size_t size = 0;

    for (size_t i = 0; i < batch->count; i++) {
        struct nl_msg *message =
            route_message_build(&batch->writes[i].route, batch->writes[i].action);
        if (!message)
            return -ENOMEM;

        struct nlmsghdr *header = nlmsg_hdr(message);
        header->nlmsg_seq = (uint32_t)i;
        if (i == batch->count - 1)
            header->nlmsg_flags |= NLM_F_ACK;
        memcpy(buffer + size, header, header->nlmsg_len);
        size += header->nlmsg_len;
        nlmsg_free(message);
    }
    return nl_sendto(socket, buffer, size) < 0 ? -EIO : 0;
}

void route_write_all(struct nl_sock *socket, struct route_write *writes, size_t count)
{
    struct batch batch = {.writes = writes, .count = count};

    for (size_t i = 0; i < count; i++)
        writes[i].error = 0;

    /* The kernel does the work within the send, so the replies are there by now. */
    int result = send_batch(socket, &batch);
    for (size_t i = 0; result == 0 && i < count && !batch.answered; i++)
        netlink_read(socket, take_reply, &batch);
    if (batch.answered)
        return;
    netlink_discard(socket);
    for (size_t i = 0; i < count; i++)
        fail(&writes[i], -EIO, "no answer from the kernel");
}
