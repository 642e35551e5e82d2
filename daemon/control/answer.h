/* Writes the answer to a request: one JSON object and a newline, or for `follow` one for each
 * event. A failure is {"error": TEXT}. Lists are written a slice at a time, as the client takes
 * them, so neither the loop's pause nor the memory used grows with the network. */
#ifndef CLOGB_CONTROL_ANSWER_H
#define CLOGB_CONTROL_ANSWER_H

#include "control/health.h"
#include "control/history.h"
#include "control/hook.h"
#include "control/request.h"

enum {
    ANSWER_SLICE_SIZE = 16384, /* what libevent writes in one turn; under a millisecond to make */
};

struct evbuffer;

struct answer_sources {
    struct control_host host;
    struct health health;
    struct history history;
    struct hook *hook;
};

/* Starts as all zero but for the request. */
struct answer {
    struct request request;
    size_t list, cursor, items; /* which list of the answer, and how far into it */
    bool opened;
};

/* The host's facts, with a failing hook among the problems. */
void answer_facts(const struct answer_sources *sources, struct control_facts *facts);
/* Fills `out` to about a slice, and returns true once the answer is whole. */
bool answer_continue(struct answer *answer, struct answer_sources *sources, struct evbuffer *out);
void answer_error(struct evbuffer *out, const char *why);

#endif
