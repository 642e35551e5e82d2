/* The whole terminal, for `watch`: a second screen, keys without Enter, and everything put back
 * however it ends. */
#ifndef CLOGB_CLOGBCTL_TERMINAL_H
#define CLOGB_CLOGBCTL_TERMINAL_H

#include "clogbctl/screen.h"

#include <termios.h>

struct terminal {
    FILE *out;
    bool keys; /* stdin is a terminal too, and `saved` holds its settings */
    struct termios saved;
};

void terminal_take(struct terminal *terminal, FILE *out);
/* Replaces what is shown with as many of the lines as fit. */
void terminal_draw(const struct screen *screen, const char *lines);
/* False if the user asked to leave. */
bool terminal_wait(struct terminal *terminal, int milliseconds);
void terminal_release(const struct terminal *terminal);

#endif
