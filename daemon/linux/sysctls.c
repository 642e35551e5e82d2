#include "linux/sysctls.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static int open_setting(const char *family, const char *interface, const char *name, int mode)
{
    char path[128];

    snprintf(path, sizeof(path), "/proc/sys/net/%s/conf/%s/%s", family, interface, name);
    return open(path, mode | O_CLOEXEC);
}

int sysctl_get(const char *family, const char *interface, const char *name)
{
    char text[16] = "";
    int fd = open_setting(family, interface, name, O_RDONLY);

    if (fd < 0)
        return -errno;

    int result = read(fd, text, sizeof(text) - 1) < 0 ? -errno : (int)strtol(text, NULL, 10);
    close(fd);
    return result;
}

int sysctl_set(const char *family, const char *interface, const char *name, int value)
{
    int fd = open_setting(family, interface, name, O_WRONLY);

    if (fd < 0)
        return -errno;

    int result = dprintf(fd, "%d\n", value) < 0 ? -errno : 0;
    close(fd);
    return result;
}
