#include "clogbd/floor.h"
#include "linux/file.h"

#include "unit.h"

#include <signal.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#define VALUE UINT64_C(0xfedcba9876543210)

static char directory[] = "/tmp/clogb-floor-XXXXXX";

static int enter_directory(void **unused)
{
    (void)unused;
    return !mkdtemp(directory) || chdir(directory) < 0;
}

static int remove_directory(void **unused)
{
    (void)unused;
    return rmdir(directory);
}

static void keep(const char *socket, uint64_t value)
{
    struct floor *floor = floor_open(socket, true);

    floor_keep(floor, value);
    assert_int_equal(floor_value(floor), value);
    floor_close(floor);
}

static uint64_t next_run(const char *socket, bool inherits)
{
    struct floor *floor = floor_open(socket, inherits);
    uint64_t value = floor_value(floor);

    floor_close(floor);
    return value;
}

static void lasts_for_each_socket_as_long_as_the_routes(void **unused)
{
    (void)unused;
    assert_int_equal(next_run("a", true), 0);
    keep("a", VALUE);
    keep("b", VALUE);
    keep("b", 7);
    assert_int_equal(next_run("a", true), VALUE);
    assert_int_equal(next_run("a", true), VALUE);
    assert_int_equal(next_run("a", false), 0);
    assert_int_equal(next_run("a", true), 0);
    assert_int_equal(next_run("b", true), 7);
    assert_int_equal(next_run("b", false), 0);
}

static void any_flipped_bit_or_other_size_gives_zero(void **unused)
{
    uint8_t bytes[64] = {0};

    (void)unused;
    keep("a", VALUE);

    ssize_t size = file_read("a.floor", bytes, sizeof(bytes));
    assert_in_range(size, 1, sizeof(bytes) - 1);
    for (size_t i = 0; i < (size_t)size; i++) {
        assert_int_equal(file_replace("a.floor", bytes, i ? i : (size_t)size + 1, false), 0);
        assert_int_equal(next_run("a", true), 0);
        bytes[i] ^= (uint8_t)(1U << i % 8);
        assert_int_equal(file_replace("a.floor", bytes, (size_t)size, false), 0);
        assert_int_equal(next_run("a", true), 0);
        bytes[i] ^= (uint8_t)(1U << i % 8);
    }
}

static void a_failed_write_leaves_no_older_value(void **unused)
{
    struct rlimit usual;

    (void)unused;
    keep("a", VALUE);
    signal(SIGXFSZ, SIG_IGN);
    assert_int_equal(getrlimit(RLIMIT_FSIZE, &usual), 0);
    assert_int_equal(setrlimit(RLIMIT_FSIZE, &(struct rlimit){0, usual.rlim_max}), 0);
    keep("a", 7);
    assert_int_equal(setrlimit(RLIMIT_FSIZE, &usual), 0);
    assert_int_equal(next_run("a", true), 0);
}

static void does_without_a_file(void **unused)
{
    (void)unused;
    keep("missing/a", VALUE);
    assert_int_equal(next_run("missing/a", true), 0);
    assert_int_equal(mkdir("a.floor", 0700), 0);
    keep("a", VALUE);
    assert_int_equal(next_run("a", true), 0);
    assert_int_equal(rmdir("a.floor"), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(lasts_for_each_socket_as_long_as_the_routes),
        cmocka_unit_test(any_flipped_bit_or_other_size_gives_zero),
        cmocka_unit_test(a_failed_write_leaves_no_older_value),
        cmocka_unit_test(does_without_a_file),
    };

    return cmocka_run_group_tests(tests, enter_directory, remove_directory);
}
