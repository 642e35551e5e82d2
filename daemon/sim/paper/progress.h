#ifndef SIM_PAPER_PROGRESS_H
#define SIM_PAPER_PROGRESS_H

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

struct progress {
    FILE *out; /* NULL for silence */
    uint64_t rounds;
    double start_s, next_s;
    bool terminal, shown;
};

void progress_start(struct progress *progress, FILE *out, uint64_t rounds, double now_s);
void progress_update(struct progress *progress, uint64_t round, double regret, double now_s);
void progress_finish(struct progress *progress);

#endif
