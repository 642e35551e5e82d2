#include "config/config_keys.h"
#include "config/text.h"

#include "unit.h"

#include <stdlib.h>

#define TWO "[uplink a]\n[uplink b]\n"

/* What is in effect, or the refusal. The caller frees it. */
static char *outcome(const char *given)
{
    char why[WHY_SIZE], *text = NULL, *printed = NULL;
    struct config config;
    size_t size;
    FILE *stream = open_memstream(&printed, &size);

    config_init(&config);
    if (text_decode(&text, given, strlen(given), "c", why) < 0 ||
        config_parse(&config, text, why) < 0 || config_finish(&config, why) < 0)
        fputs(why, stream);
    else
        config_print(&config, stream);
    fclose(stream);
    free(text);
    config_free(&config);
    return printed;
}

static void reads_what_it_prints_and_needs_no_key(void **state)
{
    char *first =
        outcome("\ufeff[ Uplink \u201cwan#1\u201d ]\r\nPROBE = 192.0.2.1, \"2001:DB8::1\"\r\n"
                "[uplink b]\ncost: 7\n[Rule calls]\nPort = 5060,10000:20000\n"
                "use = b wan#1\nProtocol = UDP\nsticky_timeout = 5\n"
                "[steering]\nmark = 0X3F00\n");
    char *second = outcome(first);

    (void)state;
    assert_contains(first, "[uplink wan#1]\nprobe = 192.0.2.1\nprobe = 2001:db8::1\ncost = 0\n");
    assert_contains(first, "protocol = udp\nport = 5060\nport = 10000-20000\nuse = \"b\"\n");
    assert_contains(first, "mark = 0x00003f00\n");
    assert_string_equal(first, second);
    free(first);
    free(second);
}

static void names_the_cause_of_a_mistake(void **state)
{
    static const char *const cases[][2] = {
        {"[uplink]\n", "expected a name"},
        {"[uplink wan*]\n", "no pattern"},
        {"[uplink a]\n[uplink a]\n", "given twice"},
        {"[uplink a]\nprobe = example.org\n", "expected an address"},
        {"[uplink a]\n[interface eth0]\n", "no key is given"},
        {"[rule r]\n", "has no uplinks"},
        {TWO "[rule r]\nuse = c\n", "which is no uplink"},
        {TWO "[rule r]\nstrict = yes\n", "add use"},
        {TWO "[rule r]\n[rule r]\n", "given twice"},
        {TWO "[rule r]\nfrom = 10.0.0.1\nto = fd00::1\n", "different families"},
        {TWO "[rule r]\nport = 0\n", "expected a port"},
        {TWO "[rule r]\nport = 9-8\n", "expected a port"},
        {TWO "[rule r]\nport = 1-65536\n", "expected a port"},
        {TWO "[rule r]\nport = https\n", "expected a port"},
        {TWO "[steering]\nmark = 0x7\n", "adjacent bits"},
        {TWO "[steering]\nmark = 0xf1\n", "adjacent bits"},
        {TWO "[steering]\nmark = 240\n", "in hex"},
        {TWO "[steering]\ntable = 250\n", "is in use"},
    };

    (void)state;
    for (size_t i = 0; i < COUNT(cases); i++) {
        char *said = outcome(cases[i][0]);
        assert_contains(said, cases[i][1]);
        free(said);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(reads_what_it_prints_and_needs_no_key),
        cmocka_unit_test(names_the_cause_of_a_mistake),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
