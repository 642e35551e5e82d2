/* A network with links of limited width, and the connections that cross it. */
#ifndef SIM_LOAD_DEMAND_H
#define SIM_LOAD_DEMAND_H

#include "sim/network/world.h"

struct demand {
    struct topology topology;
    struct conditions *links; /* for each hop */
    struct pair {
        uint32_t from, to;
    } * pairs;
    uint32_t pair_count;
    uint32_t connections;     /* for each pair */
    double steady_bits_per_s; /* that they send in all, heedless of loss; 0: they are TCP */
    double settle_s, seconds; /* from their start: not measured, and then measured */
};

struct load_scenario {
    const char *name, *about;
    void (*make)(struct demand *demand, uint64_t seed);
};

/* The list ends with a NULL name. */
extern const struct load_scenario LOAD_SCENARIOS[];
/* NULL if there is none of that name. */
const struct load_scenario *load_scenario_find(const char *name);

/* Random pairs on the `routers` that are nearest to a random one of the topology. Its links resend
 * what they lose, as radios do, so they are narrower than `bits_per_s` by their delivery. */
void demand_mesh(struct demand *demand, const struct topology *topology, uint32_t routers,
                 uint32_t pairs, double bits_per_s, uint64_t seed);
void demand_free(struct demand *demand);

#endif
