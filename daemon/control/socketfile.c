#include "control/socketfile.h"

#include <errno.h>
#include <grp.h>
#include <libgen.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define DEFAULT_GROUP "clogb"

enum {
    BACKLOG = 64,
    MODE_PRIVATE = 0600,
    MODE_SHARED = 0660,
    MODE_FOLDER = 0755,
};

static int new_socket(void)
{
    return socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
}

/* Only a refusal shows that nobody listens: a busy daemon gives EAGAIN. */
static bool is_stale(const struct sockaddr_un *address)
{
    int fd = new_socket();

    if (fd < 0)
        return false;

    bool stale = connect(fd, (const struct sockaddr *)address, sizeof(*address)) < 0 &&
                 errno == ECONNREFUSED;

    close(fd);
    return stale;
}

static int clear_path(const struct sockaddr_un *address, char why[WHY_SIZE])
{
    struct sockaddr_un copy = *address;
    struct stat info;

    if (lstat(address->sun_path, &info) < 0) {
        mkdir(dirname(copy.sun_path), MODE_FOLDER); /* bind() reports what is wrong */
        return 0;
    }
    if (!S_ISSOCK(info.st_mode))
        return EXPLAIN(why, -EEXIST, "%s exists and is not a socket; give --socket another path",
                       address->sun_path);
    if (!is_stale(address))
        return EXPLAIN(
            why, -EADDRINUSE,
            "another clogbd is already running on %s; stop it, or give --socket another path",
            address->sun_path);
    unlink(address->sun_path);
    return 0;
}

int socketfile_open(struct socketfile *file, const char *path, char why[WHY_SIZE])
{
    size_t length = strlen(path);
    struct stat info;

    *file = (struct socketfile){.fd = -1, .address.sun_family = AF_UNIX};
    if (!length || length >= sizeof(file->address.sun_path))
        return EXPLAIN(why, -EINVAL, "the control socket's path needs 1 to %zu bytes: \"%.200s\"",
                       sizeof(file->address.sun_path) - 1, path);
    memcpy(file->address.sun_path, path, length);

    int err = clear_path(&file->address, why);
    if (err)
        return err;

    /* Nobody can connect before listen(), so the file is never open to all. */
    file->fd = new_socket();
    if (file->fd >= 0 &&
        bind(file->fd, (const struct sockaddr *)&file->address, sizeof(file->address)) == 0 &&
        lstat(path, &info) == 0) {
        file->inode = info.st_ino;
        if (chmod(path, MODE_PRIVATE) == 0 && listen(file->fd, BACKLOG) == 0)
            return 0;
    }
    err = -errno;
    why_format(why,
               "cannot make the control socket %s: %s; give --socket a path that clogbd may write",
               path, strerror(-err));
    socketfile_close(file);
    return err;
}

int socketfile_find_group(const char *name, gid_t *gid, char why[WHY_SIZE])
{
    const struct group *group = getgrnam(name);
    char *end;
    unsigned long long number = strtoull(name, &end, 10);

    *gid = group ? group->gr_gid : (gid_t)number;
    if (group || (end > name && !*end && number < (gid_t)-1))
        return 0;
    return EXPLAIN(why, -ENOENT,
                   "there is no group \"%.64s\" for the control socket; add it with groupadd",
                   name);
}

static int share(const char *path, const char *group, char why[WHY_SIZE])
{
    gid_t gid;

    if (socketfile_find_group(group, &gid, why) < 0)
        return -ENOENT;
    if (lchown(path, (uid_t)-1, gid) == 0 && chmod(path, MODE_SHARED) == 0)
        return 0;

    int err = -errno;
    return EXPLAIN(
        why, err,
        "cannot give %s to the group \"%.64s\": %s; clogbd's user must belong to that group", path,
        group, strerror(-err));
}

int socketfile_share(const struct socketfile *file, const char *group, char why[WHY_SIZE])
{
    if (group)
        return share(file->address.sun_path, group, why);
    if (share(file->address.sun_path, DEFAULT_GROUP, why) < 0)
        chmod(file->address.sun_path, MODE_PRIVATE);
    return 0;
}

void socketfile_close(struct socketfile *file)
{
    struct stat info;

    if (file->fd < 0)
        return;
    /* A successor may have put its own socket there. */
    if (lstat(file->address.sun_path, &info) == 0 && info.st_ino == file->inode)
        unlink(file->address.sun_path);
    close(file->fd);
    file->fd = -1;
}
