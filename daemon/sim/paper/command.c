/* One experiment from start to end: parse the flags, build the world, run, print the result. */
#include "sim/paper/command.h"

#include "sim/paper/request.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

static void print_json(const struct request *request, const struct world *world,
                       const struct run_result *result)
{
    printf("{\"experiment\": \"%s\", \"algorithm\": \"%s\", \"rounds\": %" PRIu64
           ", \"seed\": %" PRIu64 ", \"arms\": %zu, \"features\": %zu",
           request->command, clogb_algorithm_name((enum clogb_algorithm)request->algorithm),
           request->run.rounds, request->run.seed, world->arms, world->dim);
    printf(", \"true_norm\": %.9g, \"true_kappa\": %.9g", world_norm(world), world_kappa(world));
    printf(", \"regret\": %.9g, \"reward\": %.9g, \"outcomes\": %" PRIu64, result->regret,
           result->reward, result->outcomes);
    if (request->run.audit)
        printf(", \"above_bound_pct\": %.6g, \"learner_bytes\": %zu", result->above_bound_pct,
               result->learner_bytes);
    printf(", \"seconds\": %.6f}\n", result->seconds);
}

static void print_text(const struct request *request, const struct world *world,
                       const struct run_result *result)
{
    printf("%s on %s: %zu arms, %zu features, %" PRIu64 " rounds, seed %" PRIu64 "\n",
           clogb_algorithm_name((enum clogb_algorithm)request->algorithm), request->command,
           world->arms, world->dim, request->run.rounds, request->run.seed);
    printf("regret       %.3f\n", result->regret);
    printf("reward       %.3f\n", result->reward);
    printf("outcomes     %" PRIu64 "\n", result->outcomes);
    if (request->run.audit) {
        printf("above bound  %.3f%% of the means\n", result->above_bound_pct);
        printf("memory       %zu bytes\n", result->learner_bytes);
    }
    printf("CPU time     %.3f s\n", result->seconds);
}

static int curve_failed(const struct request *request)
{
    flags_complain(request->command, "cannot write %s: %s", request->csv, strerror(errno));
    return EXIT_FAILURE;
}

static bool close_curve(FILE *curve)
{
    bool written = !ferror(curve);

    return fclose(curve) == 0 && written;
}

static int run_in(struct request *request, struct world *world)
{
    struct clogb_options options;
    struct run_result result;
    const char *problem = request_options(request, world, &options);

    if (problem) {
        flags_complain(request->command, "%s", problem);
        return EXIT_USAGE;
    }
    request->run.progress = request->quiet ? NULL : stderr;
    request->run.curve = request->csv ? fopen(request->csv, "we") : NULL;
    if (request->csv && !request->run.curve)
        return curve_failed(request);

    int err = run_experiment(world, &options, &request->run, &result);

    if (request->run.curve && !close_curve(request->run.curve))
        return curve_failed(request);
    if (err) {
        flags_complain(request->command, "the run stopped: %s", strerror(-err));
        return EXIT_FAILURE;
    }
    (request->json ? print_json : print_text)(request, world, &result);
    return EXIT_SUCCESS;
}

int paper_main(int argc, char **argv)
{
    struct request request;
    struct world world;
    enum flags_result parsed = request_parse(&request, argc, argv);

    if (parsed != FLAGS_OK)
        return parsed == FLAGS_HELP ? EXIT_SUCCESS : EXIT_USAGE;
    world_init(&world, &request.world, request.run.seed);

    int err = request.build_world(&world), status = EXIT_FAILURE;

    if (err)
        flags_complain(request.command, "%s", *world.error ? world.error : strerror(-err));
    else
        status = run_in(&request, &world);
    world_destroy(&world);
    return status;
}
