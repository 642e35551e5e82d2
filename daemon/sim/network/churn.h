/* Random faults, one after another, for property tests and long runs. */
#ifndef SIM_NETWORK_CHURN_H
#define SIM_NETWORK_CHURN_H

#include "sim/network/world.h"

/* Does one thing to a random link or router: spoils, cuts, mends, unplugs, drains, re-prices,
 * delays or freezes it, or moves a service. With `restarts` it may also restart a router, with or
 * without its identity. */
void churn_strike(struct world *world, bool restarts);
/* The same, but it may also drain a router, move the aggregate or the default route, or reboot a
 * router, which empties its table. */
void churn_strike_widely(struct world *world);
/* Makes every link deliver, and plugs it in. Costs, drains and services stay. */
void churn_mend(struct world *world);

#endif
