/* Passes Wi-Fi drivers' statistics on to the core. Each tick collects the survey that the last one
 * began. A router with no neighbour on a radio has no thread and asks nothing. */
#ifndef CLOGB_CLOGBD_RADIOS_H
#define CLOGB_CLOGBD_RADIOS_H

#include "linux/devices.h"

/* Starts zeroed. */
struct radios {
    struct wifi *wifi;
    int logged_error;
};

void radios_tick(struct radios *radios, const struct devices *devices, struct mesh *core);
void radios_close(struct radios *radios);

#endif
