#include "clogbd/state.h"

#include "linux/file.h"
#include "linux/log.h"

#include <arpa/inet.h>
#include <errno.h>
#include <limits.h>
#include <pthread.h>
#include <sodium.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define MAGIC "clogbst\n"

enum {
    VERSION = 1,
};

/* Big endian. */
struct header {
    char magic[sizeof(MAGIC) - 1];
    uint32_t version, router_id, model_size;
};

_Static_assert(sizeof(struct header) + STATE_CHECKSUM_SIZE == STATE_OVERHEAD, "no padding");

struct state_file {
    char directory[PATH_MAX], path[PATH_MAX];
    int error;
    bool writing;
    pthread_t writer;
    /* The writer's while it runs. */
    uint8_t bytes[STATE_MAX_SIZE];
    size_t size;
    int result;
};

size_t state_encode(const struct state *state, uint8_t bytes[STATE_MAX_SIZE])
{
    struct header header = {MAGIC, htonl(VERSION), htonl(state->router_id),
                            htonl((uint32_t)state->model_size)};
    size_t size = sizeof(header) + state->model_size;

    memcpy(bytes, &header, sizeof(header));
    memcpy(bytes + sizeof(header), state->model, state->model_size);
    crypto_generichash(bytes + size, STATE_CHECKSUM_SIZE, bytes, size, NULL, 0);
    return size + STATE_CHECKSUM_SIZE;
}

int state_decode(struct state *state, const uint8_t *bytes, size_t size)
{
    uint8_t checksum[STATE_CHECKSUM_SIZE];
    struct header header;

    if (size < STATE_OVERHEAD || size > STATE_MAX_SIZE)
        return -EBADMSG;
    memcpy(&header, bytes, sizeof(header));
    crypto_generichash(checksum, STATE_CHECKSUM_SIZE, bytes, size - STATE_CHECKSUM_SIZE, NULL, 0);
    if (memcmp(header.magic, MAGIC, sizeof(header.magic)) != 0 ||
        memcmp(checksum, bytes + size - STATE_CHECKSUM_SIZE, STATE_CHECKSUM_SIZE) != 0)
        return -EBADMSG;
    if (ntohl(header.version) != VERSION)
        return -ENOTSUP;
    if (ntohl(header.model_size) != size - STATE_OVERHEAD || !header.router_id)
        return -EBADMSG;
    state->router_id = ntohl(header.router_id);
    state->model_size = size - STATE_OVERHEAD;
    memcpy(state->model, bytes + sizeof(header), state->model_size);
    return 0;
}

static void set_aside(const char *path, int error)
{
    const char *cause = strerror(-error);
    char aside[PATH_MAX + sizeof(".bad")];

    if (error == -EBADMSG || error == -EFBIG)
        cause = "it is damaged";
    else if (error == -ENOTSUP)
        cause = "a later release wrote it";
    snprintf(aside, sizeof(aside), "%s.bad", path);
    if (rename(path, aside) == 0)
        log_warning("cannot use %s: %s; it is set aside as %s, and learning starts afresh", path,
                    cause, aside);
    else
        log_warning("cannot use %s: %s; learning starts afresh", path, cause);
}

int state_file_open(struct state_file **file, const char *directory, struct state *state)
{
    struct state_file *fresh = calloc(1, sizeof(*fresh));

    if (!fresh)
        return -ENOMEM;
    snprintf(fresh->directory, sizeof(fresh->directory), "%s", directory);
    snprintf(fresh->path, sizeof(fresh->path), "%s/state", directory);
    file_make_directory(directory); /* a failure shows at the first save */
    *state = (struct state){0};

    ssize_t size = file_read(fresh->path, fresh->bytes, sizeof(fresh->bytes));
    int result = size < 0 ? (int)size : state_decode(state, fresh->bytes, (size_t)size);
    if (result == 0)
        fresh->size = (size_t)size;
    else if (result != -ENOENT && result != -ENOTDIR)
        set_aside(fresh->path, result);
    *file = fresh;
    return 0;
}

static void *write_file(void *context)
{
    struct state_file *file = context;

    file->result = file_make_directory(file->directory);
    if (file->result == 0)
        file->result = file_replace(file->path, file->bytes, file->size, true);
    return NULL;
}

int state_file_error(struct state_file *file)
{
    if (file->writing && pthread_tryjoin_np(file->writer, NULL) == 0) {
        file->writing = false;
        file->error = file->result;
    }
    return file->error;
}

bool state_file_save(struct state_file *file, const struct state *state)
{
    uint8_t bytes[STATE_MAX_SIZE];
    size_t size = state_encode(state, bytes);
    int last_error = state_file_error(file);

    if (file->writing)
        return false;
    if (!last_error && size == file->size && memcmp(bytes, file->bytes, size) == 0)
        return true;
    memcpy(file->bytes, bytes, size);
    file->size = size;

    int error = pthread_create(&file->writer, NULL, write_file, file);
    file->writing = error == 0;
    if (error)
        file->error = -error;
    return true;
}

void state_file_wait(struct state_file *file)
{
    if (file->writing && pthread_join(file->writer, NULL) == 0)
        file->error = file->result;
    file->writing = false;
}

void state_file_close(struct state_file *file)
{
    if (file)
        state_file_wait(file);
    free(file);
}
