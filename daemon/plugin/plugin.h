/* Plugin mode: hands the links' weights to BIRD or FRR as OSPF interface costs. The core runs as
 * MESH_MEASURING. Nothing here blocks the event loop, but for plugin_close(). */
#ifndef CLOGB_PLUGIN_PLUGIN_H
#define CLOGB_PLUGIN_PLUGIN_H

#include "config/plugin_settings.h"
#include "mesh/mesh.h"

struct plugin;
struct event_base;

#ifndef SMALL_BUILD
/* The OSPF daemon need not be running yet. */
int plugin_open(struct plugin **plugin, struct event_base *base,
                const struct plugin_settings *settings, const char *state_dir, char why[WHY_SIZE]);
/* Call it after each mesh_run(): it is cheap. `mesh` must last until the next call or
 * plugin_close(). */
void plugin_update(struct plugin *plugin, const struct mesh *mesh, uint64_t now_us);
/* False if all is well. */
bool plugin_problem(const struct plugin *plugin, char what[WHY_SIZE], char cure[WHY_SIZE]);
/* Gives the operator's costs back, waiting a few seconds at the most. */
void plugin_close(struct plugin *plugin);
#else /* left out, and the configuration refuses an engine */
#define plugin_open(...) (-1)
#define plugin_update(plugin, mesh, now_us) ((void)(now_us))
#define plugin_problem(...) false
#define plugin_close(...) ((void)0)
#endif

#endif
