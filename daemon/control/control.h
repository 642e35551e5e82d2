/* Everything through which an operator looks at the daemon: the control socket, the metrics
 * server, the list of events and the program that runs on route changes. None of it blocks. */
#ifndef CLOGB_CONTROL_CONTROL_H
#define CLOGB_CONTROL_CONTROL_H

#include "config/config.h"

enum {
    CONTROL_MAX_PROBLEMS = 32,
};

struct chooser;
struct control;
struct event_base;

struct control_settings {
    const char *socket_path;         /* fixed by control_open() */
    const char *group;               /* may use the socket; NULL: "clogb" if there is one */
    struct sockaddr_storage metrics; /* AF_UNSPEC: off */
    const char *hook;                /* a program's path, or NULL */
};

/* Something wrong with the machine or the set-up, which the core cannot know. */
struct control_problem {
    const char *code; /* a stable word, such as "forwarding-off" */
    char what[256], cure[256];
};

struct control_uplinks {
    const struct chooser *choosers[IP_FAMILIES]; /* NULL with no uplinks */
    uint8_t shown[IP_FAMILIES];                  /* a bit for each slot */
    bool alone;                                  /* there is no mesh */
    uint64_t ended;                              /* connections */
};

struct control_facts {
    struct control_uplinks uplinks;
    struct mesh *mesh;
    uint64_t uptime_s;
    bool ebpf, authenticated;
    const char *plugin; /* "bird", "frr" or NULL */
    size_t kernel_routes;
    uint64_t routes_repaired, netlink_errors, netlink_overflows;
    size_t problem_count;
    struct control_problem problems[CONTROL_MAX_PROBLEMS];
};

/* Commands return a negative errno and write one line, cause and cure, to `why`. */
struct control_host {
    void *context;
    void (*facts)(void *context, struct control_facts *facts);
    int (*reload)(void *context, char why[WHY_SIZE]);
    int (*drain)(void *context, const char *interface, bool drained, char why[WHY_SIZE]);
};

/* Its strings are those of `config`. */
struct control_settings control_settings_of(const struct config *config);
/* For `clogbd --check`: whether the group and the hook exist. It changes nothing. */
int control_check(const struct control_settings *settings, char why[WHY_SIZE]);

/* Fails with -EADDRINUSE if a daemon already answers on the socket; a stale one is replaced.
 * Settings are copied. */
int control_open(struct control **control, struct event_base *base,
                 const struct control_settings *settings, const struct control_host *host,
                 char why[WHY_SIZE]);
/* Applies all of the settings or none. It may be called from within `reload`. */
int control_configure(struct control *control, const struct control_settings *settings,
                      char why[WHY_SIZE]);
void control_event(struct control *control, const struct mesh_event *event);
void control_close(struct control *control);

#endif
