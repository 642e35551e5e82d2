#include "plugin/birdconf.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>
#include <stdlib.h>
#include <string.h>

#define AREA(statements) "protocol ospf v3 core { area 0 { " statements " }; }"

/* Checks that the copy for eth0 + 19 holds `wanted`, or no new cost if that is NULL. */
static void expect(const char *text, const char *protocols, const char *wanted)
{
    struct port port = {.interface = "eth0", .next_extra = 19};
    char *copy;
    size_t size;
    FILE *out = open_memstream(&copy, &size);

    birdconf_write(out, text, &(struct birdconf_changes){&(struct ports){1, &port}, protocols, 7});
    fclose(out);
    if (wanted ? !strstr(copy, wanted) : !!strstr(copy, "+ 19"))
        fail_msg("%s", copy);
    birdconf_strip(copy);
    assert_string_equal(copy, text);
    free(copy);
}

static void a_twin_keeps_the_options_and_adds_to_the_cost(void **state)
{
    (void)state;
    expect(AREA("interface \"eth*\";"), "", "interface \"eth0\" { cost (10 + 19); };");
    expect(AREA("interface \"*\" {cost BASE; password \"a;}\" { id 1; };};"), "",
           "{cost BASE; password \"a;}\" { id 1; }; cost ( BASE + 19); };");
    expect(AREA("interface \"eth0\" { cost 5; # cost 6;\n cost (3 * 4); };"), "",
           "cost ( (3 * 4) + 19);");
}

static void a_twin_matches_no_more_than_its_original(void **state)
{
    (void)state;
    expect(AREA("interface \"wg*\", -\"e*\" 10.0.0.0/8, fe80::/64 instance 2 { };"), "",
           "interface -\"eth0\" 10.0.0.0/8, \"eth0\" fe80::/64 instance 2 {");
    expect(AREA("interface \"eth1\", \"eth00\";"), "", NULL);
    expect(AREA("interface -\"eth0\", \"wg*\";"), "", NULL);
}

static void only_ospf_statements_count(void **state)
{
    (void)state;
    expect("protocol babel { interface \"eth0\" { rxcost 5; }; }", "", NULL);
    expect("# " AREA("interface \"eth0\";") "\n/* " AREA("interface \"eth0\";") " */", "", NULL);
    expect("timeformat protocol iso long; function f() { return 1; } " AREA("interface \"eth0\";"),
           "", "+ 19");
}

static void protocols_keep_their_present_state(void **state)
{
    const char *text =
        "protocol bgp bgp1 { a; } protocol bgp from t { b; } protocol bgp 'x-y' { c; }";
    const char *shown = "bgp1 BGP --- up 10:00\nbgp2 BGP --- down 10:00\nx-y BGP --- start 10:00\n";

    (void)state;
    expect(text, shown, "a; /*<clogb*/disabled no;");
    expect(text, shown, "b; /*<clogb*/disabled yes;");
    expect(text, shown, "c; /*<clogb*/disabled no;");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_twin_keeps_the_options_and_adds_to_the_cost),
        cmocka_unit_test(a_twin_matches_no_more_than_its_original),
        cmocka_unit_test(only_ospf_statements_count),
        cmocka_unit_test(protocols_keep_their_present_state),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
