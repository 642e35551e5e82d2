/* Drives the counters from a test, with no daemon in between: one command a line, and one line of
 * JSON in answer. The test itself sends the marks, so it knows what every snapshot must hold. */
#include <net/if.h>
#include <poll.h>
#include <sodium.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "linux/counters.h"

enum {
    MAX_WORDS = 5,
};

static uint32_t number(const char *word)
{
    return (uint32_t)strtoul(word, NULL, 10);
}

/* snapshot LINK tx|rx SEQ TAG */
static void snapshot(struct counters *counters, const char *const *words)
{
    struct clogb_snapshot taken;

    if (!counters_snapshot(counters, number(words[1]), strcmp(words[2], "tx") ? CLOGB_RX : CLOGB_TX,
                           number(words[3]), strtoull(words[4], NULL, 10), &taken)) {
        puts("null");
        return;
    }
    printf("{\"small\": %u, \"large\": %u, \"bytes\": %llu, \"dropped\": %u, \"backlog\": %u, "
           "\"generation\": %u, \"shaped\": %u, \"witness\": %u}\n",
           taken.packets[CLOGB_SMALL], taken.packets[CLOGB_LARGE], taken.bytes, taken.dropped,
           taken.backlog_bytes, taken.generation, taken.shaped,
           taken.witnesses[CLOGB_LARGE].fingerprint);
}

/* attach INTERFACE ethernet|ip */
static void attach(struct counters *counters, const char *const *words)
{
    char why[WHY_SIZE] = "";

    counters_attach(counters, if_nametoindex(words[1]), !strcmp(words[2], "ethernet"), why);
    printf("\"%s\"\n", why);
}

/* detach INTERFACE */
static void detach(struct counters *counters, const char *const *words)
{
    counters_detach(counters, if_nametoindex(words[1]));
    puts("null");
}

static void refresh(struct counters *counters, const char *const *words)
{
    (void)words;
    counters_devices_changed(counters);
    puts("null");
}

/* witness LINK FINGERPRINT: the total of large packets sent, with that one. */
static void witness(struct counters *counters, const char *const *words)
{
    struct clogb_witness sent = {.fingerprint = number(words[2])};

    if (counters_witness(counters, number(words[1]), CLOGB_LARGE, 0, &sent))
        printf("%u\n", sent.packets);
    else
        puts("null");
}

/* open LINK INTERFACE ADDRESS */
static void open_link(struct counters *counters, const char *const *words)
{
    struct ip_address address;

    if (ip_address_parse(&address, words[3]))
        abort();
    counters_link_open(counters, number(words[1]), if_nametoindex(words[2]), &address);
    puts("null");
}

/* close LINK */
static void close_link(struct counters *counters, const char *const *words)
{
    counters_link_close(counters, number(words[1]));
    puts("null");
}

/* listen LINK */
static void listen_to(struct counters *counters, const char *const *words)
{
    counters_listen(counters, number(words[1]));
    puts("null");
}

static void print_link(void *separator, uint32_t link)
{
    printf("%s%u", *(const char **)separator, link);
    *(const char **)separator = ", ";
}

/* hear: the links that have rung, if the bell would wake the daemon */
static void hear(struct counters *counters, const char *const *words)
{
    const char *separator = "";

    (void)words;
    putchar('[');
    if (poll(&(struct pollfd){counters_bell_fd(counters), POLLIN, 0}, 1, 0) > 0)
        counters_hear(counters, print_link, (void *)&separator);
    puts("]");
}

/* stalled INTERFACE */
static void stalled(struct counters *counters, const char *const *words)
{
    puts(counters_stalled(counters, if_nametoindex(words[1])) ? "true" : "false");
}

/* prefix PREFIX transit|local|forget */
static void prefix(struct counters *counters, const char *const *words)
{
    struct ip_prefix parsed;

    if (ip_prefix_parse(&parsed, words[1]))
        abort();
    counters_set_prefix(counters, &parsed,
                        !strcmp(words[2], "transit") ? COUNTERS_TRANSIT
                        : !strcmp(words[2], "local") ? COUNTERS_LOCAL
                                                     : COUNTERS_FORGET);
    puts("null");
}

static const struct {
    const char *name;
    void (*run)(struct counters *counters, const char *const *words);
} COMMANDS[] = {
    {"snapshot", snapshot}, {"attach", attach},    {"open", open_link}, {"close", close_link},
    {"stalled", stalled},   {"prefix", prefix},    {"detach", detach},  {"refresh", refresh},
    {"witness", witness},   {"listen", listen_to}, {"hear", hear},
};

static void run(struct counters *counters, char *line)
{
    const char *words[MAX_WORDS];

    for (size_t i = 0; i < MAX_WORDS; i++)
        words[i] = line ? strsep(&line, " \n") : "";
    for (size_t i = 0; i < sizeof COMMANDS / sizeof *COMMANDS; i++) {
        if (!strcmp(words[0], COMMANDS[i].name)) {
            COMMANDS[i].run(counters, words);
            return;
        }
    }
    abort();
}

int main(void)
{
    char why[WHY_SIZE] = "", line[256];
    struct counters *counters = NULL;

    setvbuf(stdout, NULL, _IOLBF, 0);
    if (sodium_init() < 0 || counters_open(&counters, CLOGB_DEFAULT_PORT, why) ||
        counters_shortfall(counters))
        printf("\"%s\"\n", counters ? counters_shortfall(counters) : why);
    else
        puts("null");
    while (fgets(line, sizeof line, stdin))
        run(counters, line);
    counters_close(counters);
    return 0;
}
