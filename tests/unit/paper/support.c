/* Scratch files for the simulator's tests. */
#include "support.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

struct scratch scratch_bytes(const void *bytes, size_t size)
{
    struct scratch scratch = {.fd = memfd_create("scratch", MFD_CLOEXEC)};

    assert_true(scratch.fd >= 0);
    assert_int_equal(write(scratch.fd, bytes, size), size);
    snprintf(scratch.path, sizeof(scratch.path), "/proc/self/fd/%d", scratch.fd);
    return scratch;
}

struct scratch scratch_json(const char *text)
{
    char json[2048];

    assert_true((size_t)snprintf(json, sizeof(json), "%s", text) < sizeof(json));
    for (char *quote = json; (quote = strchr(quote, '\''));)
        *quote = '"';
    return scratch_bytes(json, strlen(json));
}

void scratch_take(struct scratch *scratch, char *text, size_t size)
{
    ssize_t length = pread(scratch->fd, text, size - 1, 0);

    assert_true(length >= 0);
    text[length > 0 ? length : 0] = '\0';
    close(scratch->fd);
}
