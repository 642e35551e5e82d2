/* What the routing core costs, measured on the simulator's networks.
 *
 *   core report          the time to learn from one report
 *   core size ROUTERS    one route computation, and one router's memory
 *   core churn DAYS      50 routers' memory while faults never stop */
#include "mesh/core.h"
#include "sim/network/churn.h"
#include "sim/network/flow.h"
#include "sim/network/graphs.h"
#include "sim/network/node.h"

#include <malloc.h>
#include <sodium.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum {
    REPORTS = 1000000,
    PACKETS_PER_REPORT = 22,
    COMPUTATIONS = 500,
    CHURN_ROUTERS = 50,
    CHURN_LINKS = 60,
};

static double cpu_us(void)
{
    struct timespec now;

    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &now);
    return (double)now.tv_sec * 1e6 + (double)now.tv_nsec / 1e3;
}

static double heap_kib(void)
{
    struct mallinfo2 heap = mallinfo2();

    return (double)(heap.uordblks + heap.hblkhd) / 1024;
}

static struct reading draw_reading(struct clogb_random *random, double loss)
{
    struct reading reading = {.counted = true, .timed = true};

    reading.span_us = reading.counted_span_us = PACKETS_PER_REPORT * MILLISECOND;
    for (int packet = 0; packet <= PACKETS_PER_REPORT; packet++) {
        struct outcomes *stream =
            &reading.streams[packet ? STREAM_TRAFFIC + packet % 2 : STREAM_PROBES];
        stream->sent++;
        stream->lost += clogb_random_uniform(random) < loss;
    }
    reading.bytes = 1000 * PACKETS_PER_REPORT;
    return reading;
}

static void bench_report(double loss)
{
    static struct reading readings[4096];
    struct subject subject = {0};
    struct clogb_random random;
    struct judge judge;
    uint64_t now_us = SECOND;

    clogb_random_seed(&random, 1);
    for (size_t i = 0; i < 4096; i++)
        readings[i] = draw_reading(&random, loss);
    if (judge_init(&judge, NULL, now_us))
        abort();
    belief_start(&subject.belief, false, now_us);

    double start_us = cpu_us();
    for (size_t i = 0; i < REPORTS; i++) {
        const struct reading *reading = &readings[i % 4096];
        now_us += reading->span_us;
        judge_read(&judge, &subject, reading, now_us);
    }
    printf("learning from one report at %2.0f%% loss: %.2f us (predicts %.1f%%)\n", 100 * loss,
           (cpu_us() - start_us) / REPORTS, 100 * (1 - subject.belief.prediction.mean));
    judge_free(&judge);
}

static struct world *start_world(uint32_t routers, size_t links, uint32_t control_kbit)
{
    struct topology topology;

    graph_scattered(&topology, routers, links, false, 1);
    struct world *world =
        world_new(&topology, &(struct mesh_options){.first_sequence = UINT32_MAX - 100}, 1);
    topology_free(&topology);
    for (uint32_t number = 0; number < routers; number++) {
        world->nodes[number].settings.control_kbit = control_kbit;
        node_start(&world->nodes[number]);
    }
    return world;
}

static bool knows_all(const struct world *world)
{
    struct mesh_status status;

    mesh_status(world->nodes->mesh, &status);
    return status.routes == world->node_count - 1 && status.links == world->hop_count / 2;
}

static void bench_size(uint32_t routers)
{
    struct world *world = start_world(routers, 5 * (size_t)routers, 0);
    struct paths *paths = &world->nodes->mesh->paths;
    double times_us[2];

    while (!knows_all(world))
        world_run(world, SECOND);
    for (int rebuild = 0; rebuild < 2; rebuild++) {
        double start_us = cpu_us();
        for (int i = 0; i < COMPUTATIONS; i++) {
            paths->database.links_changed = rebuild;
            paths->routes.computed_us = 0;
            routes_outdate(&paths->routes, HASTE_URGENT);
            routes_run(paths);
        }
        times_us[rebuild] = (cpu_us() - start_us) / COMPUTATIONS;
    }

    double before_kib = heap_kib();
    node_kill(world->nodes);
    printf(
        "%u routers, %u links: one route computation %.0f us (%.0f us after a link came or went); "
        "one router's core holds %.0f KiB\n",
        routers, world->hop_count / 2, times_us[0], times_us[1], before_kib - heap_kib());
    world_free(world);
}

static int bench_churn(unsigned days)
{
    /* The least control traffic, since the time goes into packets. */
    struct world *world = start_world(CHURN_ROUTERS, CHURN_LINKS, MESH_MIN_CONTROL_KBIT);
    struct flow flow = {.destination = CHURN_ROUTERS - 1, .size = 600, .packets_per_s = 1};
    const unsigned faults_per_day = 24 * 60 * 2;
    double first_kib = 0, mean_kib = 0;

    flow_start(world, &flow);
    for (unsigned day = 1; day <= days; day++) {
        double most_kib = mean_kib = 0;
        for (unsigned fault = 0; fault < faults_per_day; fault++) {
            churn_strike(world, true);
            world_run(world, 30 * SECOND);
            most_kib = heap_kib() > most_kib ? heap_kib() : most_kib;
            mean_kib += heap_kib() / faults_per_day;
        }
        first_kib = day == 1 ? most_kib : first_kib;
        printf(
            "day %u: heap of all routers %.0f KiB on average, %.0f KiB at most; %u loops so far\n",
            day, mean_kib, most_kib, (unsigned)world->loops);
        fflush(stdout);
    }
    world_free(world);
    return mean_kib > first_kib;
}

int main(int argc, char **argv)
{
    unsigned number = argc == 3 ? (unsigned)strtoul(argv[2], NULL, 10) : 0;

    if (sodium_init() < 0)
        return EXIT_FAILURE;
    if (argc == 2 && strcmp(argv[1], "report") == 0) {
        bench_report(0);
        bench_report(0.3);
    } else if (number > 10 && number <= MESH_MAX_ROUTERS && strcmp(argv[1], "size") == 0) {
        bench_size(number);
    } else if (number && strcmp(argv[1], "churn") == 0) {
        return bench_churn(number);
    } else {
        fputs("usage: core report | size ROUTERS | churn DAYS\n", stderr);
        return EXIT_FAILURE;
    }
    return EXIT_SUCCESS;
}
