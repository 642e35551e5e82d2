/* The key file: one key a line, 32 bytes in base64. No error quotes the file's content. */
#ifndef CLOGB_CONFIG_KEYS_H
#define CLOGB_CONFIG_KEYS_H

#include "base/why.h"
#include "mesh/mesh.h"

struct keys {
    uint8_t bytes[MESH_MAX_KEYS][MESH_KEY_SIZE];
    size_t count;
};

/* Changes `text`, which comes from text_decode(). */
int keys_parse(struct keys *keys, char *text, const char *path, char why[WHY_SIZE]);
int keys_load(struct keys *keys, const char *path, char why[WHY_SIZE]);
/* Cuts out of a message whatever looks like a key, which may have been pasted anywhere. */
void keys_redact(char *message);

#endif
