/* Small files, read and replaced whole. */
#ifndef CLOGB_LINUX_FILE_H
#define CLOGB_LINUX_FILE_H

#include <stdbool.h>
#include <stddef.h>
#include <sys/types.h>

/* The number of bytes read; -EFBIG if the file does not fit. */
ssize_t file_read(const char *path, void *buffer, size_t capacity);
/* Readers see the old content or the new. `durable` also waits for the disk, which may take
 * seconds, so that the same holds after a power cut. */
int file_replace(const char *path, const void *data, size_t size, bool durable);
/* With its parents. */
int file_make_directory(const char *path);

#endif
