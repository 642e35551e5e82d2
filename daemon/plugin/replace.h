/* Replaces a file whole or not at all. */
#ifndef CLOGB_PLUGIN_REPLACE_H
#define CLOGB_PLUGIN_REPLACE_H

#include <stdio.h>
#include <sys/types.h>

#define REPLACE_PRIVATE ((gid_t)-1)

/* `fill` writes the contents. Only we, and `readers` unless that is REPLACE_PRIVATE, may read the
 * file. 0 or a negative errno. */
int replace_file(const char *path, gid_t readers, void (*fill)(FILE *out, const void *context),
                 const void *context);

#endif
