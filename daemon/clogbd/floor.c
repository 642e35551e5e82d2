#include "clogbd/floor.h"

#include "linux/log.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define SUFFIX ".floor"

/* The whole file, in this machine's byte order. */
struct stored {
    uint64_t value, complement;
};

struct floor {
    uint64_t value;
    int fd; /* held open, so that a value that was believed can also be overwritten */
    bool warned;
    char path[];
};

static void discard_file(struct floor *floor)
{
    /* Either is enough, and a folder that we may not change allows only the second. */
    if (unlink(floor->path) < 0 && floor->fd >= 0 && ftruncate(floor->fd, 0) < 0)
        log_warning("cannot empty %s: %s; remove it", floor->path, strerror(errno));
    if (floor->fd >= 0)
        close(floor->fd);
    floor->fd = -1;
}

static bool load(struct floor *floor)
{
    struct stored stored;
    struct stat status;

    /* The socket may be in a folder where others can put files too. */
    int fd = open(floor->path, O_RDWR | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
    if (fd < 0)
        return false;
    if (fstat(fd, &status) < 0 || status.st_uid != geteuid() || status.st_size != sizeof(stored) ||
        pread(fd, &stored, sizeof(stored), 0) != sizeof(stored) ||
        stored.value != ~stored.complement) {
        close(fd);
        return false;
    }
    floor->fd = fd;
    floor->value = stored.value;
    return true;
}

struct floor *floor_open(const char *socket_path, bool inherits)
{
    size_t path_size = strlen(socket_path) + sizeof(SUFFIX);
    struct floor *floor = calloc(1, sizeof(*floor) + path_size);

    if (!floor)
        return NULL;
    floor->fd = -1;
    snprintf(floor->path, path_size, "%s" SUFFIX, socket_path);
    if (!load(floor) || !inherits)
        floor_forget(floor);
    return floor;
}

void floor_close(struct floor *floor)
{
    if (floor && floor->fd >= 0)
        close(floor->fd);
    free(floor);
}

uint64_t floor_value(const struct floor *floor)
{
    return floor->value;
}

void floor_keep(struct floor *floor, uint64_t value)
{
    const struct stored stored = {value, ~value};

    floor->value = value;
    if (floor->fd < 0)
        floor->fd = open(floor->path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);

    ssize_t written = floor->fd < 0 ? -1 : pwrite(floor->fd, &stored, sizeof(stored), 0);
    if (written == sizeof(stored))
        return;
    if (!floor->warned)
        log_warning("cannot write %s: %s; routing goes on, but make room there or make it writable",
                    floor->path, strerror(written < 0 ? errno : ENOSPC));
    floor->warned = true;
    discard_file(floor);
}

void floor_forget(struct floor *floor)
{
    floor->value = 0;
    discard_file(floor);
}
