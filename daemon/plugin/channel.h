/* A blocking conversation with a routing daemon over its Unix socket, with a time limit on every
 * answer. It also carries the cause and cure of the last failure of whoever uses it. */
#ifndef CLOGB_PLUGIN_CHANNEL_H
#define CLOGB_PLUGIN_CHANNEL_H

#include "base/why.h"
#include "plugin/plugin.h"

struct trouble {
    char what[WHY_SIZE], cure[WHY_SIZE];
};

struct channel {
    const char *peer, *group; /* the daemon's name, and the group that may use its socket */
    char path[2 * PLUGIN_PATH_SIZE];
    int fd;
    /* Whether the bytes so far are a whole answer. */
    bool (*complete)(const char *answer, size_t size);
    char *answer; /* with a NUL after `size` bytes */
    size_t size, capacity;
    /* Another thread may set it to end all waiting; 0: never. It wraps, as 32-bit MIPS has no wider
     * atomics. */
    _Atomic uint32_t give_up_ms;
    struct trouble trouble;
};

/* -ENOENT if the daemon is not running. */
int channel_connect(struct channel *channel);
void channel_close(struct channel *channel);
/* Sends the request, which may be empty, and waits for the answer. */
int channel_ask(struct channel *channel, const char *request, size_t size);
/* Notes the trouble and returns `error`. */
__attribute__((format(printf, 4, 5))) int channel_fail(struct channel *channel, int error,
                                                       const char *cure, const char *format, ...);
int channel_no_memory(struct channel *channel);

#endif
