/* Restarts, clones, strangers, limits and forgetting. */
#include "testbed.h"

#include "judge/features.h"

#include "mesh/core.h"

#include <stdio.h>
#include <string.h>

enum {
    TAPE_PACKETS = 400,
};

struct log {
    unsigned counts[MESH_EVENT_REFUSED + 1], yields;
    char clone[EVENT_TEXT_SIZE];
    const struct hop *tapped;
    size_t taped;
    struct mesh_datagram datagrams[TAPE_PACKETS];
    uint8_t packets[TAPE_PACKETS][1500];
};

static void note_event(struct node *node, const struct mesh_event *event)
{
    struct log *log = node->world->context;

    log->counts[event->kind]++;
    if (event->kind == MESH_EVENT_CLONE) {
        log->yields += event->yield;
        snprintf(log->clone, sizeof(log->clone), "%s", event->text);
    }
}

static void tape(struct hop *hop, const struct mesh_datagram *datagram)
{
    struct log *log = hop->from->world->context;

    if (hop != log->tapped || log->taped == TAPE_PACKETS)
        return;
    log->datagrams[log->taped] = *datagram;
    log->datagrams[log->taped].data =
        memcpy(log->packets[log->taped], datagram->data, datagram->size);
    log->taped++;
}

static struct world *watched_ring(uint32_t routers, struct log *log)
{
    struct topology ring;

    graph_ring(&ring, routers, 1);
    struct world *world = testbed_build(&ring, (struct mesh_options){0}, 1);
    memset(log, 0, sizeof(*log));
    world->context = log;
    world->on_event = note_event;
    world->on_send = tape;
    return world;
}

static struct log LOG;

TEST(a_restart_on_the_only_path_loses_nothing)
{
    for (uint32_t router = 0; router < 4; router++) {
        struct topology line;
        struct flow flow;

        graph_ring(&line, 4, 1);
        line.link_count = 3;
        struct world *world = testbed_start(&line, router);
        testbed_flow(world, &flow, 0, 3);
        world_run(world, SECOND);
        node_kill(&world->nodes[router]);
        world_run(world, 3 * SECOND);
        world->nodes[router].clock_offset_us = 0;
        node_start(&world->nodes[router]);
        world_run(world, 25 * SECOND);
        assert_int_equal(testbed_lost(world, &flow), 0);
        assert_int_equal(status_of(world, router).routes, 3);
        assert_null(status_of(world, router).clone);
        testbed_finish(world);
    }
}

TEST(a_reboot_with_no_state_rejoins_at_once)
{
    struct world *world = testbed_ring(5);
    struct node *node = &world->nodes[2];

    table_wipe(node);
    node->options.router_id = 77;
    node->clock_offset_us = 0;
    node_start(node);
    world_run(world, 2 * SECOND);
    assert_int_equal(next_router(world, 2, 0), 1);
    assert_int_equal(next_router(world, 1, 2), 2);
    world_run(world, 35 * MINUTE);
    assert_int_equal(world->nodes[0].mesh->paths.database.routers.members, 5);
    assert_int_equal(status_of(world, 1).neighbours, 2);
    testbed_finish(world);
}

TEST(a_frozen_daemon_does_not_blame_its_links)
{
    struct world *world = testbed_ring(5);
    struct hop *hop = world_hop(world, 1, 2);
    struct flow flow;

    testbed_flow(world, &flow, 0, 2);
    world_run(world, 2 * SECOND);
    uint64_t changes = link_of(hop).weight_changes;
    node_freeze(hop->from, 5 * SECOND);
    world_run(world, 7 * SECOND);
    assert_int_equal(link_of(hop).weight, WEIGHT_HOP);
    assert_in_range(link_of(hop).weight_changes, changes, changes + 1);
    assert_int_equal(link_of(hop).probes_lost + link_of(hop->back).probes_lost, 0);
    assert_int_equal(next_router(world, 0, 2), 1);
    assert_int_equal(testbed_lost(world, &flow), 0);
    testbed_finish(world);
}

TEST(a_long_partition_heals)
{
    /* Before, while and after the routers out of reach are forgotten. */
    for (uint64_t minutes = 9; minutes <= 13; minutes += 2) {
        struct world *world = testbed_ring(6);
        struct hop *cuts[] = {world_hop(world, 0, 1), world_hop(world, 3, 4)};

        for (int i = 0; i < 2; i++)
            cuts[i]->is.delivery = cuts[i]->back->is.delivery = 0;
        world_run(world, minutes * MINUTE);
        assert_int_equal(status_of(world, 2).routes, 2);
        cuts[0]->is.delivery = cuts[0]->back->is.delivery = 1;
        world_run(world, 5 * SECOND);
        for (uint32_t router = 0; router < 6; router++)
            assert_int_equal(status_of(world, router).routes, 5);
        testbed_finish(world);
    }
}

TEST(clones_are_named_near_or_far_and_one_yields)
{
    for (uint32_t clone = 1; clone <= 3; clone++) {
        struct world *world = watched_ring(clone == 2 ? 4 : 7, &LOG);

        world->nodes[clone].options.router_id = world->nodes[0].options.router_id;
        testbed_start_all(world);
        assert_int_equal(LOG.counts[MESH_EVENT_CLONE], 2);
        assert_int_equal(LOG.yields, 1);
        assert_string_equal(status_of(world, 0).clone, world->nodes[clone].settings.name);
        assert_string_equal(status_of(world, clone).clone, "r0");
        world_free(world);
    }
}

TEST(a_wrong_key_or_none_makes_no_neighbour)
{
    for (size_t keys = 0; keys <= 1; keys++) {
        struct world *world = watched_ring(3, &LOG);

        world->nodes[2].settings.keys[0][0] = 1;
        world->nodes[2].settings.key_count = keys;
        testbed_start_all(world);
        assert_int_equal(status_of(world, 0).neighbours, 1);
        assert_int_equal(status_of(world, 0).routes, 1);
        assert_true(status_of(world, 0).counts.unauthenticated > 3);
        assert_int_equal(LOG.counts[MESH_EVENT_REFUSED], 3);
        testbed_finish(world);
    }
}

static void replay(struct world *world, struct hop *onto)
{
    for (size_t i = 0; i < LOG.taped; i++) {
        node_send(onto, &LOG.datagrams[i]);
        world_run(world, 10 * MILLISECOND);
    }
}

TEST(replays_change_nothing)
{
    struct world *world = watched_ring(3, &LOG);
    struct hop *hop = world_hop(world, 1, 0);

    LOG.tapped = hop;
    testbed_start_all(world);
    LOG.tapped = NULL;
    memset(LOG.counts, 0, sizeof(LOG.counts));

    /* While its sender lives, */
    replay(world, hop);
    assert_true(status_of(world, 0).counts.replayed > 50);
    assert_int_equal(LOG.counts[MESH_EVENT_NEIGHBOUR] + LOG.counts[MESH_EVENT_ROUTE], 0);
    assert_int_equal(link_of(hop).probes_lost, 0);

    /* and in its place, to a router that has lost all memory. */
    node_kill(&world->nodes[1]);
    node_start(&world->nodes[0]);
    replay(world, hop);
    assert_int_equal(link_of(hop->back).state, MESH_LINK_GREETING);
    assert_int_equal(status_of(world, 0).neighbours_up, 1);
    testbed_finish(world);
}

TEST(keys_and_nonces_roll_over_with_no_outage)
{
    const uint8_t steps[3][2] = {{0, 9}, {9, 0}, {9, 9}};
    struct world *world = watched_ring(3, &LOG);
    struct flow flow;

    testbed_start_all(world);
    testbed_flow(world, &flow, 0, 1);
    memset(LOG.counts, 0, sizeof(LOG.counts));
    for (uint32_t step = 0; step < 9; step++) {
        struct node *node = &world->nodes[step % 3];
        node->settings.key_count = 2;
        node->settings.keys[0][0] = steps[step / 3][0];
        node->settings.keys[1][0] = steps[step / 3][1];
        node_apply(node);
        world_run(world, SECOND);
    }
    assert_int_equal(LOG.counts[MESH_EVENT_NEIGHBOUR] + LOG.counts[MESH_EVENT_REFUSED], 0);

    struct handshake *handshake =
        &neighbour_of(world->nodes[0].mesh->paths.peers.all[0])->link.handshake;
    uint64_t nonce = handshake->ours;
    handshake->first_seq -= UINT32_C(1) << 30;
    world_run(world, 3 * SECOND);
    assert_int_not_equal(handshake->ours, nonce);
    assert_int_equal(status_of(world, 0).neighbours_up, 2);
    assert_int_equal(testbed_lost(world, &flow), 0);
    testbed_finish(world);
}

static void hear_record(struct mesh *mesh, const struct wire_record *record)
{
    uint8_t bytes[WIRE_SMALL_PACKET];
    struct writer list = {bytes, bytes + sizeof(bytes), false};

    wire_put_record(&list, record);
    paths_receive(&mesh->paths, mesh->paths.peers.all[0],
                  &(struct wire_contents){.values[WIRE_RECORDS] = {bytes, list.at, false}}, true,
                  &(struct wire_record){0});
}

static void hear_hello(const struct hop *hop, uint32_t router_id)
{
    uint8_t packet[CLOGB_HEADER_SIZE];
    const struct mesh_datagram hello = {.interface = hop->back->interface.index,
                                        .from = hop->interface.ipv6,
                                        .data = packet,
                                        .size = sizeof(packet)};

    wire_seal(packet, sizeof(packet), &(struct wire_header){WIRE_HELLO, router_id, .nonce = 1},
              &hello.from, &hop->from->settings);
    node_receive(hop->to, &hello);
}

TEST(limits_bound_memory_and_logging)
{
    struct world *world = watched_ring(3, &LOG);

    testbed_start_all(world);
    struct mesh *mesh = world->nodes[0].mesh;
    for (uint32_t i = 1; i <= MESH_MAX_PREFIXES + 1000; i++) {
        struct wire_record link = {RECORD_LINK, .origin = 1 + i % 300, .peer = 400 + i / 300,
                                   .weight = 1};
        struct wire_record prefix = {RECORD_PREFIX, .origin = 1,
                                     .prefix = {.address = {IP_V4, {11}}, .length = 32}};
        memcpy(prefix.prefix.address.bytes + 1,
               (uint8_t[]){(uint8_t)i, (uint8_t)(i >> 8), (uint8_t)(i >> 16)}, 3);
        hear_record(mesh, &link);
        hear_record(mesh, &prefix);
    }
    for (uint32_t id = 1; id <= 2 * MESH_MAX_ROUTERS; id++) {
        hear_record(mesh, &(struct wire_record){RECORD_ROUTER, .origin = id});
        hear_hello(world_hop(world, 1, 0), id);
    }
    assert_int_equal(mesh->paths.database.counts[RECORD_LINK], MESH_MAX_LINKS);
    assert_int_equal(mesh->paths.database.counts[RECORD_PREFIX], MESH_MAX_PREFIXES);
    assert_int_equal(mesh->paths.database.routers.members, MESH_MAX_ROUTERS);
    assert_int_equal(status_of(world, 0).neighbours, MESH_MAX_NEIGHBOURS);
    assert_true(status_of(world, 0).counts.over_limit > 2000);
    assert_int_equal(LOG.counts[MESH_EVENT_REFUSED], 1);

    /* At the limits, a router still speaks for itself. */
    world->nodes[0].services[0] = true;
    node_apply(&world->nodes[0]);
    world_run(world, SECOND);
    assert_int_equal(next_router(world, 0, 1), 1);
    assert_int_equal(mesh->paths.database.counts[RECORD_PREFIX], MESH_MAX_PREFIXES + 1);
    testbed_finish(world);
}

TEST(a_saved_model_loads_and_a_damaged_one_changes_nothing)
{
    struct topology ring;
    uint8_t saved[MESH_MODEL_SIZE], again[MESH_MODEL_SIZE];

    graph_ring(&ring, 3, 0.7);
    struct world *world = testbed_start(&ring, 1);
    struct node *node = &world->nodes[0];
    world_run(world, 20 * SECOND);
    size_t size = mesh_model_save(node->mesh, saved);
    struct model_view before, after;

    mesh_model(node->mesh, &before);
    node_start(node);
    assert_int_equal(mesh_model_load(node->mesh, saved, size), 0);
    memset(again, 0xff, size);
    again[0] = saved[0];
    assert_int_not_equal(mesh_model_load(node->mesh, again, size), 0);
    mesh_model(node->mesh, &after);
    assert_true(before.features[FEATURE_RECENT].weight !=
                FEATURE_TABLE[FEATURE_RECENT].first_weight);
    for (size_t i = 0; i < before.feature_count; i++)
        assert_between(after.features[i].weight - before.features[i].weight, -1e-5, 1e-5);
    testbed_finish(world);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_restart_on_the_only_path_loses_nothing),
        cmocka_unit_test(a_reboot_with_no_state_rejoins_at_once),
        cmocka_unit_test(a_frozen_daemon_does_not_blame_its_links),
        cmocka_unit_test(a_long_partition_heals),
        cmocka_unit_test(clones_are_named_near_or_far_and_one_yields),
        cmocka_unit_test(a_wrong_key_or_none_makes_no_neighbour),
        cmocka_unit_test(replays_change_nothing),
        cmocka_unit_test(keys_and_nonces_roll_over_with_no_outage),
        cmocka_unit_test(limits_bound_memory_and_logging),
        cmocka_unit_test(a_saved_model_loads_and_a_damaged_one_changes_nothing),
    };

    return cmocka_run_group_tests_name("lifecycle", tests, NULL, NULL);
}
