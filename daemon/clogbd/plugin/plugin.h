/* Plugin mode: hands the links' weights to BIRD or FRR as OSPF interface costs. The core runs as
 * MESH_MEASURING. Nothing here blocks the event loop, but for plugin_close(). */
#ifndef CLOGB_CLOGBD_PLUGIN_PLUGIN_H
#define CLOGB_CLOGBD_PLUGIN_PLUGIN_H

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
};

/* Takes one key of the section, in lower case. -EINVAL with the cause in `why`. */
int plugin_settings_set(struct plugin_settings *settings, const char *key, const char *value,
                        char why[PLUGIN_WHY_SIZE]);
/* After the whole file is read. */
int plugin_settings_check(const struct plugin_settings *settings, char why[PLUGIN_WHY_SIZE]);

/* The OSPF daemon need not be running yet. */
int plugin_open(struct plugin **plugin, struct event_base *base,
                const struct plugin_settings *settings, const char *state_dir,
                char why[PLUGIN_WHY_SIZE]);
/* Call it after each mesh_run(): it is cheap while no weight has changed. */
void plugin_update(struct plugin *plugin, const struct mesh *mesh, uint64_t now_us);
/* False if all is well. */
bool plugin_problem(const struct plugin *plugin, char what[PLUGIN_WHY_SIZE],
                    char cure[PLUGIN_WHY_SIZE]);
/* Gives the operator's costs back, waiting a few seconds at the most. */
void plugin_close(struct plugin *plugin);

#endif
