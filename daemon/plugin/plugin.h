/* Plugin mode: hands the links' weights to BIRD or FRR as OSPF interface costs. The core runs as
 * MESH_MEASURING. Nothing here blocks the event loop, but for plugin_close(). */
#ifndef CLOGB_PLUGIN_PLUGIN_H
#define CLOGB_PLUGIN_PLUGIN_H

#include "mesh/mesh.h"

enum {
    PLUGIN_WHY_SIZE = 256,
    PLUGIN_PATH_SIZE = 256,
};

struct plugin;
struct event_base;

/* The [plugin] section. All zero is off; it may be copied, and compared with memcmp(). */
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
                        char why[PLUGIN_WHY_SIZE]);
/* After the whole file is read. */
int plugin_settings_check(const struct plugin_settings *settings, char why[PLUGIN_WHY_SIZE]);
/* With the default of every key that was not given. */
struct plugin_settings plugin_settings_complete(const struct plugin_settings *settings);

/* The OSPF daemon need not be running yet. */
int plugin_open(struct plugin **plugin, struct event_base *base,
                const struct plugin_settings *settings, const char *state_dir,
                char why[PLUGIN_WHY_SIZE]);
/* Call it after each mesh_run(): it is cheap. `mesh` must last until the next call or
 * plugin_close(). */
void plugin_update(struct plugin *plugin, const struct mesh *mesh, uint64_t now_us);
/* False if all is well. */
bool plugin_problem(const struct plugin *plugin, char what[PLUGIN_WHY_SIZE],
                    char cure[PLUGIN_WHY_SIZE]);
/* Gives the operator's costs back, waiting a few seconds at the most. */
void plugin_close(struct plugin *plugin);

#endif
