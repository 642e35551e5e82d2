/* What goes wrong in the simulator. */
#ifndef SIM_NETWORK_SCENARIOS_H
#define SIM_NETWORK_SCENARIOS_H

#include "sim/network/trial.h"

/* Faults on a ring. The list ends with a NULL name. */
extern const struct scenario SCENARIOS[];
/* NULL if there is none of that name. */
const struct scenario *scenario_find(const char *name);

/* For any topology: random flows, while links follow their measured series, 10 s a step, or else
 * drift around their own quality with a standard deviation of `drift` logits. */
struct scenario scenario_mesh(uint32_t routers, double drift);

#endif
