/* The learner's rival: an exponential moving average of the same counters. */
#ifndef SIM_NETWORK_AVERAGE_H
#define SIM_NETWORK_AVERAGE_H

#include "mesh/mesh.h"

/* An outcome's weight falls to 1/e after so many packets or so many seconds, both counting. */
struct average {
    struct mesh_rival rival;
    double packets, seconds;
};

struct average average_make(double packets, double seconds);

#endif
