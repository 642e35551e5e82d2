/* Small files, read and replaced whole. */
#ifndef CLOGB_LINUX_FILE_H
#define CLOGB_LINUX_FILE_H

#include <stdbool.h>
#include <stdio.h>
#include <sys/types.h>

#define FILE_PRIVATE ((gid_t)-1)

/* The number of bytes read; -EFBIG if the file does not fit. */
ssize_t file_read(const char *path, void *buffer, size_t capacity);
/* Readers see the old content or the new. `durable` also waits for the disk, which may take
 * seconds, so that the same holds after a power cut. */
int file_replace(const char *path, const void *data, size_t size, bool durable);
/* The same with what `fill` writes. The group `readers` may read it, unless that is FILE_PRIVATE.
 */
int file_fill(const char *path, bool durable, gid_t readers,
              void (*fill)(FILE *out, const void *context), const void *context);
/* With its parents. */
int file_make_directory(const char *path);

#endif
