#include "linux/process.h"

#include <errno.h>
#include <sched.h>
#include <signal.h>
#include <stddef.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <time.h>
#include <unistd.h>

enum {
    NICE = -10, /* neighbours take a daemon that waits for the processor for a dead link */
};

uint64_t process_now_us(void)
{
    struct timespec now;

    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * SECOND + (uint64_t)now.tv_nsec / 1000;
}

void process_prepare(void)
{
    struct rlimit files;

    /* A priority that the operator chose stays, and children do not inherit ours. */
    if (getpriority(PRIO_PROCESS, 0) == 0 && sched_getscheduler(0) == SCHED_OTHER &&
        setpriority(PRIO_PROCESS, 0, NICE) == 0)
        sched_setscheduler(0, SCHED_OTHER | SCHED_RESET_ON_FORK, &(struct sched_param){0});
    if (getrlimit(RLIMIT_NOFILE, &files) == 0) {
        files.rlim_cur = files.rlim_max;
        setrlimit(RLIMIT_NOFILE, &files);
    }
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
}

/* An abstract socket's name belongs to the network namespace, and goes with its owner. */
int process_claim_namespace(char why[WHY_SIZE])
{
    static const struct sockaddr_un name = {AF_UNIX, "\0clogbd"};
    const socklen_t size = offsetof(struct sockaddr_un, sun_path) + sizeof("clogbd");
    int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);

    if (fd >= 0 && bind(fd, (const struct sockaddr *)&name, size) == 0)
        return fd;

    int error = errno;
    if (fd >= 0)
        close(fd);
    if (error == EADDRINUSE)
        return EXPLAIN(why, -error,
                       "another clogbd is already running in this network namespace; stop it "
                       "first (`ss -xap src @clogbd` shows which)");
    return EXPLAIN(why, -error, "cannot open a Unix socket: %s; allow AF_UNIX", strerror(error));
}
