/* A failure's explanation for the operator: one line with the cause and the cure. */
#ifndef CLOGB_BASE_WHY_H
#define CLOGB_BASE_WHY_H

#include <stdio.h>

enum {
    WHY_SIZE = 512,
};

__attribute__((format(printf, 2, 3))) void why_format(char why[WHY_SIZE], const char *format, ...);
__attribute__((format(printf, 2, 3))) void why_append(char why[WHY_SIZE], const char *format, ...);

/* Writes the line and gives `error`, so that a failure takes one statement. */
#define EXPLAIN(why, error, ...) (why_format(why, __VA_ARGS__), (error))

#endif
