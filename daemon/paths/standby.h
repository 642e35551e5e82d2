/* Gets the grant of a target's runner-up before it is needed.
 *
 * On long links, asking the new next hop costs as many packets as noticing the fault did. So a
 * router that forwards users' packets asks ahead, for each router behind that link, the best of the
 * neighbours whose own way does not come back through it. order.h keeps the grant as a spare. Of
 * two equally far neighbours only one can hold the other's, which is why idle routers do not ask.
 */
#ifndef CLOGB_PATHS_STANDBY_H
#define CLOGB_PATHS_STANDBY_H

struct paths;

/* Does nothing if it has run in the last seconds. */
void standby_run(struct paths *paths);

#endif
