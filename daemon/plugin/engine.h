/* What the plugin needs from one OSPF daemon: which interfaces it runs on, at what cost, and a
 * way to add to that. Calls block, and come from that daemon's worker thread only. They return a
 * negative errno with the cause and cure in the channel. */
#ifndef CLOGB_PLUGIN_ENGINE_H
#define CLOGB_PLUGIN_ENGINE_H

#include "plugin/channel.h"

/* An interface of the OSPF daemon. */
struct port {
    char interface[MESH_INTERFACE_NAME_SIZE];
    uint32_t own, own_most; /* the operator's lowest and highest cost among its OSPF instances */
    uint32_t extra;         /* what we have added */
    uint32_t next_extra;    /* what `apply` shall make of that */
};

struct ports {
    size_t count;
    struct port *list;
};

struct engine {
    const char *name;
    /* Fills in the channel's peer, group, path and framing, and returns the engine's own state,
     * or NULL for want of memory. The arguments outlast it. */
    void *(*open)(struct channel *channel, const struct plugin_settings *settings,
                  const char *state_dir);
    /* After each connection. The daemon may have restarted, or may hold costs of an earlier run. */
    int (*greet)(void *state);
    /* Adds the daemon's interfaces to an empty list. */
    int (*survey)(void *state, struct ports *ports);
    /* Comes straight after `survey`, with its list. A positive result means that there is
     * trouble to report, though all changes are made that are still in the list. */
    int (*apply)(void *state, struct ports *ports);
    void (*close)(void *state);
};

extern const struct engine engine_bird, engine_ospfd, engine_ospf6d;

struct port *ports_find(const struct ports *ports, const char *interface);
/* Notes one OSPF instance on the interface. Names that could not be quoted in a command are left
 * out. 0 or -ENOMEM. */
int ports_add(struct ports *ports, const char *interface, uint32_t own, uint32_t extra);
void ports_clear(struct ports *ports);

#endif
