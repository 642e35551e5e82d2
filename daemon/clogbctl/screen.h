/* Text for people: colour, wrapping and units. Whatever came from the daemon passes through here
 * or through table.h, which both let only printable ASCII reach the terminal. */
#ifndef CLOGB_CLOGBCTL_SCREEN_H
#define CLOGB_CLOGBCTL_SCREEN_H

#include <stdbool.h>
#include <stdio.h>

enum {
    SCREEN_DEFAULT_WIDTH = 80,
};

enum colour {
    PLAIN,
    BOLD,
    GREEN,
    YELLOW,
    RED,
};

struct screen {
    FILE *out;
    bool terminal, colour;
    size_t width, height; /* the height is 0 unless it is a terminal's */
};

/* Looks at the file and at TERM and NO_COLOR. */
struct screen screen_of(FILE *out);
/* Writes at most `length` bytes of the text. */
void screen_write(const struct screen *screen, enum colour colour, const char *text, size_t length);
/* A paragraph after a label, wrapped so that its later lines start below its first. */
__attribute__((format(printf, 4, 5))) void screen_say(const struct screen *screen,
                                                      enum colour colour, const char *label,
                                                      const char *format, ...);
/* One line to stderr. Returns 1, the exit code of a failed command. */
__attribute__((format(printf, 1, 2))) int complain(const char *format, ...);
/* Returns the pointer, or exits if it is NULL: clogbctl holds nothing that could be lost. */
__attribute__((returns_nonnull)) void *must_have(void *allocated);

/* A short text returned by value. It lasts until the end of the statement that uses it. */
struct figure {
    char text[48];
};

/* "42.5%", with a second decimal near the ends, where it matters. */
struct figure as_percent(double ratio);
/* "1.2M" */
struct figure as_amount(double amount);
struct figure as_delay(double microseconds);
struct figure as_duration(double seconds);
/* "1 route", "2 prefixes" */
struct figure as_count(double count, const char *noun);
/* "25", or "drained" for a weight that holds such a penalty. */
struct figure as_weight(double weight);
enum colour colour_of_loss(double loss);

#endif
