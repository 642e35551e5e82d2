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

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(one_low_ask_does_not_use_up_the_labels),
        cmocka_unit_test(any_working_detour_beats_a_dead_link),
    };

    return cmocka_run_group_tests_name("recovery", tests, NULL, NULL);
}
