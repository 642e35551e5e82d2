/* The table of configuration keys, which drives reading, printing and the check at a reload. */
#ifndef CLOGB_CONFIG_CONFIG_KEYS_H
#define CLOGB_CONFIG_CONFIG_KEYS_H

#include "config/config.h"

struct config_key {
    const char *section, *name;
    const struct value_type *type;
    size_t offset, size; /* in struct config, or in the struct of a named section */
    uint32_t min, max;   /* of a number; `max` is also a string's size */
    const char *const *words;
    bool fixed; /* while the daemon runs */
};

extern const struct config_key config_keys[]; /* ends with a NULL name */

/* NULL, with the cause, if the section has no such key. */
const struct config_key *config_key_find(const char *section, const char *name, char why[WHY_SIZE]);
/* A key of a named section goes to the last such section. A relative path starts at `directory`,
 * which is empty or ends with a slash. */
int config_key_set(const struct config_key *key, struct config *config, const char *value,
                   const char *directory, char why[WHY_SIZE]);
/* As a configuration file, with every default and never a key. */
void config_print(const struct config *config, FILE *stream);
/* The name of a setting that differs and cannot change while the daemon runs, or NULL. */
const char *config_fixed_change(const struct config *old, const struct config *fresh);

#endif
