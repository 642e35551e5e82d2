#include "linux/log.h"

#include <errno.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    LINE_SIZE = 1024,
};

/* systemd names the journal's stream, as stderr may have been redirected since. */
static bool stderr_is_journal(void)
{
    const char *stream = getenv("JOURNAL_STREAM");
    struct stat status;
    char own[48];

    if (!stream || fstat(STDERR_FILENO, &status) < 0)
        return false;
    snprintf(own, sizeof(own), "%llu:%llu", (unsigned long long)status.st_dev,
             (unsigned long long)status.st_ino);
    return strcmp(own, stream) == 0;
}

void log_line(int priority, const char *label, const char *format, ...)
{
    int saved_errno = errno;
    char line[LINE_SIZE];
    va_list arguments;
    int start = stderr_is_journal() ? snprintf(line, sizeof(line), "<%d>%s", priority, label)
                                    : snprintf(line, sizeof(line), "%s", label);

    va_start(arguments, format);
    vsnprintf(line + start, sizeof(line) - (size_t)start, format, arguments);
    va_end(arguments);
    /* Quoted input must not forge a line or drive a terminal. */
    size_t size = 0;
    for (; line[size]; size++)
        if ((unsigned char)line[size] < ' ' || line[size] == '\x7f')
            line[size] = '?';
    line[size++] = '\n';
    fwrite(line, 1, size, stderr);
    errno = saved_errno;
}
