/* States that routers must find their own way out of, each with its near variants. */
#include "testbed.h"

#include "wire/wire.h"

#include <string.h>

struct extra_ask {
    const struct hop *hop; /* NULL once it is sent */
    struct wire_label label;
};

/* Sends a copy of the hop's next small mark ahead of it, with the ask added. */
static void add_ask(struct hop *hop, const struct mesh_datagram *datagram)
{
    struct extra_ask *ask = hop->from->world->context;
    uint8_t bytes[2 * WIRE_SMALL_PACKET];
    struct mesh_datagram copy = *datagram;
    struct wire_header header;
    struct reader messages;

    if (hop != ask->hop || datagram->size > WIRE_SMALL_PACKET ||
        wire_open(datagram, &hop->from->settings, &header, &messages) || header.type != WIRE_MARK)
        return;
    copy.data = memcpy(bytes, datagram->data, datagram->size);

    struct writer packet = {bytes + datagram->size, bytes + sizeof(bytes), false};
    struct writer list = wire_begin(&packet);
    assert_true(wire_put_label(&list, &ask->label) && wire_end(&packet, WIRE_ASKS, &list));
    copy.size = (size_t)(packet.at - bytes);
    wire_seal(bytes, copy.size, &header, &copy.from, &hop->from->settings);
    node_send(hop, &copy);
    ask->hop = NULL;
}

TEST(one_low_ask_does_not_use_up_the_labels)
{
    const uint64_t least = UINT64_C(1) << 32;
    const uint64_t bounds[] = {least, least + (1 << 17), least - 1, 1, least << 8, least << 29};

    for (uint32_t variant = 0; variant < 2 * sizeof(bounds) / sizeof(*bounds); variant++) {
        struct world *world = testbed_ring(6);
        uint32_t asked = variant % 2 * 2; /* the target itself, or a router on the way */
        struct extra_ask ask = {world_hop(world, asked + 1, asked),
                                {world->nodes[0].options.router_id, bounds[variant / 2]}};

        world->context = &ask;
        world->on_send = add_ask;
        world_run(world, 2 * SECOND);
        assert_null(ask.hop);
        for (int turn = 0; turn < 6; turn++) {
            struct hop *hop = world_hop(world, 0, turn % 2 ? 5 : 1);

            testbed_break(hop, true);
            world_run(world, 3 * SECOND);
            if (testbed_stranded(world, 0))
                fail_msg("variant %u, turn %d: %u routers have no route", variant, turn,
                         testbed_stranded(world, 0));
            testbed_mend(hop);
            world_run(world, 3 * SECOND);
        }
        testbed_finish(world);
    }
}

TEST(any_working_detour_beats_a_dead_link)
{
    enum {
        ROUTERS_DRAINED,
        LINKS_DRAINED,
        LINKS_BACKUP
    };
    const struct {
        uint32_t ring;
        int detour;
    } cases[] = {
        {5, ROUTERS_DRAINED}, {9, ROUTERS_DRAINED}, {7, LINKS_DRAINED}, {18, LINKS_BACKUP}};

    for (size_t i = 0; i < sizeof(cases) / sizeof(*cases); i++) {
        struct world *world = testbed_ring(cases[i].ring);
        struct flow flow;

        for (uint32_t router = 1; router < cases[i].ring; router++) {
            struct hop *hop = world_hop(world, router, (router + 1) % cases[i].ring);
            hop->from->settings.no_transit = cases[i].detour == ROUTERS_DRAINED && router % 2 == 0;
            hop->interface.drained = cases[i].detour == LINKS_DRAINED;
            hop->interface.backup = cases[i].detour == LINKS_BACKUP;
            node_apply(hop->from);
        }
        testbed_flow(world, &flow, 0, 1);
        world_run(world, 3 * SECOND);
        testbed_break(world_hop(world, 0, 1), false);
        world_run(world, 20 * SECOND);
        uint64_t lost = testbed_lost(world, &flow);
        if (lost > 500)
            fail_msg("case %zu: %d ms of traffic were lost", i, (int)lost);
        testbed_finish(world);
    }
}

enum {
    MANY = 40000,
};

/* Each batch is a /8 of its own. The router announces nothing else. */
static void announce_batch(struct world *world, uint32_t router, uint8_t batch, uint32_t count)
{
    static struct ip_prefix prefixes[MANY];

    for (uint32_t i = 0; i < count; i++)
        prefixes[i] = (struct ip_prefix){
            .address = {IP_V4, {batch, 0, (uint8_t)(i >> 8), (uint8_t)i}}, .length = 32};
    assert_int_equal(mesh_announce(world->nodes[router].mesh, prefixes, count), 0);
}

static uint32_t routes_in_batch(const struct world *world, uint32_t router, uint8_t batch)
{
    struct mesh_route route;
    uint32_t count = 0;

    for (size_t cursor = 0; mesh_next_route(world->nodes[router].mesh, &cursor, &route);)
        count += route.prefix.address.bytes[0] == batch;
    return count;
}

static void await_batch(struct world *world, uint32_t router, uint8_t batch)
{
    for (uint64_t end_us = world->now_us + 5 * MINUTE;
         routes_in_batch(world, router, batch) < MANY;) {
        if (world->now_us > end_us)
            fail_msg("router %u lacks %u prefixes of %u/8", router,
                     MANY - routes_in_batch(world, router, batch), batch);
        world_run(world, 2 * SECOND);
    }
}

static struct world *quick_line(void)
{
    struct topology line;

    graph_ring(&line, 3, 1);
    line.link_count = 2;
    struct world *world = testbed_build(&line, (struct mesh_options){0}, 1);
    for (uint32_t router = 0; router < 3; router++)
        world->nodes[router].settings.control_kbit = 100000;
    testbed_start_all(world);
    return world;
}

/* In the end the withdrawn ones would fill even the room that a router has for its own. */
TEST(many_prefixes_are_replaced_by_others)
{
    struct world *world = quick_line();

    for (uint8_t batch = 11; batch <= 14; batch++) {
        announce_batch(world, 0, batch, MANY);
        await_batch(world, 2, batch);
    }
    testbed_finish(world);
}

TEST(prefixes_refused_at_the_limit_come_once_there_is_room)
{
    struct world *world = quick_line();

    announce_batch(world, 0, 11, MANY);
    await_batch(world, 1, 11);
    announce_batch(world, 2, 12, MANY);
    world_run(world, 10 * SECOND);
    assert_true(status_of(world, 1).counts.over_limit > 0);
    announce_batch(world, 0, 11, 0);
    await_batch(world, 0, 12);
    testbed_finish(world);
}

static uint32_t routers_known(const struct world *world, uint32_t router)
{
    struct mesh_router known;
    uint32_t count = 0;

    for (size_t cursor = 0; mesh_next_router(world->nodes[router].mesh, &cursor, &known);)
        count++;
    return count;
}

TEST(routers_that_are_gone_are_forgotten_while_a_link_bounces)
{
    enum {
        UNPLUG,
        CARRIER,
        RESTART,
        BOUNCES
    };
    const uint32_t living = 4;

    for (int bounce = UNPLUG; bounce < BOUNCES; bounce++) {
        struct world *world = testbed_ring(living + 2);
        struct hop *hop = world_hop(world, 1, 2);

        /* Routers that started at different times do not forget at the same moment. */
        for (uint32_t router = 0; router < living; router++) {
            node_start(&world->nodes[router]);
            world_run(world, 90 * SECOND);
        }
        /* The two that go still vouch for each other in what they leave behind. */
        node_kill(&world->nodes[living]);
        node_kill(&world->nodes[living + 1]);
        for (uint64_t end_us = world->now_us + 45 * MINUTE; world->now_us < end_us;) {
            if (bounce == UNPLUG)
                testbed_break(hop, true);
            else if (bounce == RESTART)
                node_start(hop->from);
            hop->interface.up = bounce != CARRIER;
            node_apply(hop->from);
            world_run(world, SECOND);
            testbed_mend(hop);
            hop->interface.up = true;
            node_apply(hop->from);
            world_run(world, 9 * SECOND);
        }
        for (uint32_t router = 0; router < living; router++) {
            if (routers_known(world, router) != living)
                fail_msg("bounce %d: router %u knows %u routers", bounce, router,
                         routers_known(world, router));
        }
        testbed_finish(world);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(one_low_ask_does_not_use_up_the_labels),
        cmocka_unit_test(any_working_detour_beats_a_dead_link),
        cmocka_unit_test(many_prefixes_are_replaced_by_others),
        cmocka_unit_test(prefixes_refused_at_the_limit_come_once_there_is_room),
        cmocka_unit_test(routers_that_are_gone_are_forgotten_while_a_link_bounces),
    };

    return cmocka_run_group_tests_name("recovery", tests, NULL, NULL);
}
