#include "clogbd/identity.h"

#include "clogbd/problems.h"
#include "clogbd/state.h"
#include "linux/log.h"
#include "linux/process.h"

#include <errno.h>
#include <sodium.h>
#include <stdlib.h>
#include <string.h>

enum {
    SAVE_EVERY_S = 6 * 3600, /* spares flash; the model changes slowly, and a stop saves it too */
    SAVE_RETRY_S = 60,
    CLONE_SHOWN_S = 600,
};

struct identity {
    const struct config *config;
    struct mesh_host host;
    const struct floor *floor;
    struct state_file *state_file;
    uint32_t router_id;
    uint64_t saved_us; /* 0: a save is due */
    bool must_yield;
    uint64_t yielded_us;
    char clone[CONFIG_PATH_SIZE / 2]; /* the core's words on the last one */
};

static uint32_t random_id(void)
{
    return 1 + randombytes_uniform(UINT32_MAX);
}

static int make_core(struct identity *identity, struct mesh **mesh, const struct state *state,
                     bool inherits)
{
    struct mesh_options options = {.router_id = state->router_id,
                                   .mode = config_mode(identity->config),
                                   .inherits = inherits,
                                   .floor = floor_value(identity->floor)};

    randombytes_buf(options.seed, sizeof(options.seed));

    int result = mesh_new(mesh, &options, &identity->host, process_now_us());
    sodium_memzero(&options, sizeof(options));
    if (result == 0 && state->model_size &&
        mesh_model_load(*mesh, state->model, state->model_size) < 0)
        log_warning("the saved model does not suit this release; learning starts afresh");
    return result;
}

static void take_state(struct identity *identity, struct mesh *mesh, struct state *state)
{
    state->router_id = identity->router_id;
    state->model_size = mesh_model_save(mesh, state->model);
}

static bool save(struct identity *identity, struct mesh *mesh)
{
    struct state state;

    take_state(identity, mesh, &state);
    return state_file_save(identity->state_file, &state);
}

int identity_open(struct identity **opened, const struct identity_needs *needs, struct mesh **mesh,
                  char why[WHY_SIZE])
{
    const struct config *config = needs->config;
    struct identity *identity = *opened = calloc(1, sizeof(*identity));
    struct state state;

    if (!identity || state_file_open(&identity->state_file, config->state_dir, &state) < 0)
        return EXPLAIN(why, -ENOMEM, "out of memory");
    identity->config = config;
    identity->host = *needs->host;
    identity->floor = needs->floor;
    if (state.router_id)
        identity->saved_us = process_now_us();
    if (config->router_id)
        state.router_id = config->router_id;
    else if (!state.router_id)
        state.router_id = random_id();
    identity->router_id = state.router_id;

    int result = make_core(identity, mesh, &state, needs->inherits);
    if (result < 0)
        return EXPLAIN(why, result, "cannot start routing: %s", strerror(-result));
    return 0;
}

void identity_close(struct identity *identity, struct mesh *mesh)
{
    if (!identity)
        return;
    if (mesh) {
        state_file_wait(identity->state_file);
        save(identity, mesh);
        state_file_wait(identity->state_file);
        if (state_file_error(identity->state_file))
            log_warning("cannot save the state in %s: %s", identity->config->state_dir,
                        strerror(-state_file_error(identity->state_file)));
    }
    state_file_close(identity->state_file);
    free(identity);
}

uint32_t identity_router_id(const struct identity *identity)
{
    return identity->router_id;
}

bool identity_cloned(struct identity *identity, const struct mesh_event *event)
{
    if (!event->yield || identity->config->router_id)
        return false;
    snprintf(identity->clone, sizeof(identity->clone), "%s", event->text);
    identity->must_yield = true;
    return true;
}

struct mesh *identity_renew(struct identity *identity, struct mesh *mesh, uint64_t now_us)
{
    struct state state;
    struct mesh *fresh;

    if (!identity->must_yield)
        return NULL;
    take_state(identity, mesh, &state);
    state.router_id = random_id();
    if (make_core(identity, &fresh, &state, true) < 0)
        return NULL;
    log_warning("this router's identity changes from %08x to %08x", identity->router_id,
                state.router_id);
    identity->router_id = state.router_id;
    identity->must_yield = false;
    identity->yielded_us = now_us;
    identity->saved_us = 0;
    return fresh;
}

void identity_tick(struct identity *identity, struct mesh *mesh, uint64_t now_us)
{
    uint64_t period_s = state_file_error(identity->state_file) ? SAVE_RETRY_S : SAVE_EVERY_S;

    if ((!identity->saved_us || now_us >= identity->saved_us + period_s * SECOND) &&
        save(identity, mesh))
        identity->saved_us = now_us;
}

void identity_report(const struct identity *identity, struct control_facts *facts)
{
    int error = state_file_error(identity->state_file);

    if (error)
        problems_add(facts, "state-unsaved",
                     "make room there or make it writable; routing goes on meanwhile",
                     "cannot save the state in %s: %s", identity->config->state_dir,
                     strerror(-error));
    if (problems_recent(identity->yielded_us, CLONE_SHOWN_S))
        problems_add(facts, "identity-changed",
                     "leave the state file out of images that are copied",
                     "this router took a new identity: %s", identity->clone);
}
