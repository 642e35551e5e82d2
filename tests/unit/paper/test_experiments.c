/* The experiments as a user runs them: arguments in, text out. */
#include "support.h"

#include "sim/flags.h"
#include "sim/paper/command.h"
#include "sim/paper/progress.h"
#include "sim/paper/world.h"

#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#define MAX_WORDS 32
/* Two components and a lone router. */
#define ROUTING "routing --topology examples/mesh.json"
#define RANKING "ranking --arms 60 --dim 4 --pick 4 --intercept -3"
#define COVERAGE "coverage --servers 6 --users 4 --pick 2 --dim 2"
#define MATCHING "matching --users 3 --channels 6 --dim 4"

static const char *const experiments[] = {RANKING, ROUTING, COVERAGE, (COVERAGE " --no-user-arms"),
                                          MATCHING};

struct output {
    int status;
    char text[4096]; /* stdout and stderr */
};

static struct output capture(int argc, char **argv)
{
    struct scratch file = scratch_bytes("", 0);
    struct output output;

    fflush(stdout);

    int saved_out = dup(STDOUT_FILENO), saved_err = dup(STDERR_FILENO);

    dup2(file.fd, STDOUT_FILENO);
    dup2(file.fd, STDERR_FILENO);
    output.status = paper_main(argc, argv);
    fflush(stdout);
    dup2(saved_out, STDOUT_FILENO);
    dup2(saved_err, STDERR_FILENO);
    close(saved_out);
    close(saved_err);
    scratch_take(&file, output.text, sizeof(output.text));
    return output;
}

__attribute__((format(printf, 1, 2))) static struct output sim(const char *format, ...)
{
    char line[512], *rest = line, *argv[MAX_WORDS + 1] = {0};
    int argc = 0;
    va_list args;

    va_start(args, format);
    vsnprintf(line, sizeof(line), format, args);
    va_end(args);
    while (rest && argc < MAX_WORDS)
        argv[argc++] = strsep(&rest, " ");
    return capture(argc, argv);
}

static double field(struct output output, const char *key)
{
    const char *at = strstr(output.text, key);

    assert_int_equal(output.status, EXIT_SUCCESS);
    assert_has(output.text, key);
    return at ? strtod(at + strlen(key) + strlen("\": "), NULL) : NAN;
}

static double regret(const char *experiment, const char *more, int rounds, int seed)
{
    return field(sim("%s %s --rounds %d --seed %d --json", experiment, more, rounds, seed),
                 "regret");
}

/* Over a few seeds, since a tie that falls the other way can hold a greedy one back for long. */
static double total_regret(const char *experiment, const char *more)
{
    double total = 0;

    for (int seed = 1; seed <= 3; seed++)
        total += regret(experiment, more, 1500, seed);
    return total;
}

TEST(every_algorithm_learns_every_application)
{
    for (size_t i = 0; i < COUNT_OF(experiments); i++) {
        double blind = total_regret(experiments[i], "--algorithm epsilon-greedy --epsilon 1");

        for (enum clogb_algorithm algorithm = 0; clogb_algorithm_name(algorithm); algorithm++) {
            /* Epsilon-greedy learns nothing on some seeds, and rounding decides which. */
            double most = algorithm == CLOGB_EPSILON_GREEDY ? 0.95 : 0.75;
            char choice[64];

            snprintf(choice, sizeof(choice), "--algorithm %s", clogb_algorithm_name(algorithm));
            assert_true(total_regret(experiments[i], choice) < most * blind);
        }
    }
}

TEST(every_variant_runs_and_repeats_by_seed)
{
    static const char *const variants[] = {
        "--fit exact",
        "--refit-rows 0 --bound bonus",
        "--projection on",
        "--constants printed",
        "--constants printed --fit streaming",
        "--algorithm clogucb --constants printed",
        "--algorithm eva-clogucb --constants printed --burn-in 10",
        "--algorithm eva-clogucb --fit exact --region 0.5",
        "--algorithm epsilon-greedy --constants printed",
        "--algorithm vac2ucb --constants printed",
    };

    for (size_t i = 0; i < COUNT_OF(experiments); i++) {
        for (size_t v = 0; v < COUNT_OF(variants); v++)
            assert_true(regret(experiments[i], variants[v], 30, 2) ==
                        regret(experiments[i], variants[v], 30, 2));
    }
    assert_true(regret(RANKING, "--quiet", 30, 2) != regret(RANKING, "--quiet", 30, 3));
}

TEST(features_carry_over_to_arms_never_seen)
{
    assert_true(regret(RANKING, "--changing", 3000, 1) <
                regret(RANKING, "--changing --algorithm cucb", 3000, 1) / 4);
    assert_true(regret(COVERAGE, "--changing", 1000, 1) <
                regret(COVERAGE, "--changing --algorithm cucb", 1000, 1) / 4);
}

TEST(the_audit_watches_without_changing_the_run)
{
    assert_true(regret(RANKING, "--audit", 200, 1) == regret(RANKING, "--quiet", 200, 1));
    assert_true(field(sim(RANKING " --rounds 200 --audit --json --constants printed"),
                      "above_bound_pct") == 0);
    assert_true(field(sim(MATCHING " --rounds 200 --audit --json --sigma 0"), "above_bound_pct") >
                10);
}

TEST(routing_features_give_the_measured_delivery)
{
    struct world world;

    world_init(&world, &(struct world_settings){.dim = 6, .topology = "examples/mesh.json"}, 1);
    assert_ok(world_routing(&world));
    assert_near(world.means[0], 0.98);
    assert_near(world.means[1], 0.95);
    world_destroy(&world);
}

TEST(the_curve_ends_at_the_regret)
{
    struct scratch file = scratch_bytes("", 0);
    double total =
        field(sim(RANKING " --rounds 25 --every=10 --json --csv %s", file.path), "regret");
    char csv[256], last[64];

    scratch_take(&file, csv, sizeof(csv));
    snprintf(last, sizeof(last), "\n25,%.9g\n", total);
    assert_has(csv, "round,regret\n10,");
    assert_has(csv, "\n20,");
    assert_has(csv, last);
}

TEST(only_a_long_run_shows_progress)
{
    char text[256] = "";
    FILE *out = fmemopen(text, sizeof(text), "w");
    struct progress progress;

    progress_start(&progress, out, 100, 50);
    progress_update(&progress, 10, 1, 50.5);
    progress_update(&progress, 25, 2, 52);
    progress_update(&progress, 26, 2, 52.1);
    progress_finish(&progress);
    fclose(out);
    assert_string_equal(text, "round 25 of 100 (25%), regret 2.00, about 6 s to go\n");
}

TEST(mistakes_are_explained)
{
    static const char *const cases[][2] = {
        {"ranking --algorithm ucb", "--algorithm is \"ucb\"; expected clogucb, va-clogucb,"},
        {"ranking --rounds 0", "--rounds is \"0\"; expected a whole number from 1"},
        {"ranking --seed -1", "--seed is \"-1\""},
        {"ranking --arms 10x", "--arms is \"10x\""},
        {"ranking --intercept nan", "expected a number from -50 to 50"},
        {"ranking --dim", "--dim needs a value"},
        {"ranking --json=no", "--json takes no value"},
        {"ranking --topology x", "unknown option \"--topology\""},
        {"ranking --arms 5 --pick 6", "--pick is 6; expected at most --arms, 5"},
        {"ranking --arms 1000000 --dim 1000", "too many"},
        {"ranking --projection on --fit streaming", "needs the exact fit"},
        {"ranking --constants printed --sigma 1", "leave them out"},
        {"ranking --csv no/such/folder.csv", "cannot write no/such/folder.csv"},
        {"routing", "--topology FILE is required"},
        {"routing --topology no/such.json", "no/such.json: No such file"},
        {"coverage --algorithm eva-clogucb --changing", "needs fixed features"},
        {"coverage --pick 11", "expected at most --servers"},
        {"matching --users 16", "expected at most --channels"},
    };

    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct output output = sim("%s", cases[i][0]);

        assert_int_not_equal(output.status, EXIT_SUCCESS);
        assert_has(output.text, cases[i][1]);
    }

    struct output help = sim("routing --help");

    assert_int_equal(help.status, EXIT_SUCCESS);
    assert_has(help.text, "Usage: clogb-sim routing --topology FILE");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_algorithm_learns_every_application),
        cmocka_unit_test(every_variant_runs_and_repeats_by_seed),
        cmocka_unit_test(features_carry_over_to_arms_never_seen),
        cmocka_unit_test(the_audit_watches_without_changing_the_run),
        cmocka_unit_test(routing_features_give_the_measured_delivery),
        cmocka_unit_test(the_curve_ends_at_the_regret),
        cmocka_unit_test(only_a_long_run_shows_progress),
        cmocka_unit_test(mistakes_are_explained),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
