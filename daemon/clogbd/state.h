/* The file that keeps the router's identity and learned model. docs/operating.md has its format. */
#ifndef CLOGB_CLOGBD_STATE_H
#define CLOGB_CLOGBD_STATE_H

#include "mesh/mesh.h"

enum {
    STATE_MAX_SIZE = 4096,
    STATE_CHECKSUM_SIZE = 16,
    STATE_OVERHEAD = 36, /* header and checksum */
};

struct state {
    uint32_t router_id;
    size_t model_size;
    uint8_t model[STATE_MAX_SIZE - STATE_OVERHEAD];
};

size_t state_encode(const struct state *state, uint8_t bytes[STATE_MAX_SIZE]);
/* -EBADMSG for damage, and -ENOTSUP for another version of the format. */
int state_decode(struct state *state, const uint8_t *bytes, size_t size);

struct state_file;

/* `state` is all zero if there is no file, or a bad one, which is set aside with a warning. */
int state_file_open(struct state_file **file, const char *directory, struct state *state);
/* Writes in a thread, as a disk may take seconds. False if it is still busy with the last. */
bool state_file_save(struct state_file *file, const struct state *state);
/* The result of the last write that has ended. */
int state_file_error(struct state_file *file);
void state_file_wait(struct state_file *file);
void state_file_close(struct state_file *file);

#endif
