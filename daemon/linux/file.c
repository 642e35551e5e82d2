#include "linux/file.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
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

static int write_new(const char *path, const char *data, size_t size, bool durable)
{
    int fd = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_NOFOLLOW | O_CLOEXEC, 0600);
    ssize_t written = 0;

    if (fd < 0)
        return -errno;
    for (size_t done = 0; done < size && written >= 0; done += (size_t)written)
        written = write(fd, data + done, size - done);

    int result = written < 0 || (durable && fsync(fd) < 0) ? -errno : 0;
    if (close(fd) < 0 && result == 0)
        result = -errno;
    return result;
}

static void sync_directory_of(char *path)
{
    int fd = open(dirname(path), O_RDONLY | O_DIRECTORY | O_CLOEXEC);

    if (fd >= 0) {
        fsync(fd);
        close(fd);
    }
}

int file_replace(const char *path, const void *data, size_t size, bool durable)
{
    char temporary[PATH_MAX];

    if (snprintf(temporary, sizeof(temporary), "%s.new", path) >= (int)sizeof(temporary))
        return -ENAMETOOLONG;

    int result = write_new(temporary, data, size, durable);
    if (result == 0 && rename(temporary, path) < 0)
        result = -errno;
    if (result < 0)
        unlink(temporary);
    else if (durable)
        sync_directory_of(temporary);
    return result;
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
