#include "clogbctl/screen.h"

#include "mesh/mesh.h"

#include <math.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

/* Calls suffer from about 1% of loss, and TCP collapses at about 5%. */
#define NOTABLE_LOSS 0.01
#define SEVERE_LOSS 0.05

enum {
    MIN_WIDTH = 40,
    PARAGRAPH_SIZE = 2048,
};

static const char *const escapes[] = {
    [BOLD] = "\033[1m",
    [GREEN] = "\033[32m",
    [YELLOW] = "\033[33m",
    [RED] = "\033[31m",
};

struct screen screen_of(FILE *out)
{
    struct screen screen = {.out = out, .width = SCREEN_DEFAULT_WIDTH};
    const char *term = getenv("TERM"), *no_colour = getenv("NO_COLOR");
    struct winsize size;

    screen.terminal = isatty(fileno(out)) && term && strcmp(term, "dumb") != 0;
    screen.colour = screen.terminal && !(no_colour && *no_colour);
    if (screen.terminal && ioctl(fileno(out), TIOCGWINSZ, &size) == 0 && size.ws_col) {
        screen.width = size.ws_col < MIN_WIDTH ? MIN_WIDTH : size.ws_col;
        screen.height = size.ws_row;
    }
    return screen;
}

void screen_write(const struct screen *screen, enum colour colour, const char *text, size_t length)
{
    bool coloured = screen->colour && colour != PLAIN;

    if (coloured)
        fputs(escapes[colour], screen->out);
    for (size_t i = 0; i < length && text[i]; i++)
        fputc(text[i] >= ' ' && text[i] <= '~' ? text[i] : '?', screen->out);
    if (coloured)
        fputs("\033[0m", screen->out);
}

static size_t line_length(const char *text, size_t room)
{
    if (strlen(text) <= room)
        return strlen(text);

    const char *space = memrchr(text, ' ', room + 1);

    return space && space > text ? (size_t)(space - text) : room;
}

void screen_say(const struct screen *screen, enum colour colour, const char *label,
                const char *format, ...)
{
    char paragraph[PARAGRAPH_SIZE];
    size_t indent = strnlen(label, screen->width / 2);
    va_list args;

    va_start(args, format);
    vsnprintf(paragraph, sizeof(paragraph), format, args);
    va_end(args);
    screen_write(screen, colour, label, indent);
    for (const char *rest = paragraph; *rest;) {
        size_t length = line_length(rest, screen->width - indent);

        screen_write(screen, indent ? PLAIN : colour, rest, length);
        rest += length + strspn(rest + length, " ");
        if (*rest)
            fprintf(screen->out, "\n%*s", (int)indent, "");
    }
    fputc('\n', screen->out);
}

int complain(const char *format, ...)
{
    const struct screen errors = {.out = stderr};
    char line[PARAGRAPH_SIZE];
    va_list args;

    va_start(args, format);
    vsnprintf(line, sizeof(line), format, args);
    va_end(args);
    fputs("clogbctl: ", stderr);
    screen_write(&errors, PLAIN, line, sizeof(line));
    fputc('\n', stderr);
    return EXIT_FAILURE;
}

void *must_have(void *allocated)
{
    if (!allocated)
        exit(complain("out of memory"));
    return allocated;
}

__attribute__((format(printf, 1, 2))) static struct figure figure(const char *format, ...)
{
    struct figure result;
    va_list args;

    va_start(args, format);
    vsnprintf(result.text, sizeof(result.text), format, args);
    va_end(args);
    return result;
}

struct figure as_percent(double ratio)
{
    double percent = 100 * ratio;

    if (isnan(ratio))
        return figure("-");
    if (percent < 0.005 || percent >= 99.995)
        return figure("%.0f%%", percent);
    return figure(percent < 1 || percent > 99 ? "%.2f%%" : "%.1f%%", percent);
}

struct figure as_amount(double amount)
{
    static const char *const units[] = {"", "k", "M", "G", "T"};
    size_t unit = 0;

    for (; amount >= 999.5 && unit + 1 < sizeof(units) / sizeof(*units); unit++)
        amount /= 1000;
    return figure(unit && amount < 9.95 ? "%.1f%s" : "%.0f%s", amount, units[unit]);
}

struct figure as_delay(double microseconds)
{
    double ms = microseconds / 1000;

    if (ms < 0.995)
        return figure("%.2fms", ms);
    return figure(ms < 99.95 ? "%.1fms" : "%.0fms", ms);
}

struct figure as_duration(double seconds)
{
    long whole = lround(seconds), minutes = whole / 60, hours = minutes / 60;

    if (hours >= 24)
        return figure("%ld d %ld h", hours / 24, hours % 24);
    if (hours)
        return figure("%ld h %ld min", hours, minutes % 60);
    return minutes ? figure("%ld min %ld s", minutes, whole % 60) : figure("%ld s", whole);
}

struct figure as_count(double count, const char *noun)
{
    const char *plural = noun[strlen(noun) - 1] == 'x' ? "es" : "s";

    return figure("%.0f %s%s", count, noun, count == 1 ? "" : plural);
}

struct figure as_weight(double weight)
{
    if (weight >= WEIGHT_FAILED)
        return figure("failed");
    if (weight >= WEIGHT_DRAINED)
        return figure("drained");
    if (weight >= WEIGHT_BACKUP)
        return figure("backup");
    return weight > 0 ? figure("%.0f", weight) : figure("-");
}

enum colour colour_of_loss(double loss)
{
    if (loss >= SEVERE_LOSS)
        return RED;
    return loss >= NOTABLE_LOSS ? YELLOW : PLAIN;
}
