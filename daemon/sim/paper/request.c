/* The flags of the four experiments, and how they become a learner's options. */
#include "sim/paper/request.h"

#include <math.h>
#include <string.h>

#define COUNT_OF(array) (sizeof(array) / sizeof(*(array)))
#define MAX_FLAGS 32
#define MAX_ALGORITHMS 16
#define MAX_ROUNDS 1e15
#define MAX_ARMS ((double)CLOGB_MAX_ARMS)
#define MAX_DIM 1000     /* leaves room under CLOGB_MAX_DIM for the features that a world adds */
#define MAX_INTERCEPT 50 /* beyond it a mean is 0 or 1 */
#define MIN_CONSTANT 1e-12
#define MAX_CONSTANT 1e30

struct flag_list {
    struct flag flags[MAX_FLAGS];
    size_t count;
};

static void add(struct flag_list *list, struct flag flag)
{
    list->flags[list->count++] = flag;
}

static struct flag switch_flag(const char *name, bool *on, const char *help)
{
    return (struct flag){.name = name, .help = help, .on = on};
}

static struct flag count_flag(const char *name, uint64_t *count, double min, double max,
                              const char *help)
{
    return (struct flag){name, "N", help, .count = count, .min = min, .max = max};
}

static struct flag size_flag(const char *name, size_t *count, double min, double max,
                             const char *help)
{
    return (struct flag){name, "N", help, .size = count, .min = min, .max = max};
}

/* The number starts as NaN. */
static struct flag number_flag(const char *name, double *number, double min, double max,
                               const char *help)
{
    *number = NAN;
    return (struct flag){name, "X", help, .number = number, .min = min, .max = max};
}

/* The choice starts as UNSET_CHOICE. */
static struct flag choice_flag(const char *name, int *choice, const char *const *choices,
                               const char *help)
{
    *choice = UNSET_CHOICE;
    return (struct flag){name, "NAME", help, .choice = choice, .choices = choices};
}

static struct flag changing_flag(struct world_settings *world)
{
    return switch_flag("changing", &world->changing, "draw new features in every round");
}

static void add_ranking_flags(struct flag_list *list, struct world_settings *world)
{
    *world = (struct world_settings){.arms = 600, .dim = 10, .pick = 10};
    add(list, size_flag("arms", &world->arms, 1, MAX_ARMS, "items to choose from (600)"));
    add(list, size_flag("dim", &world->dim, 1, MAX_DIM, "features of an item (10)"));
    add(list, size_flag("pick", &world->pick, 1, MAX_ARMS, "length of the list (10)"));
    add(list, number_flag("intercept", &world->intercept, -MAX_INTERCEPT, MAX_INTERCEPT,
                          "add a constant feature with this weight"));
    add(list, changing_flag(world));
}

static void add_routing_flags(struct flag_list *list, struct world_settings *world)
{
    *world = (struct world_settings){.dim = 6};
    add(list, (struct flag){"topology", "FILE", "a NetJSON NetworkGraph", .text = &world->topology,
                            .required = true});
    add(list, size_flag("dim", &world->dim, 2, MAX_DIM, "features of a link (6)"));
}

static void add_coverage_flags(struct flag_list *list, struct world_settings *world)
{
    *world = (struct world_settings){.servers = 10, .users = 10, .pick = 3, .dim = 10};
    add(list, size_flag("servers", &world->servers, 1, MAX_ARMS, "servers to choose from (10)"));
    add(list, size_flag("users", &world->users, 1, MAX_ARMS, "users to reach (10)"));
    add(list, size_flag("pick", &world->pick, 1, MAX_ARMS, "servers to choose (3)"));
    add(list, size_flag("dim", &world->dim, 1, MAX_DIM, "features of a user's taste (10)"));
    add(list, switch_flag("no-user-arms", &world->no_user_arms,
                          "every user who is reached takes the content"));
    add(list, changing_flag(world));
}

static void add_matching_flags(struct flag_list *list, struct world_settings *world)
{
    *world = (struct world_settings){.users = 10, .channels = 15, .dim = 10};
    add(list, size_flag("users", &world->users, 1, MAX_ARMS, "users to place (10)"));
    add(list, size_flag("channels", &world->channels, 1, MAX_ARMS, "channels (15)"));
    add(list, size_flag("dim", &world->dim, 1, MAX_DIM, "features of a pair (10)"));
    add(list, number_flag("intercept", &world->intercept, -MAX_INTERCEPT, MAX_INTERCEPT,
                          "weight of the constant feature (0)"));
    add(list, changing_flag(world));
    world->intercept = 0;
}

static const struct experiment {
    const char *name;
    void (*add_flags)(struct flag_list *list, struct world_settings *world);
    int (*build_world)(struct world *world);
} experiments[] = {
    {"ranking", add_ranking_flags, world_ranking},
    {"routing", add_routing_flags, world_routing},
    {"coverage", add_coverage_flags, world_coverage},
    {"matching", add_matching_flags, world_matching},
};

static void add_run_flags(struct flag_list *list, struct request *request)
{
    struct run_settings *run = &request->run;

    *run = (struct run_settings){.rounds = 2000, .seed = 1, .curve_every = 1};
    add(list, count_flag("rounds", &run->rounds, 1, MAX_ROUNDS, "rounds to play (2000)"));
    add(list, count_flag("seed", &run->seed, 0, (double)UINT64_MAX, "decides the whole run (1)"));
    add(list, switch_flag("json", &request->json, "print the result as one JSON object"));
    add(list, (struct flag){"csv", "FILE", "write the regret curve", .text = &request->csv});
    add(list, count_flag("every", &run->curve_every, 1, MAX_ROUNDS, "rounds per row of it (1)"));
    add(list, switch_flag("audit", &run->audit,
                          "report how often a mean is above its score, and the learner's memory"));
    add(list, switch_flag("quiet", &request->quiet, "show no progress"));
}

static void add_learner_flags(struct flag_list *list, struct request *request,
                              const char *const *algorithms)
{
    static const char *const constants[] = {
        [CLOGB_CONSTANTS_FIXED] = "calibrated", [CLOGB_CONSTANTS_PRINTED] = "printed", NULL};
    static const char *const fits[] = {
        [CLOGB_FIT_STREAMING] = "streaming", [CLOGB_FIT_EXACT] = "exact", NULL};
    static const char *const bounds[] = {
        [CLOGB_BOUND_EXACT] = "exact", [CLOGB_BOUND_BONUS] = "bonus", NULL};
    static const char *const states[] = {"off", "on", NULL};
    static const char *const priors[] = {"fixed", "learned", NULL};

    add(list, choice_flag("algorithm", &request->algorithm, algorithms, "(va-clogucb)"));
    add(list, choice_flag("constants", &request->constants, constants,
                          "printed also selects the paper's fit, bound and projection"));
    add(list, choice_flag("fit", &request->fit, fits, "how theta is estimated"));
    add(list, choice_flag("bound", &request->bound, bounds, "how VA and EVA score an arm"));
    add(list, choice_flag("projection", &request->projection, states,
                          "VA's projection onto Q, which implies the exact fit"));
    add(list,
        choice_flag("prior", &request->prior, priors, "whether VA's refits learn the regulariser"));
    add(list, count_flag("refit-rows", &request->refit_rows, 0, MAX_ARMS,
                         "feature vectors that the streaming fit may refit from (1024)"));
    request->algorithm = CLOGB_VA_CLOGUCB;
    request->refit_rows = UNSET_COUNT;
}

static void add_constant_flags(struct flag_list *list, struct request *request)
{
    const double min = MIN_CONSTANT, max = MAX_CONSTANT;

    add(list, number_flag("sigma", &request->sigma, 0, max, "radius of the confidence region"));
    add(list, number_flag("lambda", &request->lambda, min, max, "weight of the regulariser"));
    add(list, number_flag("kappa", &request->kappa, min, max, "bound on 1 / (mu (1 - mu))"));
    add(list, number_flag("norm", &request->norm, min, max, "L, the bound on |theta|"));
    add(list, count_flag("burn-in", &request->burn_in, 0, MAX_ROUNDS, "EVA's rounds of burn-in"));
    add(list, number_flag("region", &request->region, min, max, "radius of EVA's ellipsoid"));
    add(list, number_flag("epsilon", &request->epsilon, 0, 1, "share of random rounds"));
    add(list, number_flag("unseen", &request->unseen, 0, 1,
                          "score of an untried arm, in cucb and epsilon-greedy"));
    add(list, number_flag("variance", &request->variance, min, 0.25,
                          "least variance of an outcome, in vac2ucb"));
    request->burn_in = UNSET_COUNT;
}

enum flags_result request_parse(struct request *request, int argc, char **argv)
{
    const char *algorithms[MAX_ALGORITHMS + 1] = {0};
    struct flag_list list = {0};

    *request = (struct request){.command = argv[0]};
    for (size_t i = 0; i < COUNT_OF(experiments); i++) {
        if (strcmp(argv[0], experiments[i].name) == 0) {
            request->build_world = experiments[i].build_world;
            experiments[i].add_flags(&list, &request->world);
        }
    }
    if (!request->build_world) {
        flags_complain(argv[0], "there is no such experiment");
        return FLAGS_BAD;
    }
    for (int i = 0; i < MAX_ALGORITHMS; i++)
        algorithms[i] = clogb_algorithm_name((enum clogb_algorithm)i);
    add_run_flags(&list, request);
    add_learner_flags(&list, request, algorithms);
    add_constant_flags(&list, request);
    return flags_parse(list.flags, list.count, argc, argv);
}

static void override(double *option, double given)
{
    if (!isnan(given))
        *option = given;
}

static void apply_overrides(const struct request *request, struct clogb_options *options)
{
    if (request->projection != UNSET_CHOICE)
        options->projection = request->projection;
    else if (request->fit == CLOGB_FIT_STREAMING)
        options->projection = false;
    if (request->fit != UNSET_CHOICE)
        options->fit = (enum clogb_fit)request->fit;
    else if (options->projection)
        options->fit = CLOGB_FIT_EXACT;
    if (request->bound != UNSET_CHOICE)
        options->bound = (enum clogb_bound)request->bound;
    if (request->prior != UNSET_CHOICE)
        options->learn_prior = request->prior;
    if (request->burn_in != UNSET_COUNT)
        options->burn_in = request->burn_in;
    if (request->refit_rows != UNSET_COUNT)
        options->refit_rows = (size_t)request->refit_rows;
    override(&options->sigma, request->sigma);
    override(&options->lambda, request->lambda);
    override(&options->kappa, request->kappa);
    override(&options->norm, request->norm);
    override(&options->region, request->region);
    override(&options->epsilon, request->epsilon);
    override(&options->unseen, request->unseen);
    override(&options->variance, request->variance);
}

const char *request_options(const struct request *request, const struct world *world,
                            struct clogb_options *options)
{
    enum clogb_algorithm algorithm = (enum clogb_algorithm)request->algorithm;
    int err;

    if (algorithm == CLOGB_EVA_CLOGUCB && request->world.changing)
        return "eva-clogucb needs fixed features; leave out --changing";
    if (request->constants != CLOGB_CONSTANTS_PRINTED)
        err = clogb_options_default(options, algorithm, world->dim);
    else if (isnan(request->sigma) && isnan(request->lambda) && isnan(request->region))
        err = clogb_options_printed(options, algorithm, world->dim, request->run.rounds,
                                    clogb_problem_max_outcomes(world->problem),
                                    isnan(request->norm) ? world_norm(world) : request->norm);
    else
        return "--constants printed decides --sigma, --lambda and --region; leave them out";
    if (err)
        return "the algorithm has no constants for this experiment";
    apply_overrides(request, options);
    return clogb_options_problem(options);
}
