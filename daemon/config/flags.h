/* The command line. It is kept, since it overrides the configuration file at every reload. */
#ifndef CLOGB_CONFIG_FLAGS_H
#define CLOGB_CONFIG_FLAGS_H

#include "base/why.h"

#include <stdbool.h>

/* The strings are argv's. */
struct flags {
    const char *config, *socket, *state_dir, *key_file;
    bool check, no_auth, observe, help, version;
    const char **announce, **uplinks;
    size_t announce_count, uplink_count;
    char **interfaces;
    size_t interface_count;
};

/* Call flags_free() whatever the result. */
int flags_read(struct flags *flags, int argc, char **argv, char why[WHY_SIZE]);
void flags_free(struct flags *flags);
void flags_print_help(FILE *stream);

#endif
