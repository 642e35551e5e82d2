/* The kinds of value that a configuration key can have: how each is read and written. */
#ifndef CLOGB_CONFIG_CONFIG_VALUES_H
#define CLOGB_CONFIG_CONFIG_VALUES_H

#include "config/config_keys.h"

struct value_type {
    /* On failure `why` says what was expected; the caller quotes the key and the value. */
    int (*parse)(const struct config_key *key, void *field, const char *text, char why[WHY_SIZE]);
    /* A line for each value, and none if there is no value. */
    void (*print)(const struct config_key *key, const void *field, FILE *stream);
    bool list; /* the key may be repeated, and a line may hold several values */
};

/* uint32_t */
extern const struct value_type value_number, value_switch, value_choice, value_table, value_id;
/* char[max] */
extern const struct value_type value_name, value_path;
/* struct prefix_set; the second refuses martians */
extern const struct value_type value_prefixes, value_announced;
/* struct route_protocols */
extern const struct value_type value_protocols;
extern const struct value_type value_sources, value_neighbours, value_endpoint;

/* For the kinds that other files define. */
int value_read_address(struct ip_address *address, const char *text, char why[WHY_SIZE]);
void value_print_addresses(const struct config_key *key, const struct ip_address *addresses,
                           size_t count, FILE *stream);

#endif
