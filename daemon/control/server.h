/* Serves the control socket's clients. Each sends one request, takes the answer at its own pace
 * and is then dropped. Their number, their buffers and the time that they may stall are bounded. */
#ifndef CLOGB_CONTROL_SERVER_H
#define CLOGB_CONTROL_SERVER_H

#include "control/answer.h"

enum {
    SERVER_MAX_CLIENTS = 32,
    SERVER_MAX_FOLLOWERS = 16, /* they stay for ever, so they may not take every place */
    SERVER_PATIENCE_S = 10,    /* for a client that neither asks nor reads */
};

struct server;

/* `fd` listens, and stays the caller's. NULL if memory is short. */
struct server *server_new(struct event_base *base, int fd, struct answer_sources *sources);
/* The history has grown. Followers are served in a later turn of the loop. */
void server_wake_followers(struct server *server);
void server_free(struct server *server);

#endif
