/* Progress of a long run: one line that rewrites itself on a terminal, or a few lines in a log. */
#include "sim/paper/progress.h"

#include <inttypes.h>
#include <unistd.h>

#define FIRST_REPORT_S 1 /* a short run stays silent */
#define TERMINAL_INTERVAL_S 0.25
#define LOG_INTERVAL_S 10
#define CLEAR_LINE "\r\033[K"

void progress_start(struct progress *progress, FILE *out, uint64_t rounds, double now_s)
{
    *progress = (struct progress){
        .out = out,
        .rounds = rounds,
        .start_s = now_s,
        .next_s = now_s + FIRST_REPORT_S,
        .terminal = out && isatty(fileno(out)),
    };
}

void progress_update(struct progress *progress, uint64_t round, double regret, double now_s)
{
    if (!progress->out || now_s < progress->next_s)
        return;

    double done = (double)round / (double)progress->rounds;

    fprintf(progress->out,
            "%sround %" PRIu64 " of %" PRIu64 " (%.0f%%), regret %.2f, about %.0f s to go%s",
            progress->terminal ? CLEAR_LINE : "", round, progress->rounds, 100 * done, regret,
            (now_s - progress->start_s) * (1 / done - 1), progress->terminal ? "" : "\n");
    progress->next_s = now_s + (progress->terminal ? TERMINAL_INTERVAL_S : LOG_INTERVAL_S);
    progress->shown = true;
}

void progress_finish(struct progress *progress)
{
    if (progress->terminal && progress->shown)
        fputs(CLEAR_LINE, progress->out);
}
