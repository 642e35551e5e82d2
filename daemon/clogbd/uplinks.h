/* Joins the uplink stage to the kernel: a chooser for each family gets what eBPF sees and has its
 * probes sent, and steering.h carries out its plan. Every function takes NULL, for no uplinks. */
#ifndef CLOGB_CLOGBD_UPLINKS_H
#define CLOGB_CLOGBD_UPLINKS_H

#include "control/control.h"
#include "linux/devices.h"

struct uplinks;

/* All of it outlives the stage. */
struct uplinks_needs {
    const struct config *config;
    struct event_base *base;
    const struct devices *devices;
    struct control *control;
    void *context;
    /* For a default route that the mesh announces. NONE: no uplink delivers. */
    void (*weight_changed)(void *context, uint8_t family, uint32_t weight);
};

/* Changes nothing yet. Call uplinks_close() whatever the result. */
int uplinks_open(struct uplinks **opened, const struct uplinks_needs *needs, char why[WHY_SIZE]);
/* Leaves nothing in the kernel if it fails. */
int uplinks_start(struct uplinks *uplinks, char why[WHY_SIZE]);
/* Takes everything of ours out of the kernel. */
void uplinks_remove(struct uplinks *uplinks);
void uplinks_close(struct uplinks *uplinks);

/* After a change of the configuration or of devices. */
void uplinks_update(struct uplinks *uplinks);
/* Returns when to be called again. */
uint64_t uplinks_run(struct uplinks *uplinks);
/* False if it is no uplink. */
bool uplinks_drain(struct uplinks *uplinks, const char *name, bool drained);
void uplinks_report(const struct uplinks *uplinks, struct control_facts *facts);

#endif
