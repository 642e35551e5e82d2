#include "sim/load/command.h"

#include "sim/flags.h"
#include "sim/load/contest.h"

#include <sodium.h>
#include <stdio.h>
#include <stdlib.h>

struct request {
    const char *topology, *scenario;
    uint64_t routers, pairs, connections, seed, seeds;
    double seconds, mbit;
    int routing;
    bool json, events, list;
};

static enum flags_result parse(struct request *request, int argc, char **argv)
{
    struct flag flags[] = {
        {"scenario", "NAME", "see --list", .text = &request->scenario},
        {"list", NULL, "list the scenarios", .on = &request->list},
        {"topology", "FILE", "a NetJSON NetworkGraph instead", .text = &request->topology},
        {"routers", "N", "how many of its routers to take (100)", .count = &request->routers,
         .min = 2, .max = MESH_MAX_ROUTERS},
        {"pairs", "N", "random pairs of them (50)", .count = &request->pairs, .min = 1, .max = 1e4},
        {"mbit", "N", "the width of its perfect links (5)", .number = &request->mbit, .min = 0.1,
         .max = 1e4},
        {"connections", "N", "for each pair (4, or the scenario's)", .count = &request->connections,
         .min = 1, .max = 1e4},
        {"routing", "NAME", "what chooses the paths (shares)", .choice = &request->routing,
         .choices = ROUTING_NAMES},
        {"seconds", "S", "time measured (60, or the scenario's)", .number = &request->seconds,
         .min = 0.001, .max = 1e7},
        {"seed", "S", "of the first run (1)", .count = &request->seed, .max = 1.8e19},
        {"seeds", "N", "runs, each on a line (1)", .count = &request->seeds, .min = 1, .max = 1e6},
        {"events", NULL, "print the routers' logs to stderr", .on = &request->events},
        {"json", NULL, "print one JSON object for each run", .on = &request->json},
    };

    return flags_parse(flags, sizeof(flags) / sizeof(*flags), argc, argv);
}

static void print_event(struct node *node, const struct mesh_event *event)
{
    fprintf(stderr, "%9.3f %s: %s\n", seconds(node->world->now_us), node->settings.name,
            event->text);
}

static void print_run(const struct carried *carried, bool json, bool first)
{
    const struct {
        const char *name;
        int decimals;
        double value;
    } columns[] = {
        {"mbit", 2, carried->mbit},
        {"loss_pct", 2, carried->loss_pct},
        {"fairness", 2, carried->fairness},
        {"moves", 2, carried->moves},
        {"late_moves", 2, carried->late_moves},
        {"reordered", 1, carried->reordered},
        {"changes", 0, carried->changes},
        {"control_kbit", 1, carried->control_kbit},
        {"loops", 0, carried->loops},
    };
    const size_t count = sizeof(columns) / sizeof(*columns);

    for (size_t i = 0; i < count && first && !json; i++)
        printf("%13s%s", columns[i].name, i + 1 < count ? "" : "\n");
    for (size_t i = 0; i < count; i++) {
        if (json)
            printf("%s\"%s\": %.*f", i ? ", " : "{", columns[i].name, columns[i].decimals,
                   columns[i].value);
        else
            printf("%13.*f", columns[i].decimals, columns[i].value);
    }
    puts(json ? "}" : "");
}

static void simulate(const struct request *request, const struct topology *topology, uint64_t seed)
{
    const struct contest contest = {(enum routing)request->routing, seed,
                                    request->events ? print_event : NULL};
    struct carried carried;
    struct demand demand;

    if (request->scenario)
        load_scenario_find(request->scenario)->make(&demand, seed);
    else
        demand_mesh(&demand, topology, (uint32_t)request->routers, (uint32_t)request->pairs,
                    request->mbit * 1e6, seed);
    if (request->connections)
        demand.connections = (uint32_t)request->connections;
    if (request->seconds > 0)
        demand.seconds = request->seconds;
    contest_run(&contest, &demand, &carried);
    demand_free(&demand);
    print_run(&carried, request->json, seed == request->seed);
}

static bool load_topology(const char *path, struct topology *topology)
{
    char error[512];

    if (topology_load(topology, path, error, sizeof(error))) {
        flags_complain("load", "%s", error);
        return false;
    }
    if (topology->link_count)
        return true;
    flags_complain("load", "%s: there is no link", path);
    topology_free(topology);
    return false;
}

int load_main(int argc, char **argv)
{
    struct request request = {.routers = 100, .pairs = 50, .mbit = 5, .seed = 1, .seeds = 1};
    enum flags_result parsed = parse(&request, argc, argv);
    struct topology topology = {0};

    if (parsed != FLAGS_OK)
        return parsed == FLAGS_HELP ? EXIT_SUCCESS : EXIT_USAGE;
    if (request.list) {
        for (const struct load_scenario *scenario = LOAD_SCENARIOS; scenario->name; scenario++)
            printf("%-11s%s\n", scenario->name, scenario->about);
        return EXIT_SUCCESS;
    }
    if (!request.topology == !request.scenario) {
        flags_complain("load", "give one of --scenario NAME and --topology FILE");
        return EXIT_USAGE;
    }
    if (request.scenario && !load_scenario_find(request.scenario)) {
        flags_complain("load", "no scenario is called \"%s\"; --list names them", request.scenario);
        return EXIT_USAGE;
    }
    if (sodium_init() < 0) {
        flags_complain("load", "libsodium could not start");
        return EXIT_FAILURE;
    }
    if (request.topology && !load_topology(request.topology, &topology))
        return EXIT_FAILURE;
    for (uint64_t run = 0; run < request.seeds; run++)
        simulate(&request, &topology, request.seed + run);
    topology_free(&topology);
    return EXIT_SUCCESS;
}
