/* The commands. Most have two halves: `fetch` gets an object from the daemon, and `show` puts it
 * into words, unless --json asked for the object itself. So the text never says more than the JSON
 * does. Commands that go on, or have exit codes of their own, are a single `run`. */
#ifndef CLOGB_CLOGBCTL_COMMAND_H
#define CLOGB_CLOGBCTL_COMMAND_H

#include "clogbctl/client.h"
#include "clogbctl/reply.h"

enum {
    EXIT_USAGE = 2,
    /* `check` follows the convention of Nagios and its successors. */
    CHECK_OK = 0,
    CHECK_WARNING = 1,
    CHECK_CRITICAL = 2,
    CHECK_UNKNOWN = 3,
};

struct table;

struct invocation {
    struct client client;
    struct screen screen;
    const char *word, *argument;
    bool json, follow, dot;
    unsigned long count; /* 0: no end */
};

/* Returns the exit code. */
int clogbctl_main(int argc, char **argv, FILE *out);
/* Prints the client's `why`, also as JSON if that was asked for, and returns the exit code. */
int report_failure(const struct invocation *call);

/* Sends the command's own word and argument. */
json_object *fetch_plainly(struct invocation *call);
json_object *fetch_links(struct invocation *call);
json_object *fetch_routes(struct invocation *call);
json_object *fetch_why(struct invocation *call);
json_object *fetch_topology(struct invocation *call);

void show_status(const struct invocation *call, json_object *status);
void show_links(const struct invocation *call, json_object *answer);
void show_routes(const struct invocation *call, json_object *answer);
void show_why(const struct invocation *call, json_object *choice);
void show_uplinks(const struct invocation *call, json_object *answer);
void show_uplink_choice(const struct invocation *call, json_object *choice);
void show_model(const struct invocation *call, json_object *model);
void show_topology(const struct invocation *call, json_object *graph);
void show_undrain(const struct invocation *call, json_object *answer);

/* Below a route's row, or its path's: its source, and its next hops' shares, if it has several. */
void add_route_notes(struct table *table, json_object *route);

/* Parts that `watch` shows too. */
void show_verdict(const struct screen *screen, json_object *status);
void show_event(const struct screen *screen, json_object *event);

int run_check(struct invocation *call);
int run_events(struct invocation *call);
int run_watch(struct invocation *call);
int run_drain(struct invocation *call);
int run_genkey(struct invocation *call);

#endif
