/* Simulated networks for tests, and what must hold in them. With CLOGB_EVENTS set, the routers'
 * events and every loop are printed. */
#ifndef TESTS_UNIT_NETWORK_TESTBED_H
#define TESTS_UNIT_NETWORK_TESTBED_H

#include "../mesh/unit.h"
#include "sim/network/flow.h"
#include "sim/network/graphs.h"
#include "sim/network/node.h"
#include "sim/network/table.h"

enum {
    TESTBED_MOST_ROUTERS = 16, /* in a churned graph */
};

/* Each starts every router and lets them settle. The first frees the topology. */
struct world *testbed_start(struct topology *topology, uint64_t seed);
struct world *testbed_ring(uint32_t routers);
/* A graph that the seed chooses, after a run of random faults that are not yet mended. */
struct world *testbed_churned(uint64_t seed, bool restarts);
/* The same with other options, and nothing started. */
struct world *testbed_build(struct topology *topology, struct mesh_options options, uint64_t seed);
void testbed_start_all(struct world *world);
/* Checks that there never was a loop. */
void testbed_finish(struct world *world);
/* The same, and the message names the variant. */
__attribute__((format(printf, 2, 3))) void testbed_finish_as(struct world *world,
                                                             const char *format, ...);

/* Each acts on both ends of the hop's link. */
void testbed_delay(struct hop *hop, uint64_t delay_us);
void testbed_break(struct hop *hop, bool unplug);
void testbed_mend(struct hop *hop);
void testbed_announce(struct world *world, uint32_t router, uint32_t service, bool announced);
/* The number of routers whose packets would not get there. */
uint32_t testbed_stranded(const struct world *world, uint32_t destination);

/* 1,000 packets a second, measured from now on. */
void testbed_flow(struct world *world, struct flow *flow, uint32_t from, uint32_t to);
uint64_t testbed_lost(struct world *world, struct flow *flow);

struct mesh_status status_of(const struct world *world, uint32_t router);
struct mesh_link link_of(const struct hop *hop);
/* The router that packets for the destination go to next, or NONE. */
uint32_t next_router(const struct world *world, uint32_t router, uint32_t destination);

#endif
