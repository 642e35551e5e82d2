/* The event loop: sleeps until a time, a packet, a signal or an event of any part that uses it. */
#ifndef CLOGB_LINUX_LOOP_H
#define CLOGB_LINUX_LOOP_H

#include <stdint.h>

struct loop;
struct event;
struct event_base;

/* NULL without memory or files. `fd`, or -1, ends a sleep while it can be read. `on_signal` gets
 * SIGHUP, SIGINT, SIGTERM and SIGUSR2, from within loop_sleep(). */
struct loop *loop_new(int fd, void (*on_signal)(int number, short what, void *context),
                      void *context);
void loop_free(struct loop *loop);
struct event_base *loop_base(const struct loop *loop);
/* Calls back whenever `fd` can be read. NULL if memory is short. */
struct event *loop_watch(struct event_base *base, int fd,
                         void (*on_readable)(int fd, short what, void *context), void *context);
/* event_free(), for an event that may be NULL. */
void loop_free_event(struct event *event);
void loop_sleep(struct loop *loop, uint64_t wake_us);

#endif
