/* clogb-sim: one table names the commands, and drives both dispatch and help. */
#include "sim/flags.h"
#include "sim/load/command.h"
#include "sim/network/command.h"
#include "sim/paper/command.h"
#include "sim/switching.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const struct command {
    const char *name;
    int (*main)(int argc, char **argv);
    const char *help;
} commands[] = {
    {"ranking", paper_main, "learn which items to put on a list"},
    {"routing", paper_main, "learn the most reliable paths of a network"},
    {"load", load_main, "fill a simulated network with connections"},
    {"coverage", paper_main, "learn which servers should hold some content"},
    {"matching", paper_main, "learn which channel to give each user"},
    {"switching", switching_main, "follow arms whose means jump"},
    {"network", network_main, "run many routers on a simulated network"},
};

#define COMMAND_COUNT (sizeof(commands) / sizeof(*commands))

static void print_usage(FILE *out)
{
    fprintf(out, "Usage: clogb-sim COMMAND [OPTION]...\n\n");
    for (size_t i = 0; i < COMMAND_COUNT; i++)
        fprintf(out, "  %-10s%s\n", commands[i].name, commands[i].help);
    fprintf(out, "\n`clogb-sim COMMAND --help` lists a command's options.\n");
}

static int dispatch(int argc, char **argv)
{
    for (size_t i = 0; i < COMMAND_COUNT; i++) {
        if (strcmp(argv[0], commands[i].name) == 0)
            return commands[i].main(argc, argv);
    }
    if (strcmp(argv[0], "--version") == 0) {
        puts("clogb-sim " CLOGB_VERSION);
        return EXIT_SUCCESS;
    }
    if (strcmp(argv[0], "--help") == 0 || strcmp(argv[0], "-h") == 0) {
        print_usage(stdout);
        return EXIT_SUCCESS;
    }
    fprintf(stderr, "clogb-sim: unknown command \"%s\"\n", argv[0]);
    print_usage(stderr);
    return EXIT_USAGE;
}

int main(int argc, char **argv)
{
    if (argc < 2) {
        print_usage(stderr);
        return EXIT_USAGE;
    }

    int status = dispatch(argc - 1, argv + 1);

    if (fflush(stdout) == 0 && !ferror(stdout))
        return status;
    fprintf(stderr, "clogb-sim: cannot write the output: %s\n", strerror(errno));
    return EXIT_FAILURE;
}
