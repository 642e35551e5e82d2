#ifndef SIM_JSONFILE_H
#define SIM_JSONFILE_H

#include <json-c/json.h>
#include <stddef.h>

/* On failure returns a negative errno, with the file, the line and the cause in `error`. */
int jsonfile_read(json_object **root, const char *path, char *error, size_t error_size);

#endif
