/* The plugin's files: BIRD's configuration, which it reads, and the ledger, which it keeps. */
#include "plugin/birdfile.h"
#include "plugin/ledger.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>
#include <errno.h>
#include <ftw.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

static char folder[] = "/tmp/clogb-plugin-XXXXXX";

static int enter_folder(void **unused)
{
    (void)unused;
    return !mkdtemp(folder) || chdir(folder) || mkdir("d", 0700);
}

static int remove_one(const char *path, const struct stat *status, int kind, struct FTW *walk)
{
    (void)status;
    (void)kind;
    (void)walk;
    return remove(path);
}

static int remove_folder(void **unused)
{
    (void)unused;
    return nftw(folder, remove_one, 4, FTW_DEPTH | FTW_PHYS);
}

static void write_file(const char *path, const char *text)
{
    FILE *file = fopen(path, "w");

    assert_non_null(file);
    fputs(text, file);
    fclose(file);
}

static void includes_are_read_in_place(void **state)
{
    struct birdfile file;

    (void)state;
    write_file("main", "A\ninclude \"d/*.conf\";\n# include \"no\";\ninclude \"d/none*\";Z");
    write_file("d/1.conf", "include \"inner\";");
    write_file("d/2.conf", "");
    write_file("d/inner", "B # no newline");
    assert_int_equal(birdfile_read(&file, "main"), 0);
    assert_string_equal(file.text, "A\nB # no newline\n\n\n# include \"no\";\n\nZ");
    free(file.text);
}

static void a_bad_include_is_named(void **state)
{
    struct birdfile file;

    (void)state;
    write_file("main", "include \"absent\";");
    assert_int_equal(birdfile_read(&file, "main"), -ENOENT);
    assert_string_equal(file.path, "absent");
    write_file("main", "include \"main\";");
    assert_int_equal(birdfile_read(&file, "main"), -ELOOP);
    assert_int_equal(birdfile_read(&file, "d"), -EISDIR);
}

static void the_ledger_keeps_the_latest_costs(void **state)
{
    struct ledger ledger = {0};

    (void)state;
    assert_int_equal(ledger_load(&ledger, "ledger"), 0);
    struct ledger_entry *entry = ledger_enter(&ledger, "eth0");
    entry->own = 70;
    entry->configured = true;
    for (uint32_t cost = 100; cost <= 100 + LEDGER_COSTS; cost++)
        ledger_add_cost(&ledger, entry, cost);
    assert_int_equal(ledger_save(&ledger, "absent/ledger"), -ENOENT);
    assert_int_equal(ledger_save(&ledger, "ledger"), 0);
    ledger_clear(&ledger);

    assert_int_equal(ledger_load(&ledger, "ledger"), 0);
    entry = ledger_find(&ledger, "eth0");
    assert_true(entry->own == 70 && entry->configured);
    assert_false(ledger_has_cost(entry, 100));
    assert_true(ledger_has_cost(entry, 100 + LEDGER_COSTS));
    ledger_clear(&ledger);
}

static void a_damaged_ledger_is_refused_whole(void **state)
{
    const char *texts[] = {
        "",
        "[]",
        "{\"version\": 2, \"interfaces\": {}}",
        "{\"version\": 1, \"interfaces\": {\"a\": {\"own\": 1, \"costs\": [70000]}}}",
    };

    (void)state;
    for (size_t i = 0; i < sizeof texts / sizeof *texts; i++) {
        struct ledger ledger = {0};
        write_file("damaged", texts[i]);
        assert_int_equal(ledger_load(&ledger, "damaged"), -EINVAL);
        assert_int_equal(ledger.count, 0);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(includes_are_read_in_place),
        cmocka_unit_test(a_bad_include_is_named),
        cmocka_unit_test(the_ledger_keeps_the_latest_costs),
        cmocka_unit_test(a_damaged_ledger_is_refused_whole),
    };

    return cmocka_run_group_tests(tests, enter_folder, remove_folder);
}
