/* The event loop's side of plugin mode. It reads the links' weights, turns them into a demand for
 * each interface (costs.c) and passes changes to one worker for each OSPF daemon (worker.c), which
 * speaks that daemon's language (bird.c, frr.c). */
#include "plugin/plugin.h"

#include "linux/loop.h"
#include "linux/process.h"
#include "plugin/worker.h"

#include <errno.h>
#include <event2/event.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    /* The core may run for every packet; its links are read no more often than this. */
    SCAN_GAP_US = 10000,
    MAX_WORKERS = 2,
};

struct plugin {
    struct plugin_settings settings;
    char *state_dir;
    const struct mesh *mesh;
    struct event *late_scan;
    uint64_t next_scan_us;
    size_t worker_count;
    struct worker *workers[MAX_WORKERS];
    struct segments segments;
    struct demands demands;
};

static void scan(struct plugin *plugin, uint64_t now_us)
{
    struct mesh_link link;

    plugin->next_scan_us = now_us + SCAN_GAP_US;
    for (size_t cursor = 0; mesh_next_link(plugin->mesh, &cursor, &link);)
        costs_add_link(&plugin->segments, &link);
    if (costs_conclude(&plugin->segments, &plugin->settings, now_us, &plugin->demands))
        for (size_t i = 0; i < plugin->worker_count; i++)
            worker_demand(plugin->workers[i], &plugin->demands);
}

static void on_late_scan(evutil_socket_t fd, short events, void *plugin)
{
    (void)fd, (void)events;
    scan(plugin, process_now_us());
}

void plugin_update(struct plugin *plugin, const struct mesh *mesh, uint64_t now_us)
{
    plugin->mesh = mesh;
    if (evtimer_pending(plugin->late_scan, NULL))
        return;
    if (now_us >= plugin->next_scan_us)
        scan(plugin, now_us);
    else
        evtimer_add(plugin->late_scan, &(struct timeval){.tv_usec = SCAN_GAP_US});
}

static int start_worker(struct plugin *plugin, const struct engine *engine)
{
    int error = worker_start(&plugin->workers[plugin->worker_count], engine, &plugin->settings,
                             plugin->state_dir);
    plugin->worker_count += !error;
    return error;
}

static int start(struct plugin *plugin, struct event_base *base, const char *state_dir)
{
    plugin->state_dir = strdup(state_dir);
    plugin->late_scan = evtimer_new(base, on_late_scan, plugin);
    if (!plugin->state_dir || !plugin->late_scan)
        return -ENOMEM;
    if (!strcmp(plugin->settings.engine, "bird"))
        return start_worker(plugin, &engine_bird);
    int error = start_worker(plugin, &engine_ospfd);
    return error ? error : start_worker(plugin, &engine_ospf6d);
}

int plugin_open(struct plugin **opened, struct event_base *base,
                const struct plugin_settings *settings, const char *state_dir, char why[WHY_SIZE])
{
    struct plugin *plugin = calloc(1, sizeof *plugin);
    int error = -ENOMEM;

    if (plugin) {
        plugin->settings = plugin_settings_complete(settings);
        error = start(plugin, base, state_dir);
    }
    if (error) {
        why_format(why, "cannot start plugin mode: %s", strerror(-error));
        plugin_close(plugin);
        return error;
    }
    *opened = plugin;
    return 0;
}

/* Many networks run only one of FRR's two daemons, so one idle worker is no problem. */
bool plugin_problem(const struct plugin *plugin, char what[WHY_SIZE], char cure[WHY_SIZE])
{
    struct trouble trouble = {0};
    size_t idle = 0;
    bool troubled = false;

    for (size_t i = plugin->worker_count; i-- > 0 && !troubled;) {
        enum worker_health health = worker_health(plugin->workers[i], &trouble);
        idle += health == WORKER_IDLE;
        troubled = health == WORKER_TROUBLED;
    }
    memcpy(what, trouble.what, WHY_SIZE);
    memcpy(cure, trouble.cure, WHY_SIZE);
    return troubled || idle == plugin->worker_count;
}

void plugin_close(struct plugin *plugin)
{
    if (!plugin)
        return;
    for (size_t i = 0; i < plugin->worker_count; i++)
        worker_stop(plugin->workers[i]);
    for (size_t i = 0; i < plugin->worker_count; i++)
        worker_free(plugin->workers[i]);
    loop_free_event(plugin->late_scan);
    free(plugin->state_dir);
    free(plugin);
}
