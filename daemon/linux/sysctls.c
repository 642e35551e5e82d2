#include "linux/sysctls.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    PATH_SIZE = 128,
};

static int open_setting(const char *path, int mode)
{
    char whole[2 * PATH_SIZE];

    snprintf(whole, sizeof(whole), "/proc/sys/net/%s", path);
    return open(whole, mode | O_CLOEXEC);
}

int sysctl_read(const char *path)
{
    char text[16] = "";
    int fd = open_setting(path, O_RDONLY);

    if (fd < 0)
        return -errno;

    int result = read(fd, text, sizeof(text) - 1) < 0 ? -errno : (int)strtol(text, NULL, 10);
    close(fd);
    return result;
}

int sysctl_write(const char *path, int value)
{
    int fd = open_setting(path, O_WRONLY);

    if (fd < 0)
        return -errno;

    int result = dprintf(fd, "%d\n", value) < 0 ? -errno : 0;
    close(fd);
    return result;
}

int sysctl_get(const char *family, const char *interface, const char *name)
{
    char path[PATH_SIZE];

    snprintf(path, sizeof(path), "%s/conf/%s/%s", family, interface, name);
    return sysctl_read(path);
}

int sysctl_set(const char *family, const char *interface, const char *name, int value)
{
    char path[PATH_SIZE];

    snprintf(path, sizeof(path), "%s/conf/%s/%s", family, interface, name);
    return sysctl_write(path, value);
}
