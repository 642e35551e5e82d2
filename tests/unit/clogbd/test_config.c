#include "config/config_keys.h"
#include "config/text.h"

#include "unit.h"

#include <iconv.h>
#include <stdlib.h>

#define MINIMAL "[router]\nauth = no\n[interface eth0]\n"

static const char clean[] = "[router]\nname = roof north\nkey-file = key\nannounce = 10.0.0.0/24\n"
                            "announce = fd00::/48\n[kernel]\non-stop = keep\n[interface wg*]\n"
                            "backup = yes\nneighbour = fd00::2\n[control]\nmetrics = [::1]:9746\n";

static int parse_bytes(struct config *config, const char *bytes, size_t size, char why[WHY_SIZE])
{
    char *text = NULL;

    config_init(config);
    snprintf(config->path, sizeof(config->path), "etc/c.conf");

    int result = text_decode(&text, bytes, size, config->path, why);
    if (result == 0)
        result = config_parse(config, text, why);
    free(text);
    return result == 0 ? config_finish(config, why) : result;
}

static void parse(struct config *config, const char *text)
{
    char why[WHY_SIZE];

    if (parse_bytes(config, text, strlen(text), why) < 0)
        fail_msg("%s", why);
}

static char *effective(const char *bytes, size_t size)
{
    char why[WHY_SIZE];
    struct config config;
    char *printed = NULL;
    size_t printed_size = 0;
    FILE *stream = open_memstream(&printed, &printed_size);

    if (parse_bytes(&config, bytes, size, why) < 0)
        fail_msg("%s", why);
    config_print(&config, stream);
    fclose(stream);
    config_free(&config);
    return printed;
}

static void assert_reads_as_clean(const char *bytes, size_t size)
{
    char *expected = effective(clean, strlen(clean));
    char *actual = effective(bytes, size);

    assert_string_equal(actual, expected);
    free(expected);
    free(actual);
}

static void prints_values_and_defaults(void **state)
{
    char *printed = effective(clean, strlen(clean));

    (void)state;
    assert_contains(printed, "name = \"roof north\"\n");
    assert_contains(printed, "key-file = etc/key\nannounce = 10.0.0.0/24\nannounce = fd00::/48\n");
    assert_contains(printed, "table = 254\nmetric = 4096\nprotocol = 203\n");
    assert_contains(printed, "metrics = [::1]:9746\n");
    assert_contains(printed, "[interface wg*]\nbackup = yes\nneighbour = fd00::2\n");
    free(printed);
}

static void reads_a_file_as_people_type_it(void **state)
{
    static const char typed[] =
        "\ufeff# caf\xe9\r\n [ Router ] ; us\r\n\tNAME=\u201croof north\u201d  \r\n"
        "  Key_File\u00a0= 'key' # here\r\nannounce: \"FD00::/48\", \"10.0.0.0/24\"\r"
        "[KERNEL]\rOn-Stop = Keep\n\n[Interface \"wg*\"]\nbackup = TRUE\n   neighbor = fd00::2\n"
        "[control]\nmetrics = \"[::1]:9746\"";

    (void)state;
    assert_reads_as_clean(typed, strlen(typed));
}

static void reads_wide_encodings(void **state)
{
    static const char *const encodings[] = {"UTF-16", "UTF-16LE", "UTF-16BE", "UTF-32", "UTF-32BE"};

    (void)state;
    for (size_t i = 0; i < COUNT(encodings); i++) {
        char wide[4 * sizeof(clean)];
        char *in = (char *)clean;
        char *out = wide;
        size_t left = strlen(clean);
        size_t room = sizeof(wide);
        iconv_t converter = iconv_open(encodings[i], "UTF-8");
        assert_int_equal(iconv(converter, &in, &left, &out, &room), 0);
        iconv_close(converter);
        assert_reads_as_clean(wide, sizeof(wide) - room);
    }
}

static void assert_refused(const char *bytes, size_t size, const char *expected)
{
    char why[WHY_SIZE];
    struct config config;

    if (parse_bytes(&config, bytes, size, why) == 0)
        fail_msg("accepted: %s", bytes);
    assert_contains(why, expected);
    config_free(&config);
}

static void names_line_and_cause(void **state)
{
    static const char *const cases[][2] = {
        {"\n\n[ruoter]\n", "c.conf:3: unknown section [ruoter]"},
        {"[router\n", ":1: a heading must end with ]"},
        {"[router]\nredistribute-protocol = 256\n", ":2: redistribute-protocol \"256\": expected"},
        {"[router]\nredistribute-protocol = statik\n", "such as static"},
        {MINIMAL "[router]\nredistribute-protocol = bird\n", "only narrows redistribute"},
        {"[router x]\n", ":1: [router] takes no name"},
        {"[interface]\n", ":1: expected a name"},
        {"[interface a b]\n", ":1: \"a b\" cannot be an interface"},
        {"[interface a-name-that-is-too-long]\n", "up to 15 characters"},
        {"[interface lo]\n", "announce its addresses"},
        {"port = 1\n", ":1: a key is outside any section"},
        {"[router]\nanounce = x\n",
         ":2: unknown key \"anounce\" in [router]; expected one of name,"},
        {"[router]\nmetric = 1\n", ":2: metric is in the wrong place; move it under [kernel]"},
        {"[router]\nannounce 10.0.0.0/8\n", "has no ="},
        {"[router]\nannounce fd00::/8\n", "has no ="},
        {"[router]\nfd00::/8\n", "has no ="},
        {"[router]\nannounce = 0.0.0.0\n", "the default route is 0.0.0.0/0"},
        {"[router]\nannounce = ::\n", "the default route is ::/0"},
        {"[interface 10.0.0.1]\n", "is an address, not an interface"},
        {"[interface fd00::/64]\n", "is an address, not an interface"},
        {"[interface wg0.conf]\n", "is a file's name"},
        {"[router]\nobserve\n", ":2: \"observe\" has no value"},
        {"[router]\nport = 1\n[router]\nport = 2\n", ":4: port is given twice"},
        {"[router]\nport = 65536\n", "port \"65536\": expected a whole number from 1 to 65535"},
        {"[router]\nport = -1\n", "expected a whole number"},
        {"[router]\ncontrol-limit = 1,000\n", "expected a whole number"},
        {"[router]\nname = \"open\n", "a quote is not closed"},
        {"[router]\nname = caf\u00e9\n", "printable ASCII"},
        {"[router]\nrouter-id = 0\n", "not zero"},
        {"[router]\nannounce =\n", "expected a prefix"},
        {"[router]\nannounce = 10.0.0.1/24\n", "write 10.0.0.0/24"},
        {"[router]\nannounce = 10.0.0.0/33\n", "the length is too great"},
        {"[router]\nannounce = fe80::/64\n", "never routed"},
        {"[router]\nebpf = maybe\n", "expected yes or no"},
        {"[kernel]\non-stop = x\n", "expected auto, keep or remove"},
        {"[kernel]\nprotocol = 4\n", "from 5 to 255"},
        {"[kernel]\ntable = 255\n", "other than 0 and 255"},
        {"[kernel]\nsource = 10.0.0.1, 10.0.0.2\n", "IPv4 has a source already"},
        {"[interface a]\nneighbour = 10.0.0.2/24\n", "with no length"},
        {"[interface a]\nneighbour = ff02::1\n", "one host"},
        {"[control]\nmetrics = 9746\n", "an address and a port"},
        {"[control]\nmetrics = ::1:80\n", "an address and a port"},
        {"[plugin]\nengine = quagga\n", "c.conf:2: "},
        {MINIMAL "[filter]\naccept = ::/0\nreject = ::/0\n", "::/0 is under both"},
        {MINIMAL "[router]\nkey-file = k\n", "exclude each other"},
        {"[interface a]\n", "clogbctl genkey"},
        {"[router]\nauth = no\n", "no interface is given"},
    };
    static const char binary[] = "[router]\nna\0me = x\n";

    (void)state;
    for (size_t i = 0; i < COUNT(cases); i++)
        assert_refused(cases[i][0], strlen(cases[i][0]), cases[i][1]);
    assert_refused(binary, sizeof(binary) - 1, "c.conf:2: this is not text");
}

static void never_cuts_a_line_short(void **state)
{
    char text[1024];
    struct config config;

    (void)state;
    snprintf(text, sizeof(text), MINIMAL "# %0600d\ncost = 7\n", 0);
    parse(&config, text);
    assert_int_equal(config.rules[0].cost, 7);
    config_free(&config);
    snprintf(text, sizeof(text), MINIMAL "cost = %0600d\n", 7);
    assert_refused(text, strlen(text), ":4: the line is longer than");
}

static void applies_every_matching_section_in_order(void **state)
{
    struct mesh_interface first = {.name = "wg0", .kind = MEDIUM_TUNNEL};
    struct mesh_interface second = {.name = "wg1"};
    struct mesh_interface other = {.name = "eth1"};
    struct config config;

    (void)state;
    parse(&config,
          MINIMAL "[interface wg[0-9]]\ncost = 5\nbackup = yes\n[interface wg0]\ncost = 0\n"
                  "neighbour = 10.0.0.2 fd00::2\n");
    assert_true(config_apply_rules(&config, &first));
    assert_true(first.cost == 0 && first.backup && first.kind == MEDIUM_TUNNEL);
    assert_int_equal(first.neighbour_count, 2);
    assert_true(config_apply_rules(&config, &second));
    assert_true(second.cost == 5 && second.neighbour_count == 0);
    assert_false(config_apply_rules(&config, &other));
    config_free(&config);
}

static bool accepts(const char *filter, const char *text)
{
    char file[256];
    struct ip_prefix prefix;
    struct config config;

    snprintf(file, sizeof(file), MINIMAL "[filter]\n%s", filter);
    parse(&config, file);
    assert_int_equal(ip_prefix_parse(&prefix, text), 0);

    bool accepted = config_accepts(&config, &prefix);
    config_free(&config);
    return accepted;
}

static void filters_by_longest_match(void **state)
{
    static const char nested[] = "accept = 10.0.0.0/8, 10.1.1.0/24\nreject = 10.1.0.0/16\n";

    (void)state;
    assert_true(accepts("", "0.0.0.0/0"));
    assert_true(accepts(nested, "10.2.0.0/16"));
    assert_false(accepts(nested, "10.1.2.0/24"));
    assert_true(accepts(nested, "10.1.1.7"));
    assert_false(accepts(nested, "10.0.0.0/7"));
    assert_false(accepts(nested, "fd00::/8"));
    assert_true(accepts("reject = ::/0\n", "10.0.0.0/8"));
    assert_false(accepts("reject = ::/0\n", "fd00::/8"));
}

static void never_accepts_martians(void **state)
{
    static const char *const martians[] = {"127.0.0.1",   "0.0.0.0/8",       "169.254.1.0/24",
                                           "224.0.0.0/4", "255.255.255.255", "::1",
                                           "fe80::/64",   "ff02::114",       "::ffff:10.0.0.1"};
    static const char all[] = "accept = 0.0.0.0/0 ::/0\n";

    (void)state;
    for (size_t i = 0; i < COUNT(martians); i++)
        assert_false(accepts(all, martians[i]));
    assert_true(accepts(all, "0.0.0.0/1"));
    assert_true(accepts(all, "::/0"));
}

static void knows_what_a_reload_cannot_change(void **state)
{
    struct config old;
    struct config fresh;

    (void)state;
    parse(&old, MINIMAL);
    parse(&fresh, MINIMAL "cost = 4\n[router]\nstate-dir = " CONFIG_DEFAULT_STATE_DIR "\n");
    assert_null(config_fixed_change(&old, &fresh));
    config_free(&fresh);
    parse(&fresh, MINIMAL "[kernel]\ntable = 7\n");
    assert_string_equal(config_fixed_change(&old, &fresh), "table");
    config_free(&fresh);
    config_free(&old);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(prints_values_and_defaults),
        cmocka_unit_test(reads_a_file_as_people_type_it),
        cmocka_unit_test(reads_wide_encodings),
        cmocka_unit_test(names_line_and_cause),
        cmocka_unit_test(never_cuts_a_line_short),
        cmocka_unit_test(applies_every_matching_section_in_order),
        cmocka_unit_test(filters_by_longest_match),
        cmocka_unit_test(never_accepts_martians),
        cmocka_unit_test(knows_what_a_reload_cannot_change),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
