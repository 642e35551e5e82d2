#include "unit.h"

#include "base/address.h"
#include "base/containers.h"
#include "clogb/random.h"

#include <errno.h>

enum {
    KEYS = 500,
};

TEST(a_table_agrees_with_a_plain_array)
{
    struct table table = {.item_size = 2 * sizeof(uint64_t)};
    uint32_t slots[KEYS + 1];
    struct clogb_random random;

    clogb_random_seed(&random, 1);
    for (int key = 0; key <= KEYS; key++)
        slots[key] = NONE;
    for (int step = 0; step < 50000; step++) {
        uint64_t key = 1 + clogb_random_below(&random, KEYS);
        assert_int_equal(table_find(&table, key), slots[key]);
        if (slots[key] == NONE) {
            slots[key] = table_add(&table, key);
        } else {
            table_remove(&table, slots[key]);
            slots[key] = NONE;
        }
    }
    assert_in_range(table.slots, 1, KEYS);
    table_free(&table);
}

TEST(a_bitset_gives_its_members_in_order)
{
    const uint32_t added[] = {700, 3, 64, 3, 63}, expected[] = {3, 63, 64, 700, NONE};
    struct bitset set = {0};

    for (size_t i = 0; i < 5; i++)
        bitset_add(&set, added[i]);
    assert_int_equal(set.members, 4);
    for (size_t i = 0; i < 5; i++) {
        assert_int_equal(bitset_first(&set), expected[i]);
        assert_int_equal(bitset_remove(&set, expected[i]), expected[i] != NONE);
    }
    bitset_clear(&set);
}

TEST(prefixes_are_parsed_strictly)
{
    const struct {
        const char *text, *shown;
        int error;
    } cases[] = {
        {"10.1.2.3", "10.1.2.3/32", 0},
        {"0.0.0.0/0", "0.0.0.0/0", 0},
        {"FD00:0::/9", "fd00::/9", 0},
        {"10.1.255.3/17", "10.1.128.0/17", -EDOM},
        {"10.0.0.0/33", NULL, -ERANGE},
        {"10.0.0.0/", NULL, -EINVAL},
        {"10.0.0.0/+8", NULL, -EINVAL},
        {"10.0/8", NULL, -EINVAL},
        {"::/99999999999999999999", NULL, -ERANGE},
    };
    char text[IP_TEXT_SIZE];
    struct ip_prefix prefix;

    for (size_t i = 0; i < sizeof(cases) / sizeof(*cases); i++) {
        assert_int_equal(ip_prefix_parse(&prefix, cases[i].text), cases[i].error);
        if (cases[i].shown)
            assert_string_equal(ip_prefix_format(&prefix, text), cases[i].shown);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_table_agrees_with_a_plain_array),
        cmocka_unit_test(a_bitset_gives_its_members_in_order),
        cmocka_unit_test(prefixes_are_parsed_strictly),
    };

    return cmocka_run_group_tests_name("containers", tests, NULL, NULL);
}
