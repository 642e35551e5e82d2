/* Runs the operator's program for each route change: directly, with no shell, and with the facts
 * in an otherwise empty environment. Runs are one at a time and in order. If changes come faster
 * than that, the oldest waiting ones are dropped, so the last run always tells the present. */
#ifndef CLOGB_CONTROL_HOOK_H
#define CLOGB_CONTROL_HOOK_H

#include "control/control.h"

enum {
    HOOK_MAX_WAITING = 64,
    HOOK_TIMEOUT_MS = 10000, /* enough to send a message or reload a service */
};

struct hook;

/* NULL if memory is short. A run that lasts `timeout_ms` is killed with its process group. */
struct hook *hook_new(struct event_base *base, unsigned timeout_ms);
/* Whether the program could be run. */
int hook_check(const char *program, char why[WHY_SIZE]);
/* The program has passed hook_check(), or is NULL for none. */
void hook_set_program(struct hook *hook, const char *program);
/* Only queues the change: the program starts in a later turn of the loop. */
void hook_route_changed(struct hook *hook, const struct mesh_event *event);
/* How the latest run failed, or NULL. */
const char *hook_failure(const struct hook *hook);
/* Kills a run that has not ended. */
void hook_free(struct hook *hook);

#endif
