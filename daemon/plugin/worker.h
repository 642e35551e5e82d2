/* One thread for each OSPF daemon, so that one which hangs holds up neither measuring nor the
 * other. Every round reads the daemon's costs afresh and moves them a step towards the demands,
 * which is also how costs return after a restart or an operator's reload. */
#ifndef CLOGB_PLUGIN_WORKER_H
#define CLOGB_PLUGIN_WORKER_H

#include "plugin/costs.h"
#include "plugin/engine.h"

struct worker;

enum worker_health {
    WORKER_WELL,
    WORKER_IDLE, /* the daemon is not running, or runs OSPF nowhere */
    WORKER_TROUBLED,
};

/* `settings` and `state_dir` must outlast the worker. */
int worker_start(struct worker **worker, const struct engine *engine,
                 const struct plugin_settings *settings, const char *state_dir);
void worker_demand(struct worker *worker, const struct demands *demands);
enum worker_health worker_health(struct worker *worker, struct trouble *trouble);
/* Begins to give the operator's costs back; worker_free() waits for that. */
void worker_stop(struct worker *worker);
void worker_free(struct worker *worker);

#endif
