#include "linux/loop.h"

#include "linux/process.h"

#include <event2/event.h>
#include <signal.h>
#include <stdlib.h>

enum {
    SIGNALS = 4,
    PACKETS = SIGNALS,
    TIMER,
    EVENTS,
};

struct loop {
    struct event_base *base;
    struct event *events[EVENTS];
};

/* The caller of loop_sleep() does the work, whatever woke it. */
static void on_wake(evutil_socket_t fd, short what, void *context)
{
    (void)fd, (void)what, (void)context;
}

struct loop *loop_new(int fd, void (*on_signal)(int number, short what, void *context),
                      void *context)
{
    static const int signals[SIGNALS] = {SIGHUP, SIGINT, SIGTERM, SIGUSR2};
    struct loop *loop = calloc(1, sizeof(*loop));
    struct event_config *options = loop ? event_config_new() : NULL;

    if (options) {
        event_config_set_flag(options, EVENT_BASE_FLAG_PRECISE_TIMER | EVENT_BASE_FLAG_NOLOCK);
        loop->base = event_base_new_with_config(options);
        event_config_free(options);
    }
    if (!loop || !loop->base) {
        free(loop);
        return NULL;
    }
    for (size_t i = 0; i < SIGNALS; i++)
        loop->events[i] = evsignal_new(loop->base, signals[i], on_signal, context);
    loop->events[PACKETS] =
        event_new(loop->base, fd, fd < 0 ? 0 : EV_READ | EV_PERSIST, on_wake, NULL);
    loop->events[TIMER] = evtimer_new(loop->base, on_wake, NULL);
    for (size_t i = 0; i < EVENTS; i++) {
        if (!loop->events[i] || (i != TIMER && event_add(loop->events[i], NULL) < 0)) {
            loop_free(loop);
            return NULL;
        }
    }
    return loop;
}

struct event *loop_watch(struct event_base *base, int fd,
                         void (*on_readable)(int fd, short what, void *context), void *context)
{
    struct event *event = event_new(base, fd, EV_READ | EV_PERSIST, on_readable, context);

    if (event && event_add(event, NULL) == 0)
        return event;
    loop_free_event(event);
    return NULL;
}

void loop_free_event(struct event *event)
{
    if (event)
        event_free(event);
}

void loop_free(struct loop *loop)
{
    if (!loop)
        return;
    for (size_t i = 0; i < EVENTS; i++)
        loop_free_event(loop->events[i]);
    event_base_free(loop->base);
    free(loop);
}

struct event_base *loop_base(const struct loop *loop)
{
    return loop->base;
}

void loop_sleep(struct loop *loop, uint64_t wake_us)
{
    uint64_t wait_us = wake_us - min_u64(wake_us, process_now_us());
    struct timeval wait = {(time_t)(wait_us / SECOND), (suseconds_t)(wait_us % SECOND)};

    evtimer_add(loop->events[TIMER], &wait);
    event_base_loop(loop->base, EVLOOP_ONCE);
}
