/* Makes the copy of BIRD's configuration that carries our costs. It only ever adds text, between
 * marks, so the operator's own can always be had back from the copy. */
#ifndef CLOGB_PLUGIN_BIRDCONF_H
#define CLOGB_PLUGIN_BIRDCONF_H

#include "plugin/engine.h"

#include <stdio.h>

/* The constant by which a running BIRD tells which copy it has loaded. */
#define BIRDCONF_SERIAL "clogb_serial"

struct birdconf_changes {
    const struct ports *ports; /* each gets its `next_extra` */
    const char *protocols;     /* the lines of `show protocols` */
    uint32_t serial;
};

void birdconf_write(FILE *out, const char *text, const struct birdconf_changes *changes);
/* Takes out, in place, all that birdconf_write() added. */
void birdconf_strip(char *text);

#endif
