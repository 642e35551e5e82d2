#include "control/hook.h"

#include "linux/log.h"
#include "linux/loop.h"

#include <bsd/sys/queue.h>
#include <errno.h>
#include <event2/event.h>
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <spawn.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#define SEARCH_PATH "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"

enum {
    MAX_VARIABLES = 10,
    VARIABLE_SIZE = 256,
};

struct change {
    STAILQ_ENTRY(change) queue;
    size_t count;
    char variables[MAX_VARIABLES][VARIABLE_SIZE];
};

struct hook {
    char program[PATH_MAX];
    STAILQ_HEAD(, change) waiting;
    size_t waiting_count, missed;
    pid_t child; /* 0: none is running */
    bool killed;
    struct timeval timeout;
    struct event *starting, *overdue, *ended;
    char failure[128];
};

static void set_variable(struct change *change, const char *name, const char *value)
{
    snprintf(change->variables[change->count++], VARIABLE_SIZE, "%s=%s", name, value);
}

static void set_count(struct change *change, const char *name, size_t value)
{
    snprintf(change->variables[change->count++], VARIABLE_SIZE, "%s=%zu", name, value);
}

static struct change *take_oldest(struct hook *hook)
{
    struct change *change = STAILQ_FIRST(&hook->waiting);

    STAILQ_REMOVE_HEAD(&hook->waiting, queue);
    hook->waiting_count--;
    return change;
}

/* Only the first failure in a row is logged, since `clogbctl` shows the latest. */
__attribute__((format(printf, 2, 3))) static void fail(struct hook *hook, const char *format, ...)
{
    bool first = !*hook->failure;
    va_list args;

    va_start(args, format);
    vsnprintf(hook->failure, sizeof(hook->failure), format, args);
    va_end(args);
    if (first)
        log_warning("on-route-change: %s %s", hook->program, hook->failure);
}

/* The child gets a process group of its own, and none of the daemon's signal settings. */
static int spawn_with(struct hook *hook, const posix_spawn_file_actions_t *files,
                      char **environment)
{
    char *arguments[] = {hook->program, NULL};
    posix_spawnattr_t attributes;
    sigset_t all, none;
    int err = posix_spawnattr_init(&attributes);

    if (err)
        return err;
    sigfillset(&all);
    sigemptyset(&none);
    posix_spawnattr_setsigdefault(&attributes, &all);
    posix_spawnattr_setsigmask(&attributes, &none);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETPGROUP | POSIX_SPAWN_SETSIGDEF |
                                              POSIX_SPAWN_SETSIGMASK);
    err = posix_spawn(&hook->child, hook->program, files, &attributes, arguments, environment);
    posix_spawnattr_destroy(&attributes);
    return err;
}

/* Returns a positive errno, as posix_spawn() does. */
static int spawn(struct hook *hook, struct change *change)
{
    char *environment[MAX_VARIABLES + 1] = {0};
    posix_spawn_file_actions_t files;
    int err = posix_spawn_file_actions_init(&files);

    if (err)
        return err;
    for (size_t i = 0; i < change->count; i++)
        environment[i] = change->variables[i];
    err = posix_spawn_file_actions_addopen(&files, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
    if (!err)
        err = spawn_with(hook, &files, environment);
    posix_spawn_file_actions_destroy(&files);
    return err;
}

/* By a timer, not at once, so that the loop looks at its sockets between two starts. */
static void start_soon(struct hook *hook)
{
    static const struct timeval now = {0};

    if (hook->waiting_count && !hook->child)
        evtimer_add(hook->starting, &now);
}

static void on_start(int fd, short what, void *context)
{
    struct hook *hook = context;

    (void)fd, (void)what;
    if (hook->child || !hook->waiting_count)
        return;

    struct change *change = take_oldest(hook);

    set_count(change, "CLOGB_MISSED", hook->missed);
    hook->missed = 0;
    hook->killed = false;

    int err = spawn(hook, change);

    free(change);
    if (err) {
        hook->child = 0;
        fail(hook, "cannot be run: %s", strerror(err));
        start_soon(hook);
    } else {
        evtimer_add(hook->overdue, &hook->timeout);
    }
}

static void on_overdue(int fd, short what, void *context)
{
    struct hook *hook = context;

    (void)fd, (void)what;
    hook->killed = true;
    kill(-hook->child, SIGKILL);
}

static void on_child_ended(int signal_number, short what, void *context)
{
    struct hook *hook = context;
    int status = 0;

    (void)signal_number, (void)what;
    if (!hook->child || waitpid(hook->child, &status, WNOHANG) == 0)
        return;
    hook->child = 0;
    evtimer_del(hook->overdue);
    if (hook->killed)
        fail(hook, "took too long and was killed");
    else if (WIFSIGNALED(status))
        fail(hook, "was ended by signal %d", WTERMSIG(status));
    else if (WEXITSTATUS(status))
        fail(hook, "exited with status %d", WEXITSTATUS(status));
    else
        hook->failure[0] = '\0';
    start_soon(hook);
}

void hook_route_changed(struct hook *hook, const struct mesh_event *event)
{
    char prefix[IP_TEXT_SIZE];

    if (!*hook->program)
        return;
    if (hook->waiting_count == HOOK_MAX_WAITING) {
        free(take_oldest(hook));
        hook->missed++;
    }

    struct change *change = calloc(1, sizeof(*change));

    if (!change) {
        hook->missed++;
        return;
    }
    set_variable(change, "PATH", SEARCH_PATH);
    set_variable(change, "CLOGB_PREFIX", ip_prefix_format(&event->prefix, prefix));
    set_count(change, "CLOGB_PREFIX_COUNT", event->prefix_count);
    set_variable(change, "CLOGB_OLD_NEIGHBOUR", event->old_neighbour);
    set_variable(change, "CLOGB_OLD_INTERFACE", event->old_interface);
    set_variable(change, "CLOGB_NEW_NEIGHBOUR", event->new_neighbour);
    set_variable(change, "CLOGB_NEW_INTERFACE", event->new_interface);
    set_variable(change, "CLOGB_CAUSE", event->cause);
    STAILQ_INSERT_TAIL(&hook->waiting, change, queue);
    hook->waiting_count++;
    start_soon(hook);
}

int hook_check(const char *program, char why[WHY_SIZE])
{
    struct stat info;
    int err = 0;

    if (stat(program, &info) < 0 || access(program, X_OK) < 0)
        err = -errno;
    else if (!S_ISREG(info.st_mode))
        err = -EISDIR;
    if (err)
        return EXPLAIN(
            why, err,
            "on-route-change: cannot run \"%.256s\": %s; give the full path of an executable "
            "file, without arguments",
            program, strerror(-err));
    return 0;
}

void hook_set_program(struct hook *hook, const char *program)
{
    if (program && strcmp(program, hook->program) == 0)
        return;
    snprintf(hook->program, sizeof(hook->program), "%s", program ? program : "");
    hook->failure[0] = '\0';
    while (!program && hook->waiting_count)
        free(take_oldest(hook));
}

const char *hook_failure(const struct hook *hook)
{
    return *hook->program && *hook->failure ? hook->failure : NULL;
}

struct hook *hook_new(struct event_base *base, unsigned timeout_ms)
{
    struct hook *hook = calloc(1, sizeof(*hook));

    if (!hook)
        return NULL;
    STAILQ_INIT(&hook->waiting);
    hook->timeout.tv_sec = (time_t)(timeout_ms / 1000);
    hook->timeout.tv_usec = (suseconds_t)(timeout_ms % 1000) * 1000;
    hook->starting = evtimer_new(base, on_start, hook);
    hook->overdue = evtimer_new(base, on_overdue, hook);
    hook->ended = evsignal_new(base, SIGCHLD, on_child_ended, hook);
    if (hook->starting && hook->overdue && hook->ended && evsignal_add(hook->ended, NULL) == 0)
        return hook;
    hook_free(hook);
    return NULL;
}

void hook_free(struct hook *hook)
{
    if (!hook)
        return;
    if (hook->child && kill(-hook->child, SIGKILL) == 0)
        waitpid(hook->child, NULL, 0);
    hook_set_program(hook, NULL);
    loop_free_event(hook->starting);
    loop_free_event(hook->overdue);
    loop_free_event(hook->ended);
    free(hook);
}
