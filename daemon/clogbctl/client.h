/* Talks to clogbd: one line out, and lines of JSON back. A function that fails, or is answered
 * with an error, returns NULL and leaves one line, cause and cure, in the client's `why`. */
#ifndef CLOGB_CLOGBCTL_CLIENT_H
#define CLOGB_CLOGBCTL_CLIENT_H

#include "base/why.h"

#include <json-c/json.h>
#include <stdbool.h>

struct client {
    const char *path;
    bool interruptible; /* a signal that is caught ends the wait for an answer */
    char why[WHY_SIZE];
    bool daemon_down; /* the failure was that it is not running, or does not answer */
};

/* `argument` may be NULL. The caller releases the answer. */
json_object *client_ask(struct client *client, const char *word, const char *argument);

/* A request with any number of answers, which are waited for without limit. */
FILE *client_subscribe(struct client *client, const char *word);
json_object *client_receive(struct client *client, FILE *stream);

#endif
