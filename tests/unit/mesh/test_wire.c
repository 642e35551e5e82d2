#include "unit.h"

#include "wire/wire.h"

#include <errno.h>
#include <sodium.h>
#include <string.h>

/* Version 1, byte for byte, as docs/protocol.md describes it. This must never change. */
static const char GOLDEN[] = "c10b010301020304111213141516171800000009a77a05551dd71995a883c25a"
                             "ae4e1b83030005050016008204001400000007fffffffd000100020003000000"
                             "04000505000e0006000000070000000800000009060039421200000001000000"
                             "0200000003000001fef332830e000000010000000208040a0000000113000000"
                             "0100000002000000000000000302723107001000000000000000010000000000"
                             "000002020014000000000000000102000304c000020100027231010010000000"
                             "00000000010000000000000002";
static const struct ip_address FROM = {IP_V4, {192, 0, 2, 1}};
static const struct ip_prefix TEN = {.address = {IP_V4, {10}}, .length = 8};
static const struct mesh_settings SETTINGS = {.keys = {{7}}, .key_count = 1};

static size_t write_sample(uint8_t packet[WIRE_SMALL_PACKET])
{
    const struct wire_record records[] = {
        {RECORD_LINK, .urgent = true, .origin = 1, .seq = 2, .peer = 3, .weight = 510,
         .delivery = 62258},
        {RECORD_PREFIX, .withdrawn = true, .origin = 1, .seq = 2, .prefix = TEN},
        {RECORD_ROUTER, .origin = 1, .seq = 2, .boot = 3, .name = "r1"},
    };
    struct writer writer = {packet + CLOGB_HEADER_SIZE, packet + WIRE_SMALL_PACKET, false};
    struct wire_header header = {WIRE_MARK, 0x01020304, 0x1112131415161718, 9, 0};

    wire_put_pace(&writer, &(struct wire_pace){PACE_ANSWER | PACE_SYNCED, 22, 130});
    wire_put_report(&writer, &(struct wire_report){7, 0xfffffffd, 1, 2, 3, 4, 5});
    wire_put_counts(&writer,
                    &(struct wire_counts){.generation = 6, .packets = {7, 8}, .dropped = 9});
    struct writer list = wire_begin(&writer);
    for (size_t i = 0; i < 3; i++)
        wire_put_record(&list, &records[i]);
    wire_end(&writer, WIRE_RECORDS, &list);
    list = wire_begin(&writer);
    wire_put_label(&list, &(struct wire_label){1, 2});
    wire_end(&writer, WIRE_ASKS, &list);
    wire_put_about(&writer, &(struct wire_about){1, ABOUT_DRAINED, 3, FROM, {0}, "r1"});
    wire_put_challenge(&writer, &(struct wire_challenge){1, 2});
    wire_seal(packet, (size_t)(writer.at - packet), &header, &FROM, &SETTINGS);
    return (size_t)(writer.at - packet);
}

static int open_packet(const uint8_t *packet, size_t size, struct ip_address from,
                       const struct mesh_settings *settings)
{
    struct mesh_datagram datagram = {.from = from, .data = packet, .size = size};
    struct wire_header header;
    struct reader messages;

    return wire_open(&datagram, settings, &header, &messages);
}

TEST(the_format_is_version_1)
{
    uint8_t packet[WIRE_SMALL_PACKET];
    char hex[2 * WIRE_SMALL_PACKET + 1];

    assert_string_equal(sodium_bin2hex(hex, sizeof(hex), packet, write_sample(packet)), GOLDEN);
    assert_int_equal(wire_prefix_id(&TEN), 0x9c4153082174412a);
}

TEST(the_mac_covers_every_byte_and_the_source)
{
    uint8_t packet[WIRE_SMALL_PACKET];
    size_t size = write_sample(packet);

    assert_int_equal(open_packet(packet, size, FROM, &SETTINGS), 0);
    assert_int_equal(open_packet(packet, size, TEN.address, &SETTINGS), -EACCES);
    for (size_t i = 0; i < size; i++) {
        assert_int_not_equal(open_packet(packet, i, FROM, &SETTINGS), 0);
        packet[i] ^= 1;
        assert_int_not_equal(open_packet(packet, size, FROM, &SETTINGS), 0);
        packet[i] ^= 1;
    }
}

TEST(any_listed_key_is_accepted_and_no_other)
{
    uint8_t packet[WIRE_SMALL_PACKET];
    size_t size = write_sample(packet);
    struct mesh_settings settings = {.keys = {{8}, {7}}, .key_count = 2};

    assert_int_equal(open_packet(packet, size, FROM, &settings), 0);
    while (settings.key_count--)
        assert_int_equal(open_packet(packet, size, FROM, &settings), -EACCES);
}

TEST(bad_records_are_refused_and_unknown_ones_passed_over)
{
    const struct wire_record bad[] = {
        {RECORD_LINK, .origin = 1, .peer = 2, .weight = 0},
        {RECORD_LINK, .origin = 1, .peer = 1, .weight = 1},
        {RECORD_ROUTER, .origin = 0},
        {RECORD_PREFIX, .origin = 1, .prefix = {.address = FROM, .length = 8}},
        {RECORD_PREFIX, .origin = 1, .prefix = {.address = FROM, .length = 33}},
    };
    const uint8_t unknown[] = {63, 10, 0, 0, 0, 1, 0, 0, 0, 1, 0xaa, 0xbb};
    struct reader reader = {unknown, unknown + sizeof(unknown), false};
    struct wire_record record;
    uint8_t bytes[64];

    wire_get_record(&reader, &record);
    assert_true(!reader.failed && reader.at == reader.end && !record.type);
    for (size_t i = 0; i < sizeof(bad) / sizeof(*bad); i++) {
        struct writer writer = {bytes, bytes + sizeof(bytes), false};
        assert_true(wire_put_record(&writer, &bad[i]));
        reader = (struct reader){bytes, writer.at, false};
        wire_get_record(&reader, &record);
        assert_true(reader.failed);
    }
}

TEST(a_load_follows_all_else_in_a_link_record)
{
    const struct wire_record sent = {RECORD_LINK, .origin = 1,
                                     .peer = 2,   .weight = 3,
                                     .traits = 1, .load = {LOAD_TOLD | LOAD_FULL, 4, 5, 6, 0x708}};
    const uint8_t tail[] = {33, 0, 0, 0, 0, 3, 4, 5, 6, 7, 8};
    uint8_t bytes[64];
    struct writer writer = {bytes, bytes + sizeof(bytes), false};
    struct wire_record read;

    assert_true(wire_put_record(&writer, &sent));
    assert_memory_equal(writer.at - sizeof(tail), tail, sizeof(tail));
    wire_get_record(&(struct reader){bytes, writer.at, false}, &read);
    assert_int_equal(read.traits, 1);
    assert_memory_equal(&read.load, &sent.load, sizeof(read.load));

    /* One that is cut short is no load. */
    struct reader cut = {bytes, writer.at - 1, false};
    bytes[1]--;
    wire_get_record(&cut, &read);
    assert_true(!cut.failed && !read.load.flags);
}

TEST(traits_and_weights_follow_the_fields_of_the_first_release)
{
    const struct wire_record records[] = {
        {RECORD_LINK, .origin = 1, .peer = 3, .weight = 10, .traits = 2, .spare_weight = 510},
        {RECORD_PREFIX, .origin = 1, .prefix = TEN, .weight = 700},
        {RECORD_ROUTER, .origin = 1, .boot = 3, .name = "r1", .traits = TRAIT_KNOWN | TRAIT_AWAY},
    };
    const uint8_t added[] = {5, 5, 1};

    for (size_t i = 0; i < 3; i++) {
        uint8_t bytes[64];
        struct writer writer = {bytes, bytes + sizeof(bytes), false};
        struct wire_record whole, cut;

        assert_true(wire_put_record(&writer, &records[i]));
        wire_get_record(&(struct reader){bytes, writer.at, false}, &whole);
        assert_int_equal(whole.traits, records[i].traits);
        assert_int_equal(whole.weight, records[i].weight);
        assert_int_equal(whole.spare_weight, records[i].spare_weight);

        bytes[1] = (uint8_t)(bytes[1] - added[i]);
        struct reader reader = {bytes, writer.at - added[i], false};
        wire_get_record(&reader, &cut);
        assert_true(!reader.failed && !cut.traits && !cut.spare_weight);
        assert_int_equal(cut.weight, i ? 0 : 10);
    }
}

TEST(a_source_makes_a_record_type_and_a_target_of_its_own)
{
    const struct ip_prefix everything = {.address.family = IP_V6};
    struct wire_record record = {RECORD_PREFIX, .origin = 1, .shared = true, .prefix = everything};
    struct wire_record read;
    uint8_t bytes[64];
    struct writer writer = {bytes, bytes + sizeof(bytes), false};

    ip_prefix_set_source(&record.prefix,
                         &(struct ip_prefix){.address = {IP_V6, {0xfd}}, .length = 8});
    assert_true(wire_put_record(&writer, &record));
    assert_int_equal(bytes[0], 4);
    assert_int_not_equal(wire_prefix_id(&record.prefix), wire_prefix_id(&everything));

    struct reader reader = {bytes, writer.at, false};
    wire_get_record(&reader, &read);
    assert_true(!reader.failed && read.type == RECORD_PREFIX && read.shared);
    assert_memory_equal(&read.prefix, &record.prefix, sizeof(read.prefix));

    const uint8_t bad_lengths[] = {0, 4, 129};
    for (size_t i = 0; i < sizeof(bad_lengths); i++) {
        bytes[2 + 8 + 18] = bad_lengths[i];
        reader = (struct reader){bytes, writer.at, false};
        wire_get_record(&reader, &read);
        assert_true(reader.failed);
    }
}

TEST(names_become_printable)
{
    char name[MESH_NAME_SIZE], long_name[200];

    wire_clean_name(name, "a\033[2J\n\0\377z", 9);
    assert_string_equal(name, "a?[2J???z");
    memset(long_name, 'x', sizeof(long_name));
    wire_clean_name(name, long_name, sizeof(long_name));
    assert_int_equal(strlen(name), MESH_NAME_SIZE - 1);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_format_is_version_1),
        cmocka_unit_test(the_mac_covers_every_byte_and_the_source),
        cmocka_unit_test(any_listed_key_is_accepted_and_no_other),
        cmocka_unit_test(bad_records_are_refused_and_unknown_ones_passed_over),
        cmocka_unit_test(a_load_follows_all_else_in_a_link_record),
        cmocka_unit_test(traits_and_weights_follow_the_fields_of_the_first_release),
        cmocka_unit_test(a_source_makes_a_record_type_and_a_target_of_its_own),
        cmocka_unit_test(names_become_printable),
    };

    return sodium_init() < 0 || cmocka_run_group_tests_name("wire", tests, NULL, NULL);
}
