#include "config/keys.h"

#include "unit.h"

/* The bytes 0 to 31. */
#define DIGITS "AAECAwQFBgcICQoLDA0ODxAREhMUFRYXGBkaGxwdHh8"
#define KEY DIGITS "="
#define ZEROS "AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA="

static int parse(struct keys *keys, const char *text, char why[WHY_SIZE])
{
    char copy[512];

    snprintf(copy, sizeof(copy), "%s", text);
    return keys_parse(keys, copy, "k", why);
}

static void reads_keys_in_order(void **state)
{
    char why[WHY_SIZE];
    struct keys keys;

    (void)state;
    assert_int_equal(parse(&keys, "# new\n  \"" KEY "\" \n\n" ZEROS " # old\n" DIGITS, why), 0);
    assert_int_equal(keys.count, 3);
    for (size_t i = 0; i < MESH_KEY_SIZE; i++)
        assert_true(keys.bytes[0][i] == i && keys.bytes[1][i] == 0 && keys.bytes[2][i] == i);
}

static void refuses_without_quoting(void **state)
{
    static const char *const cases[][2] = {
        {"\n# none\n", "k holds no key"},
        {"\n" KEY "x", "k:2: not a key"},
        {"AAECAwQFBgcICQoL", "k:1: not a key"},
        {DIGITS "AAAA=", "k:1: not a key"},
        {"\"" KEY, "k:1: not a key"},
        {KEY "\n" KEY "\n" KEY "\n" KEY "\n" KEY, "k:5: more than 4 keys"},
    };
    char why[WHY_SIZE];
    struct keys keys;

    (void)state;
    for (size_t i = 0; i < COUNT(cases); i++) {
        assert_true(parse(&keys, cases[i][0], why) < 0);
        assert_contains(why, cases[i][1]);
        assert_null(strstr(why, "AAEC"));
    }
}

static void cuts_keys_out_of_messages(void **state)
{
    static const char *const cases[][2] = {
        {"unknown key \"" DIGITS "\" in", "unknown key \"(a key)\" in"},
        {"file /etc/clogb/" KEY " or " KEY, "file /etc/clogb/(a key) or (a key)"},
        {"/a/long/path/that/holds/nothing/but/letters/and/slashes: gone",
         "/a/long/path/that/holds/nothing/but/letters/and/slashes: gone"},
    };

    (void)state;
    for (size_t i = 0; i < COUNT(cases); i++) {
        char message[WHY_SIZE];
        snprintf(message, sizeof(message), "%s", cases[i][0]);
        keys_redact(message);
        assert_string_equal(message, cases[i][1]);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(reads_keys_in_order),
        cmocka_unit_test(refuses_without_quoting),
        cmocka_unit_test(cuts_keys_out_of_messages),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
