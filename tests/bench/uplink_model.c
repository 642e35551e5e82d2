/* What generalising over prefixes earns: failed requests in a simulated site, against the same
 * stage with a counter for each /24. */
#include "tests/unit/uplink/site.h"

#include <stdio.h>

enum {
    SEEDS = 30,
    DURATION_S = 40,
};

static const struct trouble_case {
    const char *name;
    unsigned length, unreached[SITE_UPLINKS];
} CASES[] = {
    {"partial, /19", 19, {2, 0}},   {"crossed, /19", 19, {4, 4}},  {"partial, /22", 22, {16, 0}},
    {"crossed, /22", 22, {32, 32}}, {"partial, /24", 24, {64, 0}},
};

static void play(const struct trouble_case *trouble, uint8_t least_length)
{
    double failed = 0, second = 0, checks = 0;

    for (uint64_t seed = 0; seed < SEEDS; seed++) {
        struct site *site = site_new(seed, least_length);
        site_cut(site, 0, trouble->length, 0, trouble->unreached[0]);
        site_cut(site, 1, trouble->length, trouble->unreached[0], trouble->unreached[1]);
        site_run(site, DURATION_S);
        failed += site->failed;
        second += 100.0 * site->by[1] / site->requests;
        checks += site->checks;
        site_free(site);
    }
    printf("%-14s %-16s %7.1f %11.1f %8.0f\n", trouble->name,
           least_length ? "counter per /24" : "model", failed / SEEDS, second / SEEDS,
           checks / SEEDS);
}

int main(void)
{
    printf("Means of %d seeds, 50 requests a second for %d s\n%31s %7s %11s %8s\n", SEEDS,
           DURATION_S, "", "failed", "by second %", "checks");
    for (size_t i = 0; i < sizeof(CASES) / sizeof(*CASES); i++) {
        play(&CASES[i], 0);
        play(&CASES[i], 24);
    }
    return 0;
}
