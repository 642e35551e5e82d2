#include "linux/file.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <unistd.h>

ssize_t file_read(const char *path, void *buffer, size_t capacity)
{
    FILE *file = fopen(path, "rbe");

    if (!file)
        return -errno;
    setvbuf(file, NULL, _IONBF, 0); /* leaves no copy of a key behind */

    ssize_t size = (ssize_t)fread(buffer, 1, capacity, file);
    if (ferror(file))
        size = -errno;
    else if (!feof(file) && fgetc(file) != EOF)
        size = -EFBIG;
    fclose(file);
    return size;
}

static void sync_directory_of(char *path)
{
    int fd = open(dirname(path), O_RDONLY | O_DIRECTORY | O_CLOEXEC);

    if (fd >= 0) {
        fsync(fd);
        close(fd);
    }
}

int file_fill(const char *path, bool durable, gid_t readers,
              void (*fill)(FILE *out, const void *context), const void *context)
{
    char temporary[PATH_MAX];
    int error = 0;

    if (snprintf(temporary, sizeof(temporary), "%s.new", path) >= (int)sizeof(temporary))
        return -ENAMETOOLONG;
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
    if (fflush(out) || ferror(out) || (durable && fsync(fd)) ||
        (readers != FILE_PRIVATE && (fchown(fd, (uid_t)-1, readers) || fchmod(fd, 0640))))
        error = errno ? -errno : -EIO;
    if ((fclose(out) && !error) || (!error && rename(temporary, path)))
        error = -errno;
    if (error)
        unlink(temporary);
    else if (durable)
        sync_directory_of(temporary);
    return error;
}

static void fill_bytes(FILE *out, const void *context)
{
    const struct iovec *bytes = context;

    fwrite(bytes->iov_base, 1, bytes->iov_len, out);
}

int file_replace(const char *path, const void *data, size_t size, bool durable)
{
    return file_fill(path, durable, FILE_PRIVATE, fill_bytes, &(struct iovec){(void *)data, size});
}

int file_make_directory(const char *path)
{
    char part[PATH_MAX];

    for (size_t end = 1; end <= strlen(path); end++) {
        if (path[end] != '/' && path[end] != '\0')
            continue;
        snprintf(part, sizeof(part), "%.*s", (int)end, path);
        if (mkdir(part, 0755) < 0 && errno != EEXIST)
            return -errno;
    }
    return 0;
}
