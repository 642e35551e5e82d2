/* What a client may ask on the control socket: one line, with a word and at most one argument. */
#ifndef CLOGB_CONTROL_REQUEST_H
#define CLOGB_CONTROL_REQUEST_H

#include "control/control.h"

enum {
    REQUEST_MAX_SIZE = 128, /* twice the longest that makes sense */
};

enum request_kind {
    REQUEST_STATUS,
    REQUEST_LINKS,
    REQUEST_ROUTES,
    REQUEST_WHY,
    REQUEST_EVENTS,
    REQUEST_FOLLOW,
    REQUEST_MODEL,
    REQUEST_TOPOLOGY,
    REQUEST_DRAIN,
    REQUEST_UNDRAIN,
    REQUEST_RELOAD,
    REQUEST_UPLINKS,
    REQUEST_KINDS,
};

struct request {
    enum request_kind kind;
    struct ip_address address;                /* why */
    char interface[MESH_INTERFACE_NAME_SIZE]; /* drain and undrain */
};

/* `line` is any bytes, without the line's end. Returns 0, or -EINVAL with the cause in `why`. */
int request_from_line(struct request *request, const char *line, size_t size, char why[WHY_SIZE]);

#endif
