#include "config/flags.h"

#include "config/config.h"

#include <errno.h>
#include <getopt.h>
#include <stdlib.h>

#define FIELD(name) offsetof(struct flags, name)

static const struct flag {
    const char *name, *argument;
    size_t offset;
    const char *about;
} table[] = {
    {"config", "FILE", FIELD(config),
     "the configuration (with no INTERFACE: " CONFIG_DEFAULT_PATH ")"},
    {"check", NULL, FIELD(check), "print the configuration in effect, and exit"},
    {"socket", "PATH", FIELD(socket), "for clogbctl (" CONFIG_DEFAULT_SOCKET ")"},
    {"state-dir", "DIR", FIELD(state_dir), "for identity and model (" CONFIG_DEFAULT_STATE_DIR ")"},
    {"key-file", "FILE", FIELD(key_file), "the network's keys, from `clogbctl genkey`"},
    {"no-auth", NULL, FIELD(no_auth), "trust every host on the interfaces"},
    {"announce", "PREFIX", FIELD(announce), "offer a way to this prefix; may be repeated"},
    {"uplink", "INTERFACE", FIELD(uplinks),
     "a way to the Internet to choose among; may be repeated"},
    {"observe", NULL, FIELD(observe), "measure and learn, but change no route"},
    {"help", NULL, FIELD(help), "show this text"},
    {"version", NULL, FIELD(version), "show the version"},
};

enum {
    FLAG_COUNT = sizeof(table) / sizeof(*table),
    FIRST_FLAG = 256, /* getopt's code for the first row, beyond any letter */
};

static void store(struct flags *flags, const struct flag *flag, const char *argument)
{
    void *field = (char *)flags + flag->offset;

    if (flag->offset == FIELD(announce))
        flags->announce[flags->announce_count++] = argument;
    else if (flag->offset == FIELD(uplinks))
        flags->uplinks[flags->uplink_count++] = argument;
    else if (flag->argument)
        *(const char **)field = argument;
    else
        *(bool *)field = true;
}

static int refuse(const char *word, char why[WHY_SIZE])
{
    if (optopt >= FIRST_FLAG && table[optopt - FIRST_FLAG].argument)
        return EXPLAIN(why, -EINVAL, "%s needs a value; write %s %s", word, word,
                       table[optopt - FIRST_FLAG].argument);
    if (optopt >= FIRST_FLAG)
        return EXPLAIN(why, -EINVAL, "%s takes no value; write --%s", word,
                       table[optopt - FIRST_FLAG].name);
    if (optopt)
        return EXPLAIN(why, -EINVAL, "unknown flag -%c; `clogbd --help` lists the flags", optopt);
    return EXPLAIN(why, -EINVAL, "unknown flag %s; `clogbd --help` lists the flags", word);
}

int flags_read(struct flags *flags, int argc, char **argv, char why[WHY_SIZE])
{
    struct option options[FLAG_COUNT + 1] = {0};

    *flags = (struct flags){.announce = calloc((size_t)argc + 1, sizeof(char *)),
                            .uplinks = calloc((size_t)argc + 1, sizeof(char *))};
    if (!flags->announce || !flags->uplinks)
        return EXPLAIN(why, -ENOMEM, "out of memory");
    for (int i = 0; i < FLAG_COUNT; i++)
        options[i] =
            (struct option){table[i].name, table[i].argument != NULL, NULL, FIRST_FLAG + i};
    optind = 0;
    for (int code; (code = getopt_long(argc, argv, ":h", options, NULL)) != -1;) {
        if (code == 'h')
            flags->help = true;
        else if (code >= FIRST_FLAG)
            store(flags, &table[code - FIRST_FLAG], optarg);
        else
            return refuse(argv[optind - 1], why);
    }
    flags->interfaces = argv + optind;
    flags->interface_count = (size_t)(argc - optind);
    if (flags->key_file && flags->no_auth)
        return EXPLAIN(why, -EINVAL, "--key-file and --no-auth exclude each other; give one");
    return 0;
}

void flags_free(struct flags *flags)
{
    free(flags->announce);
    free(flags->uplinks);
}

void flags_print_help(FILE *stream)
{
    fputs("Usage: clogbd [FLAG]... [INTERFACE]...\n"
          "Routes around lossy links. An INTERFACE may be a pattern, such as 'wg*'.\n\n",
          stream);
    for (const struct flag *flag = table; flag < table + FLAG_COUNT; flag++) {
        char usage[32];
        snprintf(usage, sizeof(usage), "--%s %s", flag->name, flag->argument ? flag->argument : "");
        fprintf(stream, "  %-18s %s\n", usage, flag->about);
    }
    fputs("\nSee clogbd(8) and clogbd.conf(5).\n", stream);
}
