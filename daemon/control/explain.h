/* The core's findings in an operator's words. */
#ifndef CLOGB_CONTROL_EXPLAIN_H
#define CLOGB_CONTROL_EXPLAIN_H

#include "mesh/view.h"

enum {
    EXPLAIN_SIZE = 256,
};

struct ailment {
    const char *code, *what, *cure;
};

/* What is wrong with a link, or NULL. */
const struct ailment *explain_link(const struct mesh_link *link);

/* Why the runner-up lost: returns a stable word, and writes a clause that can follow "because". */
const char *explain_choice(const struct mesh_choice *choice, char text[EXPLAIN_SIZE]);

#endif
