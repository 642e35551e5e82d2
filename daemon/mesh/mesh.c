/* The core's front door: its life, its settings and its clock. */
#include "mesh/core.h"
#include "mesh/summary.h"

#include <errno.h>
#include <sodium.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Being woken this late means that the host was not running, and could not have heard anyone. */
static const uint64_t STALL_US = 10 * MILLISECOND;
/* After a stall this long its socket may have overflowed, which shows once the backlog is read. */
static const uint64_t OVERFLOW_STALL_US = 300 * MILLISECOND, BLIND_US = 500 * MILLISECOND;
static const uint64_t SWEEP_US = MINUTE, LONGEST_SLEEP_US = SECOND;

uint64_t mesh_nonce(struct mesh *mesh)
{
    uint8_t count[8], hash[crypto_generichash_BYTES_MIN];

    wire_put(&(struct writer){count, count + sizeof(count), false}, ++mesh->nonces, sizeof(count));
    crypto_generichash(hash, sizeof(hash), count, sizeof(count), mesh->options.seed,
                       MESH_SEED_SIZE);
    return max_u64(wire_get(&(struct reader){hash, hash + sizeof(hash), false}, 8), 1);
}

uint64_t mesh_jitter(struct mesh *mesh, uint64_t time_us)
{
    return time_us - clogb_random_below(&mesh->random, time_us / 8 + 1);
}

int mesh_new(struct mesh **made, const struct mesh_options *options, const struct mesh_host *host,
             uint64_t now_us)
{
    if (!options->router_id || !host->send)
        return -EINVAL;
    struct mesh *mesh = calloc(1, sizeof(*mesh));
    if (!mesh)
        return -ENOMEM;

    mesh->options = *options;
    mesh->host = *host;
    mesh->boot = mesh_nonce(mesh);
    clogb_random_seed(&mesh->random, mesh_nonce(mesh));
    mesh->now_us = mesh->start_us = mesh->origin.earned_us = now_us;
    mesh->promised_us = NEVER;
    mesh->sweep_due_us = now_us + SWEEP_US;
    mesh->order.targets.item_size = sizeof(struct target);
    int error = model_init(&mesh->model, options->variant, now_us);
    if (!error)
        error = database_init(&mesh->database, options->router_id);
    if (error) {
        mesh_free(mesh);
        return error;
    }
    mesh_configure(mesh, &(struct mesh_settings){0});
    *made = mesh;
    return 0;
}

void mesh_free(struct mesh *mesh)
{
    struct link *link;

    if (!mesh)
        return;
    for (uint32_t at = 0; (link = next_link(mesh, &at));)
        neighbour_free(link);
    for (uint32_t i = 0; i < mesh->interface_count; i++)
        free(mesh->interfaces[i]);
    free(mesh->interfaces);
    free(mesh->origin.prefixes);
    table_free(&mesh->order.targets);
    routes_free(&mesh->routes);
    database_free(&mesh->database);
    model_free(&mesh->model);
    sodium_memzero(mesh, sizeof(*mesh));
    free(mesh);
}

void mesh_configure(struct mesh *mesh, const struct mesh_settings *settings)
{
    struct mesh_settings *ours = &mesh->settings;
    struct link *link;

    *ours = *settings;
    wire_clean_name(ours->name, settings->name, strnlen(settings->name, MESH_NAME_SIZE));
    if (!ours->name[0])
        snprintf(ours->name, sizeof(ours->name), "%08x", mesh->options.router_id);
    ours->key_count = min_u64(ours->key_count, MESH_MAX_KEYS);
    ours->control_kbit = ours->control_kbit
                             ? (uint32_t)max_u64(ours->control_kbit, MESH_MIN_CONTROL_KBIT)
                             : MESH_DEFAULT_CONTROL_KBIT;
    mesh->origin.check_due_us = 0;
    for (uint32_t at = 0; (link = next_link(mesh, &at));)
        output_introduce(link);
    routes_refilter(mesh);
}

int mesh_announce(struct mesh *mesh, const struct ip_prefix *prefixes, size_t count)
{
    return originate_prefixes(mesh, prefixes, count);
}

struct interface *mesh_find_interface(const struct mesh *mesh, uint32_t index)
{
    for (uint32_t i = 0; i < mesh->interface_count; i++) {
        if (mesh->interfaces[i]->is.index == index)
            return mesh->interfaces[i];
    }
    return NULL;
}

static struct interface *add_interface(struct mesh *mesh)
{
    struct interface **all = array_reserve(mesh->interfaces, &mesh->interface_capacity,
                                           mesh->interface_count + 1, sizeof(struct interface *));
    if (!all)
        return NULL;
    mesh->interfaces = all;

    struct interface *interface = calloc(1, sizeof(*interface));
    if (interface)
        all[mesh->interface_count++] = interface;
    return interface;
}

int mesh_set_interface(struct mesh *mesh, const struct mesh_interface *wanted)
{
    struct interface *interface = mesh_find_interface(mesh, wanted->index);
    struct link *link;

    if (wanted->neighbour_count > MESH_MAX_STATIC_NEIGHBOURS)
        return -EINVAL;
    if (!interface)
        interface = add_interface(mesh);
    if (!interface)
        return -ENOMEM;

    struct mesh_interface before = interface->is;
    bool moved = !ip_address_equal(&before.ipv4, &wanted->ipv4) ||
                 !ip_address_equal(&before.ipv6, &wanted->ipv6);
    char name[MESH_NAME_SIZE];

    interface->is = *wanted;
    wire_clean_name(name, wanted->name, strnlen(wanted->name, sizeof(wanted->name) - 1));
    memcpy(interface->is.name, name, sizeof(interface->is.name));
    if (moved || !before.up || before.neighbour_count != wanted->neighbour_count)
        handshake_start_hellos(mesh, interface);
    for (uint32_t at = 0; (link = next_link(mesh, &at));) {
        if (link->interface != interface)
            continue;
        output_introduce(link);
        if (!wanted->up)
            neighbour_step(mesh, link, NEIGHBOUR_NO_CARRIER);
        else if (!before.up)
            output_start(mesh, link);
        else if (moved)
            routes_renew_link(mesh, link);
    }
    return 0;
}

void mesh_remove_interface(struct mesh *mesh, uint32_t index)
{
    struct interface *interface = mesh_find_interface(mesh, index);
    struct link *link;

    for (uint32_t at = 0; (link = next_link(mesh, &at));) {
        if (link->interface == interface)
            neighbour_remove(mesh, link);
    }
    for (uint32_t i = 0; i < mesh->interface_count; i++) {
        if (mesh->interfaces[i] == interface)
            mesh->interfaces[i] = mesh->interfaces[--mesh->interface_count];
    }
    free(interface);
}

void mesh_overflowed(struct mesh *mesh)
{
    mesh->blind_until_us = mesh->now_us + BLIND_US;
}

void mesh_set_clock(struct mesh *mesh, uint64_t now_us)
{
    struct link *link;

    mesh->now_us = max_u64(mesh->now_us, now_us);
    if (now_us <= mesh->promised_us || now_us - mesh->promised_us < STALL_US)
        return;

    uint64_t stall_us = now_us - mesh->promised_us;
    mesh->promised_us = NEVER;
    if (stall_us >= OVERFLOW_STALL_US)
        mesh_overflowed(mesh);
    for (uint32_t at = 0; (link = next_link(mesh, &at));) {
        if (link->meter.unanswered_us != NEVER)
            link->meter.unanswered_us = min_u64(link->meter.unanswered_us + stall_us, now_us);
        link->neighbour.since_us = min_u64(link->neighbour.since_us + stall_us, now_us);
    }
}

/* Time-outs and weights come before routes, and routes before any packet that speaks of them. */
static void review_links(struct mesh *mesh)
{
    struct link *link;

    for (uint32_t at = 0; (link = next_link(mesh, &at));) {
        if (mesh->now_us < link->due_us)
            continue;
        link->due_us = 0;
        if (neighbour_run(mesh, link))
            weight_review(mesh, link);
        else
            neighbour_remove(mesh, link);
    }
    weight_spend(mesh);
}

static uint64_t send_on_links(struct mesh *mesh)
{
    uint64_t due_us = NEVER;
    struct link *link;

    for (uint32_t at = 0; (link = next_link(mesh, &at));) {
        if (mesh->now_us >= link->due_us) {
            uint64_t greeting_us = handshake_run(mesh, link);
            uint64_t marking_us = output_run(mesh, link);
            link->due_us = min_u64(min_u64(greeting_us, marking_us), neighbour_due_us(link));
        }
        due_us = min_u64(due_us, link->due_us);
    }
    return due_us;
}

uint64_t mesh_run(struct mesh *mesh, uint64_t now_us)
{
    mesh_set_clock(mesh, now_us);
    review_links(mesh);

    uint64_t due_us = min_u64(originate_run(mesh), mesh->now_us + LONGEST_SLEEP_US);
    if (mesh->now_us >= mesh->sweep_due_us) {
        routes_sweep(mesh);
        mesh->sweep_due_us = mesh->now_us + mesh_jitter(mesh, SWEEP_US);
    }
    due_us = min_u64(due_us, routes_run(mesh));
    for (uint32_t i = 0; i < mesh->interface_count; i++)
        due_us = min_u64(due_us, handshake_run_interface(mesh, mesh->interfaces[i]));
    mesh->promised_us = max_u64(min_u64(due_us, send_on_links(mesh)), mesh->now_us + 1);
    return mesh->promised_us;
}

size_t mesh_model_save(struct mesh *mesh, uint8_t bytes[MESH_MODEL_SIZE])
{
    struct writer writer = {bytes, bytes + MESH_MODEL_SIZE, false};

    summary_write(&mesh->model, &writer);
    return (size_t)(writer.at - bytes);
}

int mesh_model_load(struct mesh *mesh, const uint8_t *bytes, size_t size)
{
    struct summary summary;
    int error = summary_read(&(struct reader){bytes, bytes + size, false}, &summary);

    return error ? error
                 : clogb_summary_set(mesh->model.learner, summary.theta, summary.hessian, FEATURES);
}
