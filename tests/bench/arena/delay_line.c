/* A wire that takes time, between two tap devices, for kernels without netem.
 *
 * The arguments are the taps' descriptors. Each line on standard input replaces the steps that both
 * directions play, round and round: five numbers for each, in the order of `struct step`. The end
 * of the input ends the program. Frames keep their order, so a delay that rises and falls is a
 * stall. */
#include <math.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

enum {
    FRAME_SIZE = 1600,
    SLOTS = 4096, /* in each direction: a second at 50 Mbit/s */
    MOST_STEPS = 1 << 16,
};

struct step {
    double delay_ms, delivery;
    double kbit,
        queue_ms; /* a frame that would wait longer for its turn is lost; 0 kbit: no limit */
    double lasts_ms;
};

struct script {
    struct step steps[MOST_STEPS];
    size_t count, at;
    double since_ms;
};

struct direction {
    int in, out;
    double free_ms; /* when the last frame will have been sent */
    size_t head, tail;
    struct frame {
        double due_ms;
        size_t size;
        char bytes[FRAME_SIZE];
    } frames[SLOTS];
};

static double clock_ms(void)
{
    struct timespec now;

    clock_gettime(CLOCK_MONOTONIC, &now);
    return 1e3 * (double)now.tv_sec + 1e-6 * (double)now.tv_nsec;
}

static int read_script(struct script *script)
{
    char *line = NULL;
    size_t size = 0;

    if (getline(&line, &size, stdin) < 0) {
        free(line);
        return -1;
    }

    char *rest = line;
    for (script->count = 0; script->count < MOST_STEPS; script->count++) {
        double numbers[5];
        for (size_t i = 0; i < sizeof(numbers) / sizeof(*numbers); i++)
            numbers[i] = strtod(rest, &rest);
        if (!(numbers[4] > 0))
            break;
        script->steps[script->count] =
            (struct step){numbers[0], numbers[1], numbers[2], numbers[3], numbers[4]};
    }
    script->at = 0;
    script->since_ms = clock_ms();
    free(line);
    return 0;
}

static struct step step_at(struct script *script, double now_ms)
{
    while (script->count && now_ms >= script->since_ms + script->steps[script->at].lasts_ms) {
        script->since_ms += script->steps[script->at].lasts_ms;
        script->at = (script->at + 1) % script->count;
    }
    return script->count ? script->steps[script->at] : (struct step){.delivery = 1};
}

static void take_in(struct direction *way, const struct step *step, double now_ms)
{
    for (;;) {
        struct frame *frame = &way->frames[way->tail];
        ssize_t size = read(way->in, frame->bytes, sizeof(frame->bytes));
        if (size <= 0)
            return;

        double start_ms = fmax(now_ms, way->free_ms);
        if (step->kbit > 0 && start_ms - now_ms > step->queue_ms)
            continue;
        way->free_ms = step->kbit > 0 ? start_ms + 8 * (double)size / step->kbit : now_ms;
        frame->due_ms = way->free_ms + step->delay_ms;
        frame->size = (size_t)size;
        if (drand48() < step->delivery && (way->tail + 1) % SLOTS != way->head)
            way->tail = (way->tail + 1) % SLOTS;
    }
}

/* Returns when the next frame is due. */
static double let_out(struct direction *way, double now_ms)
{
    for (; way->head != way->tail; way->head = (way->head + 1) % SLOTS) {
        const struct frame *frame = &way->frames[way->head];
        if (frame->due_ms > now_ms)
            return frame->due_ms;
        if (write(way->out, frame->bytes, frame->size) < 0)
            continue; /* the tap is down, so the frame is lost */
    }
    way->head = way->tail = 0; /* which keeps few pages in use */
    return INFINITY;
}

int main(int argc, char **argv)
{
    static struct script script;
    static struct direction ways[2];
    struct pollfd waits[3] = {[2] = {.fd = STDIN_FILENO, .events = POLLIN}};

    if (argc != 3) {
        fputs("usage: delay-line TAP_FD TAP_FD\n", stderr);
        return 2;
    }
    for (int i = 0; i < 2; i++) {
        ways[i].in = ways[!i].out = (int)strtol(argv[1 + i], NULL, 10);
        waits[i] = (struct pollfd){.fd = ways[i].in, .events = POLLIN};
    }
    setvbuf(stdin, NULL, _IONBF, 0); /* or a second line could wait unseen by ppoll() */
    srand48(getpid());
    while (!waits[2].revents || read_script(&script) == 0) {
        double now_ms = clock_ms(), wake_ms = now_ms + 500;
        struct step step = step_at(&script, now_ms);
        for (int i = 0; i < 2; i++) {
            if (waits[i].revents)
                take_in(&ways[i], &step, now_ms);
            wake_ms = fmin(wake_ms, let_out(&ways[i], now_ms));
        }
        ppoll(waits, 3, &(struct timespec){.tv_nsec = (long)(1e6 * (wake_ms - now_ms))}, NULL);
    }
    return 0;
}
