/* Reads a BIRD configuration into one text, with the files that it includes in their places. */
#ifndef CLOGB_PLUGIN_BIRDFILE_H
#define CLOGB_PLUGIN_BIRDFILE_H

#include "plugin/plugin.h"

struct birdfile {
    char *text;                  /* the caller frees it */
    double changed_s;            /* when the newest file was written, by the wall clock */
    char path[PLUGIN_PATH_SIZE]; /* that file, or after a failure the one at fault */
};

int birdfile_read(struct birdfile *file, const char *path);

#endif
