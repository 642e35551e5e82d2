#include "plugin/replace.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <sys/stat.h>
#include <unistd.h>

int replace_file(const char *path, gid_t readers, void (*fill)(FILE *out, const void *context),
                 const void *context)
{
    char temporary[PATH_MAX];
    int error = 0;

    snprintf(temporary, sizeof temporary, "%s.new", path);
    unlink(temporary);
    int fd = open(temporary, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    if (fd < 0)
        return -errno;
    FILE *out = fdopen(fd, "w");
    if (!out) {
        close(fd);
        return -ENOMEM;
    }
    fill(out, context);
    if (fflush(out) || ferror(out) || fdatasync(fd) ||
        (readers != REPLACE_PRIVATE && (fchown(fd, (uid_t)-1, readers) || fchmod(fd, 0640))) ||
        rename(temporary, path)) {
        error = errno ? -errno : -EIO;
        unlink(temporary);
    }
    fclose(out);
    return error;
}
