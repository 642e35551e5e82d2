/* The command line. One table drives both dispatch and help. */
#include "clogbctl/command.h"

#include "config/config.h"

#include <errno.h>
#include <getopt.h>
#include <stdlib.h>
#include <string.h>

static void show_reload(const struct invocation *call, json_object *answer)
{
    (void)answer;
    screen_say(&call->screen, PLAIN, "", "The configuration was read again and is in effect.");
}

static const struct command {
    const char *word, *about;
    const char *argument; /* required, if there is one */
    const char *option;   /* the one that only this command takes, with its value's name */
    json_object *(*fetch)(struct invocation *call);
    void (*show)(const struct invocation *call, json_object *answer);
    int (*run)(struct invocation *call);
} commands[] = {
    {"status", "whether all is well, and if not what to do (the default)", .fetch = fetch_plainly,
     .show = show_status},
    {"check", "the same in one line and an exit code, for monitoring", .run = run_check},
    {"links", "each link's loss, predicted delivery, delay and load", .fetch = fetch_links,
     .show = show_links},
    {"uplinks", "each Internet uplink's share, loss and faults", .fetch = fetch_plainly,
     .show = show_uplinks},
    {"routes", "the routes in effect", .fetch = fetch_routes, .show = show_routes},
    {"why", "the path to an address or a router, and the runner-up", "ADDRESS", .fetch = fetch_why,
     .show = show_why},
    {"events", "recent changes, each with its cause", .option = "follow", .run = run_events},
    {"watch", "a live view, with each link's last half minute", .option = "count N",
     .run = run_watch},
    {"model", "what has been learned, and how well it predicts", .fetch = fetch_plainly,
     .show = show_model},
    {"topology", "the whole network as NetJSON, or for Graphviz", .option = "dot",
     .fetch = fetch_topology, .show = show_topology},
    {"drain", "move traffic off an interface, and wait until it has", "INTERFACE",
     .run = run_drain},
    {"undrain", "let traffic use it again", "INTERFACE", .fetch = fetch_plainly,
     .show = show_undrain},
    {"reload", "apply the configuration file, or say why not", .fetch = fetch_plainly,
     .show = show_reload},
    {"genkey", "print a new key for the routers to share", .run = run_genkey},
    {0},
};

enum {
    OPTION_FOLLOW = 'f',
    OPTION_COUNT = 'c',
    OPTION_DOT = 'd',
};

static const struct option options[] = {
    {"socket", required_argument, NULL, 's'},
    {"json", no_argument, NULL, 'j'},
    {"help", no_argument, NULL, 'h'},
    {"version", no_argument, NULL, 'V'},
    {"follow", no_argument, NULL, OPTION_FOLLOW},
    {"count", required_argument, NULL, OPTION_COUNT},
    {"dot", no_argument, NULL, OPTION_DOT},
    {0},
};

static struct figure synopsis(const struct command *command)
{
    struct figure usage;

    if (command->option)
        snprintf(usage.text, sizeof(usage.text), "%s [--%s]", command->word, command->option);
    else if (command->argument)
        snprintf(usage.text, sizeof(usage.text), "%s %s", command->word, command->argument);
    else
        snprintf(usage.text, sizeof(usage.text), "%s", command->word);
    return usage;
}

static int print_help(FILE *out)
{
    fputs("Usage: clogbctl [--socket PATH] [--json] [COMMAND]\n\nCommands:\n", out);
    for (const struct command *command = commands; command->word; command++)
        fprintf(out, "  %-19s %s\n", synopsis(command).text, command->about);
    fputs("\nOptions:\n"
          "  -s, --socket PATH   default: $CLOGB_SOCKET, or " CONFIG_DEFAULT_SOCKET "\n"
          "  -j, --json          print JSON\n"
          "  -h, --help          print this; clogbctl(8) has more\n"
          "  -V, --version       print the version\n",
          out);
    return EXIT_SUCCESS;
}

static bool read_count(struct invocation *call, const char *text)
{
    errno = 0;
    call->count = strtoul(text, NULL, 10);
    if (!text[strspn(text, "0123456789")] && call->count && !errno)
        return true;
    why_format(call->client.why, "--count expects a number of 1 or more, not \"%s\"", text);
    return false;
}

static bool read_option(struct invocation *call, int option, const char *given)
{
    switch (option) {
    case 's':
        call->client.path = optarg;
        return true;
    case OPTION_FOLLOW:
        return call->follow = true;
    case OPTION_DOT:
        return call->dot = true;
    case OPTION_COUNT:
        return read_count(call, optarg);
    case ':':
        why_format(call->client.why, "%s needs a value", given);
        return false;
    default:
        if (optopt && strncmp(given, "--", 2) != 0)
            why_format(call->client.why, "unknown option \"-%c\"; see clogbctl --help", optopt);
        else
            why_format(call->client.why, "unknown option \"%s\"; see clogbctl --help", given);
        return false;
    }
}

static const struct command *find_command(struct invocation *call)
{
    const char *word = call->word;
    const struct command *found = NULL;
    size_t matches = 0;

    for (const struct command *command = commands; command->word; command++) {
        if (strcmp(word, command->word) == 0)
            return command;
        if (strncmp(word, command->word, strlen(word)) == 0) {
            found = command;
            matches++;
        }
    }
    if (matches == 1)
        why_format(call->client.why, "unknown command \"%s\"; did you mean %s?", word, found->word);
    else
        why_format(call->client.why, "unknown command \"%s\"; clogbctl --help lists them", word);
    return NULL;
}

static bool takes(const struct command *command, struct invocation *call, bool given,
                  const char *option)
{
    if (!given || (command->option && strncmp(command->option, option, strlen(option)) == 0))
        return true;
    why_format(call->client.why, "%s does not take --%s", command->word, option);
    return false;
}

static bool suits(const struct command *command, struct invocation *call, int arguments)
{
    if (arguments != (command->argument ? 1 : 0)) {
        why_format(call->client.why, "usage: clogbctl %s", synopsis(command).text);
        return false;
    }
    if (call->dot && call->json) {
        why_format(call->client.why, "--dot and --json are two formats; choose one");
        return false;
    }
    return takes(command, call, call->follow, "follow") &&
           takes(command, call, call->count, "count") && takes(command, call, call->dot, "dot");
}

static int fetch_and_show(const struct command *command, struct invocation *call)
{
    json_object *answer = command->fetch(call);

    if (!answer)
        return report_failure(call);
    if (call->json)
        print_json(&call->screen, answer);
    else
        command->show(call, answer);
    json_object_put(answer);
    return EXIT_SUCCESS;
}

static int dispatch(struct invocation *call, int argc, char **argv)
{
    bool understood = true;

    optind = 0;
    for (int option; (option = getopt_long(argc, argv, ":s:jhVfc:", options, NULL)) != -1;) {
        if (option == 'h')
            return print_help(call->screen.out);
        if (option == 'V')
            return fputs("clogbctl " CLOGB_VERSION "\n", call->screen.out) == EOF;
        /* Even after a mistake, which is then reported in that form. */
        if (option == 'j')
            call->json = true;
        else
            understood = understood && read_option(call, option, argv[optind - 1]);
    }
    call->word = optind < argc ? argv[optind++] : "status";
    call->argument = argv[optind];
    if (strcmp(call->word, "help") == 0)
        return print_help(call->screen.out);

    const struct command *command = understood ? find_command(call) : NULL;

    if (!command || !suits(command, call, argc - optind)) {
        report_failure(call);
        return strcmp(call->word, "check") == 0 ? CHECK_UNKNOWN : EXIT_USAGE;
    }
    return command->run ? command->run(call) : fetch_and_show(command, call);
}

int clogbctl_main(int argc, char **argv, FILE *out)
{
    const char *path = getenv("CLOGB_SOCKET");
    struct invocation call = {
        .client.path = path && *path ? path : CONFIG_DEFAULT_SOCKET,
        .screen = screen_of(out),
    };
    int code = dispatch(&call, argc, argv);

    if (fflush(out) != 0 || ferror(out))
        return complain("cannot write the output: %s", strerror(errno));
    return code;
}
