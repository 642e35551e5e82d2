/* Joins the parts: the socket's file and its server, the metrics exporter and the hook. An event
 * from the core is only noted here; followers and the hook get it in a later turn of the loop. */
#include "control/control.h"

#include "control/exporter.h"
#include "control/hook.h"
#include "control/server.h"
#include "control/socketfile.h"
#include "linux/log.h"
#include "linux/loop.h"

#include <errno.h>
#include <event2/event.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct control {
    struct event_base *base;
    struct answer_sources sources;
    struct socketfile file;
    struct server *server;
    struct exporter *exporter;
    struct sockaddr_storage metrics;
    struct event *sampling;
};

static void on_sample(int fd, short what, void *context)
{
    struct control *control = context;
    struct control_facts facts;

    (void)fd, (void)what;
    answer_facts(&control->sources, &facts);
    health_sample(&control->sources.health, &facts);
}

static int start_parts(struct control *control, char why[WHY_SIZE])
{
    static const struct timeval interval = {.tv_sec = HEALTH_SAMPLE_S};

    control->server = server_new(control->base, control->file.fd, &control->sources);
    control->sources.hook = hook_new(control->base, HOOK_TIMEOUT_MS);
    control->sampling = event_new(control->base, -1, EV_PERSIST, on_sample, control);
    if (control->server && control->sources.hook && control->sampling &&
        event_add(control->sampling, &interval) == 0)
        return 0;
    return EXPLAIN(why, -ENOMEM, "out of memory");
}

int control_open(struct control **control, struct event_base *base,
                 const struct control_settings *settings, const struct control_host *host,
                 char why[WHY_SIZE])
{
    const char *path = settings->socket_path ? settings->socket_path : CONFIG_DEFAULT_SOCKET;
    struct control *opened = calloc(1, sizeof(*opened));

    *control = NULL;
    if (!opened)
        return EXPLAIN(why, -ENOMEM, "out of memory");
    opened->base = base;
    opened->sources.host = *host;
    signal(SIGPIPE, SIG_IGN); /* libevent writes to clients with writev() */

    int err = socketfile_open(&opened->file, path, why);
    if (!err)
        err = start_parts(opened, why);
    if (!err)
        err = control_configure(opened, settings, why);
    if (err)
        control_close(opened);
    else
        *control = opened;
    return err;
}

static int open_exporter(struct control *control, const struct sockaddr_storage *address,
                         char why[WHY_SIZE])
{
    if (address->ss_family == AF_UNSPEC)
        return 0;
    return exporter_open(&control->exporter, control->base, address, &control->sources, why);
}

/* The old one closes first, since the two addresses may overlap. */
static int move_exporter(struct control *control, const struct sockaddr_storage *address,
                         char why[WHY_SIZE])
{
    char second_why[WHY_SIZE];

    if (memcmp(address, &control->metrics, sizeof(*address)) == 0)
        return 0;
    exporter_close(control->exporter);
    control->exporter = NULL;

    int err = open_exporter(control, address, why);

    if (!err) {
        control->metrics = *address;
    } else if (open_exporter(control, &control->metrics, second_why) < 0) {
        log_error("%s", second_why);
        control->metrics = (struct sockaddr_storage){0};
    }
    return err;
}

struct control_settings control_settings_of(const struct config *config)
{
    return (struct control_settings){
        .socket_path = config->socket,
        .group = config->group[0] ? config->group : NULL,
        .metrics = config->metrics,
        .hook = config->hook[0] ? config->hook : NULL,
    };
}

int control_check(const struct control_settings *settings, char why[WHY_SIZE])
{
    gid_t gid;
    int err = settings->group ? socketfile_find_group(settings->group, &gid, why) : 0;

    return err || !settings->hook ? err : hook_check(settings->hook, why);
}

int control_configure(struct control *control, const struct control_settings *settings,
                      char why[WHY_SIZE])
{
    struct sockaddr_storage old_metrics = control->metrics;
    char second_why[WHY_SIZE];
    int err = control_check(settings, why);

    if (!err)
        err = move_exporter(control, &settings->metrics, why);
    if (err)
        return err;
    err = socketfile_share(&control->file, settings->group, why);
    if (!err)
        hook_set_program(control->sources.hook, settings->hook);
    else if (move_exporter(control, &old_metrics, second_why) < 0)
        log_error("%s", second_why);
    return err;
}

void control_event(struct control *control, const struct mesh_event *event)
{
    history_add(&control->sources.history, event);
    server_wake_followers(control->server);
    if (event->kind == MESH_EVENT_ROUTE)
        hook_route_changed(control->sources.hook, event);
}

void control_close(struct control *control)
{
    if (!control)
        return;
    loop_free_event(control->sampling);
    exporter_close(control->exporter);
    server_free(control->server);
    hook_free(control->sources.hook);
    socketfile_close(&control->file);
    history_clear(&control->sources.history);
    free(control);
}
