#include "sim/network/command.h"

#include "sim/flags.h"
#include "sim/network/graphs.h"
#include "sim/network/rivals.h"
#include "sim/network/scenarios.h"
#include "sim/network/wifi.h"

#include <errno.h>
#include <malloc.h>
#include <sodium.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum {
    LINKS_PER_ROUTER = 5,
};

struct request {
    const char *topology, *scenario, *recordings[2];
    uint64_t routers, seed, flows;
    double seconds, from_s, drift, rate;
    struct rivalry rivalry;
    int radio;
    bool json, events, list;
};

static enum flags_result parse(struct request *request, int argc, char **argv)
{
    struct flag flags[] = {
        {"topology", "FILE", "a NetJSON NetworkGraph", .text = &request->topology},
        {"routers", "N", "a random mesh of N routers and 5 N links", .count = &request->routers,
         .min = 2, .max = MESH_MAX_ROUTERS},
        {"scenario", "NAME", "a fault on a ring; see --list", .text = &request->scenario},
        {"recording", "FILE", "play this CSV on the scenario's first changing link",
         .text = &request->recordings[0]},
        {"second-recording", "FILE", "and this on its second", .text = &request->recordings[1]},
        {"from", "S", "where to start in the recordings (0)", .number = &request->from_s,
         .max = 1e9},
        {"list", NULL, "list the scenarios", .on = &request->list},
        {"seconds", "S", "time measured, after settling (60, or the scenario's)",
         .number = &request->seconds, .min = 0.001, .max = 1e7},
        {"seed", "S", "of every random choice (1)", .count = &request->seed, .max = 1.8e19},
        {"drift", "LOGITS", "how far links with no series drift (0.5)", .number = &request->drift,
         .max = 10},
        {"flows", "N", "between random routers (40 to 200, by size)", .count = &request->flows,
         .min = 1, .max = 1e5},
        {"rate", "N", "packets a second in each flow (50, or the scenario's)",
         .number = &request->rate, .min = 0.01, .max = 1e6},
        {"learner", "NAME", "what judges the links (full)", .choice = &request->rivalry.which,
         .choices = RIVAL_NAMES},
        {"radio", "NAME", "what routers know of radio links (statistics)",
         .choice = &request->radio, .choices = WIFI_NEWS_NAMES},
        {"without", "FEATURE", "leave this one out of the model",
         .text = &request->rivalry.without},
        {"memory", "S", "half-life of the learner's evidence", .number = &request->rivalry.memory_s,
         .min = 0.01, .max = 1e9},
        {"surprise", "NATS", "log-likelihood ratio that proves a change",
         .number = &request->rivalry.surprise, .min = 0.01, .max = 1e9},
        {"sigma", "X", "radius of the bound", .number = &request->rivalry.sigma, .min = 1e-6,
         .max = 10},
        {"average-packets", "N", "the moving average's memory (2000)",
         .number = &request->rivalry.average_packets, .min = 1, .max = 1e9},
        {"average-seconds", "S", "the same in time (20)", .number = &request->rivalry.average_s,
         .min = 0.01, .max = 1e9},
        {"events", NULL, "print the routers' logs to stderr", .on = &request->events},
        {"json", NULL, "print one JSON object", .on = &request->json},
    };

    return flags_parse(flags, sizeof(flags) / sizeof(*flags), argc, argv);
}

static void print_event(struct node *node, const struct mesh_event *event)
{
    fprintf(stderr, "%9.3f %s: %s\n", seconds(node->world->now_us), node->settings.name,
            event->text);
}

static void print_progress(double share)
{
    fprintf(stderr, share < 1 ? "\r%3.0f%%" : "\r    \r", 100 * share);
}

static void print_figures(const struct figures *figures, bool json)
{
    const struct {
        const char *name;
        int decimals;
        double value;
    } rows[] = {
        {"routers", 0, figures->routers},
        {"links", 0, figures->links},
        {"sent", 0, (double)figures->sent},
        {"lost", 0, (double)figures->lost},
        {"missed", 0, (double)figures->missed},
        {"delay_ms", 1, figures->delay_ms},
        {"loss_pct", 3, figures->loss_pct},
        {"limit_pct", 3, figures->limit_pct},
        {"mbit", 2, figures->mbit},
        {"changes", 0, (double)figures->changes},
        {"looped", 0, (double)figures->looped},
        {"loops", 0, (double)figures->loops},
        {"control_kbit", 1, figures->control_kbit},
        {"start_s", 2, figures->start_s},
    };

    for (size_t i = 0; i < sizeof(rows) / sizeof(*rows); i++) {
        if (json)
            printf("%s\"%s\": %.*f", i ? ", " : "{", rows[i].name, rows[i].decimals, rows[i].value);
        else
            printf("%-13s%.*f\n", rows[i].name, rows[i].decimals, rows[i].value);
    }
    if (json)
        puts("}");
}

static bool load_topology(const struct request *request, struct topology *topology)
{
    char error[512];

    if (!request->topology) {
        graph_scattered(topology, (uint32_t)request->routers,
                        LINKS_PER_ROUTER * (size_t)request->routers, true, request->seed);
        return true;
    }
    if (topology_load(topology, request->topology, error, sizeof(error))) {
        flags_complain("network", "%s", error);
        return false;
    }
    if (topology->link_count && topology->routers <= MESH_MAX_ROUTERS)
        return true;
    flags_complain("network", "%s: %zu routers and %zu links; expected at most %d, and a link",
                   request->topology, topology->routers, topology->link_count, MESH_MAX_ROUTERS);
    topology_free(topology);
    return false;
}

/* Each packet wakes another router, so with small pages a large network waits mostly for the page
 * tables. This leaves malloc() with a heap of huge pages, which take no memory until used. */
static void ask_for_huge_pages(const struct topology *topology)
{
#ifdef M_MMAP_MAX
    const size_t bytes_per_router_and_link = 400, huge_page = 2 << 20;
    uint64_t bytes = (uint64_t)bytes_per_router_and_link * topology->routers * topology->link_count;
    void *heap;

    bytes = min_u64(bytes, SIZE_MAX / 4);
    if (bytes < huge_page || !mallopt(M_MMAP_MAX, 0) || !mallopt(M_TRIM_THRESHOLD, -1) ||
        posix_memalign(&heap, huge_page, (size_t)bytes))
        return;
    madvise(heap, (size_t)bytes, MADV_HUGEPAGE);
    free(heap);
#else
    (void)topology;
#endif
}

static bool load_recording(const struct request *request, const struct scenario *scenario,
                           int which, struct steps *steps)
{
    const char *path = request->recordings[which];
    char error[128];

    if (!path)
        return true;
    if (!scenario->generators[which]) {
        flags_complain("network",
                       "%s: this scenario has no link to play it on; try --scenario drive", path);
        return false;
    }
    FILE *file = fopen(path, "re");
    bool loaded = file && steps_read(steps, file, request->from_s, error, sizeof(error));
    if (!loaded)
        flags_complain("network", "%s: %s", path, file ? error : strerror(errno));
    if (file)
        fclose(file);
    return loaded;
}

static int simulate(const struct request *request, struct scenario scenario,
                    const struct topology *topology)
{
    struct rival rival;
    struct trial trial = {.scenario = &scenario, .topology = topology, .seed = request->seed};
    struct figures figures;

    if (!rival_make(&rival, &request->rivalry)) {
        flags_complain("network", "no feature is called \"%s\"; `clogbctl model` names them",
                       request->rivalry.without);
        return EXIT_USAGE;
    }
    if (request->seconds > 0 || topology)
        scenario.seconds = request->seconds > 0 ? request->seconds : 60;
    if (request->flows && topology) {
        scenario.packets_per_s *= (double)request->flows / scenario.flows;
        scenario.flows = (uint32_t)request->flows;
    }
    if (request->rate > 0)
        scenario.packets_per_s = request->rate * (scenario.flows ? scenario.flows : 1);
    scenario.radio_news = request->radio;
    trial.options.method = &rival.method;
    trial.on_event = request->events ? print_event : NULL;
    trial.on_progress = isatty(STDERR_FILENO) && !request->events ? print_progress : NULL;

    bool loaded = load_recording(request, &scenario, 0, &trial.recordings[0]) &&
                  load_recording(request, &scenario, 1, &trial.recordings[1]);
    if (loaded) {
        trial_run(&trial, &figures);
        print_figures(&figures, request->json);
    }
    free(trial.recordings[0].all);
    free(trial.recordings[1].all);
    return loaded ? EXIT_SUCCESS : EXIT_FAILURE;
}

int network_main(int argc, char **argv)
{
    struct request request = {
        .seed = 1, .drift = 0.5, .rivalry = {.average_packets = 2000, .average_s = 20}};
    enum flags_result parsed = parse(&request, argc, argv);
    struct topology topology;

    if (parsed != FLAGS_OK)
        return parsed == FLAGS_HELP ? EXIT_SUCCESS : EXIT_USAGE;
    if (request.list) {
        for (const struct scenario *scenario = SCENARIOS; scenario->name; scenario++)
            printf("%-15s%s\n", scenario->name, scenario->about);
        return EXIT_SUCCESS;
    }
    if (!!request.topology + !!request.routers + !!request.scenario != 1) {
        flags_complain("network", "give one of --topology FILE, --routers N and --scenario NAME");
        return EXIT_USAGE;
    }
    if (request.scenario && !scenario_find(request.scenario)) {
        flags_complain("network", "no scenario is called \"%s\"; --list names them",
                       request.scenario);
        return EXIT_USAGE;
    }
    if (sodium_init() < 0) {
        flags_complain("network", "libsodium could not start");
        return EXIT_FAILURE;
    }
    if (request.scenario)
        return simulate(&request, *scenario_find(request.scenario), NULL);
    if (!load_topology(&request, &topology))
        return EXIT_FAILURE;
    ask_for_huge_pages(&topology);

    int status =
        simulate(&request, scenario_mesh((uint32_t)topology.routers, request.drift), &topology);
    topology_free(&topology);
    return status;
}
