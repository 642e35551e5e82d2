#include "clogbctl/terminal.h"

#include <poll.h>
#include <signal.h>
#include <stdint.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#define ENTER_SCREEN "\033[?1049h\033[?25l"
#define LEAVE_SCREEN "\033[?25h\033[?1049l"
#define GO_HOME "\033[H"
#define CLEAR_LINE "\033[2K"
#define CLEAR_BELOW "\033[J"

static volatile sig_atomic_t leaving, suspending;

static void on_signal(int number)
{
    if (number == SIGTSTP)
        suspending = 1;
    else
        leaving = 1;
}

void terminal_take(struct terminal *terminal, FILE *out)
{
    static const int signals[] = {SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGTSTP};
    const struct sigaction action = {.sa_handler = on_signal};

    for (size_t i = 0; i < sizeof(signals) / sizeof(*signals); i++)
        sigaction(signals[i], &action, NULL);
    terminal->out = out;
    terminal->keys = tcgetattr(STDIN_FILENO, &terminal->saved) == 0;
    if (terminal->keys) {
        struct termios raw = terminal->saved;

        raw.c_lflag &= ~(tcflag_t)(ICANON | ECHO);
        raw.c_cc[VMIN] = 1;
        tcsetattr(STDIN_FILENO, TCSANOW, &raw);
    }
    fputs(ENTER_SCREEN, out);
}

void terminal_release(const struct terminal *terminal)
{
    fputs(LEAVE_SCREEN, terminal->out);
    fflush(terminal->out);
    if (terminal->keys)
        tcsetattr(STDIN_FILENO, TCSANOW, &terminal->saved);
}

void terminal_draw(const struct screen *screen, const char *lines)
{
    fputs(GO_HOME, screen->out);
    for (size_t row = 1; *lines && row != screen->height; row++) {
        size_t length = strcspn(lines, "\n");

        fprintf(screen->out, CLEAR_LINE "%.*s\n", (int)length, lines);
        lines += length + (lines[length] == '\n');
    }
    fputs(CLEAR_BELOW, screen->out);
    if (*lines)
        fputs("(more below: enlarge the window)", screen->out);
}

static int64_t now_ms(void)
{
    struct timespec now;

    clock_gettime(CLOCK_MONOTONIC, &now);
    return (int64_t)now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

static void suspend(struct terminal *terminal)
{
    suspending = 0;
    terminal_release(terminal);
    raise(SIGSTOP);
    terminal_take(terminal, terminal->out);
}

bool terminal_wait(struct terminal *terminal, int milliseconds)
{
    struct pollfd input = {.fd = terminal->keys ? STDIN_FILENO : -1, .events = POLLIN};
    int64_t deadline_ms = now_ms() + milliseconds;

    for (int64_t left_ms; !leaving && (left_ms = deadline_ms - now_ms()) > 0;) {
        char key;

        if (poll(&input, 1, (int)left_ms) > 0 && (read(STDIN_FILENO, &key, 1) != 1 || key == 'q'))
            return false;
        if (suspending)
            suspend(terminal);
    }
    return !leaving;
}
