/* Any bytes as a state file. No mutation gets past a checksum, so they are also tried with a good
 * one, and what is then accepted goes on to the core as a model. */
#include "clogbd/state.h"

#include <sodium.h>
#include <stdlib.h>
#include <string.h>

static void discard(void *context, const struct mesh_datagram *datagram)
{
    (void)context, (void)datagram;
}

static void try_file(const uint8_t *bytes, size_t size)
{
    uint8_t again[STATE_MAX_SIZE];
    struct state state;
    struct mesh *mesh;

    if (state_decode(&state, bytes, size) < 0)
        return;
    if (state_encode(&state, again) != size || memcmp(again, bytes, size) != 0 ||
        mesh_new(&mesh, &(struct mesh_options){.router_id = state.router_id},
                 &(struct mesh_host){.send = discard}, 1) < 0)
        abort();
    if (mesh_model_load(mesh, state.model, state.model_size) == 0)
        mesh_model_save(mesh, state.model);
    mesh_free(mesh);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    uint8_t bytes[STATE_MAX_SIZE];

    if (sodium_init() < 0)
        abort();
    try_file(data, size);
    if (size >= STATE_OVERHEAD && size <= sizeof(bytes)) {
        size_t body = size - STATE_CHECKSUM_SIZE;
        memcpy(bytes, data, body);
        crypto_generichash(bytes + body, STATE_CHECKSUM_SIZE, bytes, body, NULL, 0);
        try_file(bytes, size);
    }
    return 0;
}
