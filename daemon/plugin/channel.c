#include "plugin/channel.h"

#include "linux/process.h"

#include <errno.h>
#include <poll.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

enum {
    ANSWER_US = 5000000, /* BIRD takes seconds to read a very large configuration */
    SLICE_MS = 100,      /* how soon a wait notices `give_up_ms` */
    READ_SIZE = 4096,
    MAX_ANSWER_SIZE = 64 << 20, /* far above any running configuration */
};

int channel_fail(struct channel *channel, int error, const char *cure, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(channel->trouble.what, sizeof channel->trouble.what, format, arguments);
    va_end(arguments);
    snprintf(channel->trouble.cure, sizeof channel->trouble.cure, "%s", cure);
    return error;
}

int channel_no_memory(struct channel *channel)
{
    return channel_fail(channel, -ENOMEM, "free some memory", "no memory to talk to %s",
                        channel->peer);
}

static int broken(struct channel *channel, int error)
{
    char cure[WHY_SIZE];

    channel_close(channel);
    if (error == ETIMEDOUT || error == EAGAIN)
        return channel_fail(channel, -ETIMEDOUT, "restart it; the costs are then set again",
                            "%s does not answer on %s", channel->peer, channel->path);
    if (error == EACCES)
        snprintf(cure, sizeof cure, "add the user that runs clogbd to the group %s",
                 channel->group);
    else
        snprintf(cure, sizeof cure, "start %s, or set socket in [plugin]", channel->peer);
    return channel_fail(channel, error == ECONNREFUSED ? -ENOENT : -error, cure,
                        "cannot reach %s at %s: %s", channel->peer, channel->path, strerror(error));
}

int channel_connect(struct channel *channel)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    size_t length = strlen(channel->path);

    if (length >= sizeof address.sun_path)
        return broken(channel, ENAMETOOLONG);
    memcpy(address.sun_path, channel->path, length);
    channel->fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (channel->fd < 0 || connect(channel->fd, (struct sockaddr *)&address, sizeof address) < 0)
        return broken(channel, errno);
    return 0;
}

void channel_close(struct channel *channel)
{
    if (channel->fd >= 0)
        close(channel->fd);
    free(channel->answer);
    channel->fd = -1;
    channel->answer = NULL;
    channel->size = channel->capacity = 0;
}

/* Waits a slice for more of the answer. Returns 0 or a positive errno. */
static int receive(struct channel *channel)
{
    if (channel->size + READ_SIZE >= channel->capacity) {
        size_t capacity = 2 * (channel->size + READ_SIZE);
        char *answer = channel->size < MAX_ANSWER_SIZE ? realloc(channel->answer, capacity) : NULL;
        if (!answer)
            return ENOMEM;
        channel->answer = answer;
        channel->capacity = capacity;
    }
    if (poll(&(struct pollfd){.fd = channel->fd, .events = POLLIN}, 1, SLICE_MS) <= 0)
        return 0;
    ssize_t got = recv(channel->fd, channel->answer + channel->size, READ_SIZE, 0);
    if (got <= 0)
        return got ? errno : ECONNRESET;
    channel->size += (size_t)got;
    channel->answer[channel->size] = '\0';
    return 0;
}

int channel_ask(struct channel *channel, const char *request, size_t size)
{
    uint64_t deadline_us = process_now_us() + ANSWER_US;

    /* One short request at a time always fits the socket's buffer. */
    if (size && send(channel->fd, request, size, MSG_NOSIGNAL) < 0)
        return broken(channel, errno);
    channel->size = 0;
    while (!channel->size || !channel->complete(channel->answer, channel->size)) {
        uint64_t now_us = process_now_us();
        uint32_t now_ms = (uint32_t)(now_us / MILLISECOND), give_up_ms = channel->give_up_ms;
        bool late = now_us > deadline_us || (give_up_ms && (int32_t)(now_ms - give_up_ms) > 0);
        int error = late ? ETIMEDOUT : receive(channel);
        if (error)
            return broken(channel, error);
    }
    return 0;
}
