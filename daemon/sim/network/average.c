#include "sim/network/average.h"

#include <math.h>

static double update(const struct mesh_rival *rival, double state[2], double sent, double lost,
                     double elapsed_s)
{
    const struct average *average = (const struct average *)rival;
    double keep = exp(-sent / average->packets - elapsed_s / average->seconds);

    state[0] = keep * state[0] + sent;
    state[1] = fmax(keep * state[1] + lost, 0);
    return state[0] > 0 ? 1 - state[1] / state[0] : 1;
}

struct average average_make(double packets, double seconds)
{
    return (struct average){{update}, packets, seconds};
}
