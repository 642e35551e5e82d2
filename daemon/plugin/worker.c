#include "plugin/worker.h"

#include "linux/log.h"
#include "linux/process.h"

#include <errno.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

enum {
    SURVEY_US = 2000000, /* how soon a restart or a reload of the daemon is noticed */
    STOP_US = 3000000,   /* the wait for a daemon that hangs while we stop */
};

struct worker {
    const struct engine *engine;
    const struct plugin_settings *settings;
    pthread_t thread;

    /* The thread's own. */
    void *state;
    struct channel channel;
    struct ports ports;
    bool restored;   /* costs that an earlier run left are gone */
    bool unfinished; /* some cost is not yet at its demand */
    uint64_t next_change_us;
    struct trouble warning; /* from the last change; it stands until the next */

    pthread_mutex_t lock; /* over the rest */
    pthread_cond_t wake;
    struct demands demands;
    bool news, stopping;
    enum worker_health health;
    struct trouble trouble;
};

static struct demand demand_for(const struct demands *demands, const struct port *port)
{
    for (size_t i = 0; i < demands->count; i++) {
        struct demand demand = demands->list[i];
        if (!strcmp(demand.interface, port->interface)) {
            demand.extra = MIN(demand.extra, COST_MAX - MIN(port->own_most, COST_MAX));
            return demand;
        }
    }
    return (struct demand){0};
}

/* Sets every `next_extra`, and returns whether any is a change. */
static bool plan(struct worker *worker, bool give_back)
{
    bool change = false;

    pthread_mutex_lock(&worker->lock);
    for (size_t i = 0; i < worker->ports.count; i++) {
        struct port *port = &worker->ports.list[i];
        struct demand demand = demand_for(&worker->demands, port);

        port->next_extra =
            give_back ? 0 : costs_step(port->own, port->extra, &demand, worker->settings->steps);
        change |= port->next_extra != port->extra;
        worker->unfinished |= port->next_extra != demand.extra;
    }
    pthread_mutex_unlock(&worker->lock);
    return change;
}

static int change_costs(struct worker *worker)
{
    int result = worker->engine->apply(worker->state, &worker->ports);

    worker->next_change_us = process_now_us() + worker->settings->interval_ms * MILLISECOND;
    if (result < 0)
        return result;
    worker->warning = result ? worker->channel.trouble : (struct trouble){0};
    for (size_t i = 0; i < worker->ports.count; i++) {
        const struct port *port = &worker->ports.list[i];
        if (port->next_extra != port->extra)
            log_info("%s: cost of %s is now %u (its own is %u)", worker->engine->name,
                     port->interface, port->own + port->next_extra, port->own);
    }
    return 0;
}

static int survey(struct worker *worker)
{
    int error = 0;

    ports_clear(&worker->ports);
    if (worker->channel.fd < 0) {
        error = channel_connect(&worker->channel);
        if (!error)
            error = worker->engine->greet(worker->state);
        if (error)
            channel_close(&worker->channel);
    }
    return error ? error : worker->engine->survey(worker->state, &worker->ports);
}

static int run_round(struct worker *worker, bool give_back)
{
    bool was_connected = worker->channel.fd >= 0;
    int error = survey(worker);

    if (was_connected && (error == -EPIPE || error == -ECONNRESET))
        error = survey(worker); /* it restarted since the last round */
    worker->unfinished = false;
    if (error)
        return error;
    if (plan(worker, give_back)) {
        if (give_back || process_now_us() >= worker->next_change_us)
            error = change_costs(worker);
        else
            worker->unfinished = true;
    }
    worker->restored |= !error;
    if (!error && !worker->ports.count)
        return channel_fail(&worker->channel, -ENOENT, "enable OSPF on the measured interfaces",
                            "%s runs OSPF on no interface", worker->engine->name);
    return error;
}

static void report(struct worker *worker, int error)
{
    const struct trouble *trouble = error ? &worker->channel.trouble : &worker->warning;
    enum worker_health health = error == -ENOENT   ? WORKER_IDLE
                                : trouble->what[0] ? WORKER_TROUBLED
                                                   : WORKER_WELL;
    bool changed = strcmp(trouble->what, worker->trouble.what) != 0;

    if (changed && health == WORKER_TROUBLED)
        log_warning("%s; %s", trouble->what, trouble->cure);
    else if (changed)
        log_info("%s", health == WORKER_IDLE ? trouble->what : "OSPF costs can be set again");
    pthread_mutex_lock(&worker->lock);
    worker->health = health;
    worker->trouble = *trouble;
    pthread_mutex_unlock(&worker->lock);
}

/* Waits until the next round is due. Returns false to stop. */
static bool rest(struct worker *worker)
{
    uint64_t survey_us = process_now_us() + SURVEY_US;

    pthread_mutex_lock(&worker->lock);
    while (!worker->stopping) {
        bool work = worker->news || worker->unfinished;
        uint64_t due_us = work ? MIN(survey_us, worker->next_change_us) : survey_us;
        if (process_now_us() >= due_us)
            break;
        struct timespec due = {(time_t)(due_us / SECOND), (long)(due_us % SECOND * 1000)};
        pthread_cond_timedwait(&worker->wake, &worker->lock, &due);
    }
    bool go_on = !worker->stopping;
    worker->news = false;
    pthread_mutex_unlock(&worker->lock);
    return go_on;
}

static void *work(void *argument)
{
    struct worker *worker = argument;

    do
        report(worker, run_round(worker, !worker->restored));
    while (rest(worker));

    int error = run_round(worker, true);
    if (error && error != -ENOENT)
        log_warning("%s; any raised costs stay until clogbd next starts",
                    worker->channel.trouble.what);
    return NULL;
}

static void release(struct worker *worker)
{
    if (worker->state)
        worker->engine->close(worker->state);
    channel_close(&worker->channel);
    ports_clear(&worker->ports);
    pthread_cond_destroy(&worker->wake);
    pthread_mutex_destroy(&worker->lock);
    free(worker);
}

/* Signals are the event loop's business. */
static int spawn(struct worker *worker)
{
    sigset_t all, old;

    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &old);
    int error = pthread_create(&worker->thread, NULL, work, worker);
    pthread_sigmask(SIG_SETMASK, &old, NULL);
    return -error;
}

int worker_start(struct worker **started, const struct engine *engine,
                 const struct plugin_settings *settings, const char *state_dir)
{
    struct worker *worker = calloc(1, sizeof *worker);
    pthread_condattr_t monotonic;

    if (!worker)
        return -ENOMEM;
    worker->engine = engine;
    worker->settings = settings;
    worker->channel.fd = -1;
    pthread_mutex_init(&worker->lock, NULL);
    pthread_condattr_init(&monotonic);
    pthread_condattr_setclock(&monotonic, CLOCK_MONOTONIC);
    pthread_cond_init(&worker->wake, &monotonic);
    pthread_condattr_destroy(&monotonic);

    worker->state = engine->open(&worker->channel, settings, state_dir);
    int error = worker->state ? spawn(worker) : -ENOMEM;
    if (error)
        release(worker);
    else
        *started = worker;
    return error;
}

void worker_demand(struct worker *worker, const struct demands *demands)
{
    pthread_mutex_lock(&worker->lock);
    worker->demands.count = demands->count;
    memcpy(worker->demands.list, demands->list, demands->count * sizeof *demands->list);
    worker->news = true;
    pthread_cond_signal(&worker->wake);
    pthread_mutex_unlock(&worker->lock);
}

enum worker_health worker_health(struct worker *worker, struct trouble *trouble)
{
    pthread_mutex_lock(&worker->lock);
    enum worker_health health = worker->health;
    *trouble = worker->trouble;
    pthread_mutex_unlock(&worker->lock);
    return health;
}

void worker_stop(struct worker *worker)
{
    worker->channel.give_up_ms = (uint32_t)((process_now_us() + STOP_US) / MILLISECOND) | 1;
    pthread_mutex_lock(&worker->lock);
    worker->stopping = true;
    pthread_cond_signal(&worker->wake);
    pthread_mutex_unlock(&worker->lock);
}

void worker_free(struct worker *worker)
{
    pthread_join(worker->thread, NULL);
    release(worker);
}
