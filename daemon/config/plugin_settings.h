/* The [plugin] section: its keys, their ranges and their defaults. */
#ifndef CLOGB_CONFIG_PLUGIN_SETTINGS_H
#define CLOGB_CONFIG_PLUGIN_SETTINGS_H

#include "base/why.h"

#include <stdint.h>

enum {
    PLUGIN_PATH_SIZE = 256,
};

/* All zero is off; it may be copied, and compared with memcmp(). */
struct plugin_settings {
    char engine[8];                /* "bird", "frr" or empty */
    char socket[PLUGIN_PATH_SIZE]; /* empty: the engine's usual one */
    char config[PLUGIN_PATH_SIZE]; /* BIRD's file; empty: ask BIRD */
    uint32_t scale;                /* OSPF cost for 1% of loss */
    uint32_t interval_ms;          /* between changes */
    uint32_t steps;                /* loop-free ones, before a cost goes the whole way */
    uint32_t hold_s;               /* for which a silent link keeps the highest cost */
    uint32_t worst;                /* a shared segment costs as its worst neighbour, not the mean */
    uint32_t given;                /* one bit for each key that was set */
};

/* Takes one key of the section, in lower case. -EINVAL with the cause in `why`. */
int plugin_settings_set(struct plugin_settings *settings, const char *key, const char *value,
                        char why[WHY_SIZE]);
/* After the whole file is read. */
int plugin_settings_check(const struct plugin_settings *settings, char why[WHY_SIZE]);
/* With the default of every key that was not given. */
struct plugin_settings plugin_settings_complete(const struct plugin_settings *settings);

#endif
