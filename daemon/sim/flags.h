/* Command-line flags for clogb-sim's commands. One table drives both parsing and --help. */
#ifndef SIM_FLAGS_H
#define SIM_FLAGS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define EXIT_USAGE 2

/* Set one of `on`, `count`, `size`, `number`, `text` and `choice`. An absent flag leaves it be. */
struct flag {
    const char *name;  /* without the dashes */
    const char *value; /* its name in the help, such as "FILE"; NULL for a switch */
    const char *help;
    bool *on;
    uint64_t *count;
    size_t *size; /* a count of things in memory */
    double *number;
    const char **text;
    int *choice;                /* gets an index into `choices` */
    const char *const *choices; /* ends with NULL */
    double min, max;            /* of a count or a number */
    bool required;
    bool given; /* set by flags_parse() */
};

enum flags_result {
    FLAGS_OK,
    FLAGS_HELP, /* the help is printed; exit with success */
    FLAGS_BAD,  /* the error is printed; exit with EXIT_USAGE */
};

/* argv[0] is the command's name. Takes `--name value` and `--name=value`. */
enum flags_result flags_parse(struct flag *flags, size_t count, int argc, char **argv);

/* Prints "clogb-sim COMMAND: MESSAGE" to stderr. */
__attribute__((format(printf, 2, 3))) void flags_complain(const char *command, const char *format,
                                                          ...);

#endif
