/* Every algorithm's constants: the calibrated defaults, the paper's formulas, and their limits. */
#include "bandit/options.h"

#include "bandit/numeric.h"

#include <clogb/round.h>
#include <errno.h>

/* The range of sigma, lambda and the like in which the arithmetic cannot overflow. */
#define MIN_CONSTANT 1e-12
#define MAX_CONSTANT 1e30

/* The least that kappa can be, as mu (1 - mu) <= 1/4. Larger ones only explore more. */
#define LEAST_KAPPA 4
/* Allows means from 0.00005 to 0.99995 when |phi| <= 1. */
#define DEFAULT_NORM 10
/* EVA-CLogUCB's burn-in looks in each direction this often. */
#define BURN_IN_ROUNDS_PER_DIM 1
/* Per sqrt(dim). It holds the truth at three standard errors for means down to about 0.01. */
#define REGION_PER_ROOT_DIM 30
/* After this many outcomes theta hardly moves; with fewer arms, refits never end. */
#define DEFAULT_REFIT_ROWS 1024
#define PRINTED_EPSILON 0.2
/* CUCB's bonus is sqrt(3 log t / (2 n)). */
#define TEXTBOOK_CUCB_SIGMA_SQUARED 1.5

/* These and the table come from `make calibrate`; docs/paper.md says how, and why EVA has VA's. */
#define DEFAULT_VARIANCE 0.03
#define DEFAULT_EPSILON 0.03
#define DEFAULT_UNSEEN 0.95

static const struct {
    const char *name;
    double sigma, lambda;
} algorithms[] = {
    [CLOGB_CLOGUCB] = {"clogucb", 1, 1},
    [CLOGB_VA_CLOGUCB] = {"va-clogucb", 1, 0.25},
    [CLOGB_EVA_CLOGUCB] = {"eva-clogucb", 1, 0.25},
    [CLOGB_CUCB] = {"cucb", 0.04, 1},
    [CLOGB_EPSILON_GREEDY] = {"epsilon-greedy", 0, 1},
    [CLOGB_C3UCB] = {"c3ucb", 0.5, 1},
    [CLOGB_VAC2UCB] = {"vac2ucb", 1, 10},
};

const char *clogb_algorithm_name(enum clogb_algorithm algorithm)
{
    if ((size_t)algorithm >= sizeof(algorithms) / sizeof(*algorithms))
        return NULL;
    return algorithms[algorithm].name;
}

int clogb_options_default(struct clogb_options *options, enum clogb_algorithm algorithm, size_t dim)
{
    if (!options || !clogb_algorithm_name(algorithm) || dim < 1 || dim > CLOGB_MAX_DIM)
        return -EINVAL;
    *options = (struct clogb_options){
        .algorithm = algorithm,
        .fit = CLOGB_FIT_STREAMING,
        .bound = CLOGB_BOUND_EXACT,
        .constants = CLOGB_CONSTANTS_FIXED,
        .dim = dim,
        .sigma = algorithms[algorithm].sigma,
        .lambda = algorithms[algorithm].lambda,
        .kappa = LEAST_KAPPA,
        .norm = DEFAULT_NORM,
        .burn_in = BURN_IN_ROUNDS_PER_DIM * dim,
        .region = REGION_PER_ROOT_DIM * sqrt((double)dim),
        .epsilon = DEFAULT_EPSILON,
        .unseen = DEFAULT_UNSEEN,
        .variance = DEFAULT_VARIANCE,
        .learn_prior = true,
        .refit_rows = DEFAULT_REFIT_ROWS,
    };
    return 0;
}

/* d log(4 count / delta), with delta = 1 / T */
static double printed_lambda(const struct clogb_options *options, double count)
{
    return (double)options->dim * log(4 * count * (double)options->horizon);
}

static double printed_beta(const struct clogb_options *options, double lambda)
{
    return (options->norm * (options->norm + 4) + 19.0 / 4) * sqrt(options->kappa * lambda);
}

static uint64_t printed_burn_in(const struct clogb_options *options)
{
    double root = (4 * options->norm * (options->norm + 4) + 19) *
                  printed_lambda(options, 2 + (double)options->horizon);
    double rounds = ceil(options->kappa * root * root);

    return clb_within(rounds, 0, 0x1p63) ? (uint64_t)rounds : UINT64_MAX;
}

/* The self-normalised radius of ridge regression at the horizon, for |theta| <= 1. */
static double textbook_linear_sigma(const struct clogb_options *options)
{
    double dim = (double)options->dim, horizon = (double)options->horizon;
    double growth = dim * log1p(horizon * (double)options->triggered / (options->lambda * dim));

    return sqrt(growth + 2 * log(horizon)) / 2 + sqrt(options->lambda);
}

static void use_textbook_baseline(struct clogb_options *options)
{
    options->epsilon = PRINTED_EPSILON;
    options->lambda = 1;
    options->unseen = 1;
    if (options->algorithm == CLOGB_CUCB)
        options->sigma = sqrt(TEXTBOOK_CUCB_SIGMA_SQUARED);
    if (options->algorithm == CLOGB_C3UCB)
        options->sigma = textbook_linear_sigma(options);
    if (options->algorithm == CLOGB_VAC2UCB) /* its weights of 4 or more halve every width */
        options->sigma = 2 * textbook_linear_sigma(options);
}

int clogb_options_printed(struct clogb_options *options, enum clogb_algorithm algorithm, size_t dim,
                          uint64_t horizon, size_t triggered, double norm)
{
    struct clogb_options printed;

    if (!options || clogb_options_default(&printed, algorithm, dim))
        return -EINVAL;
    printed.constants = CLOGB_CONSTANTS_PRINTED;
    printed.fit = CLOGB_FIT_EXACT;
    printed.bound = CLOGB_BOUND_BONUS;
    printed.projection = algorithm == CLOGB_VA_CLOGUCB;
    printed.horizon = horizon;
    printed.triggered = triggered;
    printed.norm = norm;
    printed.kappa = fmin(LEAST_KAPPA * exp(norm), MAX_CONSTANT);
    printed.burn_in = printed_burn_in(&printed);
    use_textbook_baseline(&printed);
    if (clogb_options_problem(&printed))
        return -EINVAL;
    *options = printed;
    return 0;
}

struct clb_constants clb_constants_at(const struct clogb_options *options, uint64_t round)
{
    if (options->constants == CLOGB_CONSTANTS_FIXED)
        return (struct clb_constants){options->lambda, options->sigma, options->region};

    double norm = options->norm;
    double lambda = printed_lambda(options, 1 + (double)round * (double)options->triggered);

    if (options->algorithm == CLOGB_CLOGUCB)
        return (struct clb_constants){lambda, printed_beta(options, lambda), 0};
    if (options->algorithm == CLOGB_VA_CLOGUCB)
        return (struct clb_constants){lambda, (2 * norm + 1) * (2 * norm + 3) * sqrt(lambda), 0};

    double burn_in_lambda = printed_lambda(options, 2 + (double)options->burn_in);

    if (round <= options->burn_in)
        lambda = burn_in_lambda;
    return (struct clb_constants){lambda, 3 * (norm + 1.5) * sqrt(lambda),
                                  printed_beta(options, burn_in_lambda)};
}

static const char *choice_problem(const struct clogb_options *options)
{
    if (!clogb_algorithm_name(options->algorithm))
        return "the algorithm is unknown";
    if (options->fit != CLOGB_FIT_STREAMING && options->fit != CLOGB_FIT_EXACT)
        return "the fit must be streaming or exact";
    if (options->bound != CLOGB_BOUND_EXACT && options->bound != CLOGB_BOUND_BONUS)
        return "the bound must be exact or the bonus";
    if (options->constants != CLOGB_CONSTANTS_FIXED &&
        options->constants != CLOGB_CONSTANTS_PRINTED)
        return "the constants must be fixed or printed";
    if (options->constants == CLOGB_CONSTANTS_PRINTED && !(options->horizon && options->triggered))
        return "the printed constants need a horizon and a number of triggered arms";
    if (options->algorithm == CLOGB_VA_CLOGUCB && options->projection &&
        options->fit != CLOGB_FIT_EXACT)
        return "the projection needs the exact fit";
    return NULL;
}

static const char *number_problem(const struct clogb_options *options)
{
    if (options->dim < 1 || options->dim > CLOGB_MAX_DIM)
        return "dim must be from 1 to 1024";
    if (!clb_within(options->sigma, 0, MAX_CONSTANT))
        return "sigma must be from 0 to 1e30";
    if (!clb_within(options->lambda, MIN_CONSTANT, MAX_CONSTANT))
        return "lambda must be from 1e-12 to 1e30";
    if (!clb_within(options->kappa, MIN_CONSTANT, MAX_CONSTANT))
        return "kappa must be from 1e-12 to 1e30";
    if (!clb_within(options->norm, MIN_CONSTANT, MAX_CONSTANT))
        return "norm must be from 1e-12 to 1e30";
    if (!clb_within(options->region, MIN_CONSTANT, MAX_CONSTANT))
        return "region must be from 1e-12 to 1e30";
    if (!clb_within(options->epsilon, 0, 1))
        return "epsilon must be from 0 to 1";
    if (!clb_within(options->unseen, 0, 1))
        return "unseen must be from 0 to 1";
    if (!clb_within(options->variance, MIN_CONSTANT, 1.0 / LEAST_KAPPA))
        return "variance must be from 1e-12 to 0.25";
    if (options->refit_rows > CLOGB_MAX_ARMS)
        return "refit_rows must be at most 2^24";
    return NULL;
}

const char *clogb_options_problem(const struct clogb_options *options)
{
    if (!options)
        return "there are no options";

    const char *problem = choice_problem(options);

    return problem ? problem : number_problem(options);
}
