#include "clogbd/state.h"
#include "linux/file.h"

#include "unit.h"

#include <errno.h>
#include <sodium.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

/* Written by release 0.1.0. Every later one must still take the identity from it. */
#define SAMPLE "tests/fuzz/corpus/state/version-1"

static size_t read_sample(uint8_t bytes[STATE_MAX_SIZE])
{
    ssize_t size = file_read(SAMPLE, bytes, STATE_MAX_SIZE);

    assert_true(size > 0);
    return (size_t)size;
}

static void reads_and_writes_version_1(void **unused)
{
    uint8_t bytes[STATE_MAX_SIZE];
    uint8_t again[STATE_MAX_SIZE];
    size_t size = read_sample(bytes);
    struct state state;

    (void)unused;
    assert_int_equal(state_decode(&state, bytes, size), 0);
    assert_int_equal(state.router_id, 0x0a000001);
    assert_int_equal(state_encode(&state, again), size);
    assert_memory_equal(again, bytes, size);
}

static void notices_any_flipped_bit_or_lost_tail(void **unused)
{
    uint8_t bytes[STATE_MAX_SIZE];
    size_t size = read_sample(bytes);
    struct state state;

    (void)unused;
    for (size_t i = 0; i < size; i++) {
        assert_int_equal(state_decode(&state, bytes, i), -EBADMSG);
        bytes[i] ^= (uint8_t)(1U << i % 8);
        assert_int_equal(state_decode(&state, bytes, size), -EBADMSG);
        bytes[i] ^= (uint8_t)(1U << i % 8);
    }
}

static void tells_a_later_version_from_damage(void **unused)
{
    uint8_t bytes[STATE_MAX_SIZE];
    size_t body = read_sample(bytes) - STATE_CHECKSUM_SIZE;
    struct state state;

    (void)unused;
    bytes[11] = 2;
    crypto_generichash(bytes + body, STATE_CHECKSUM_SIZE, bytes, body, NULL, 0);
    assert_int_equal(state_decode(&state, bytes, body + STATE_CHECKSUM_SIZE), -ENOTSUP);
}

static void saves_and_spares_the_disk_an_unchanged_state(void **unused)
{
    char directory[] = "/tmp/clogb-state-XXXXXX";
    char path[sizeof(directory) + sizeof("/state")];
    struct state_file *file;
    struct state state;

    (void)unused;
    assert_non_null(mkdtemp(directory));
    snprintf(path, sizeof(path), "%s/state", directory);
    assert_int_equal(state_file_open(&file, directory, &state), 0);
    assert_int_equal(state.router_id, 0);
    assert_true(state_file_save(file, &(struct state){7, 2, {8, 9}}));
    state_file_close(file);

    assert_int_equal(state_file_open(&file, directory, &state), 0);
    assert_true(state.router_id == 7 && state.model_size == 2 && state.model[1] == 9);
    assert_int_equal(unlink(path), 0);
    assert_true(state_file_save(file, &state));
    state_file_close(file);
    assert_int_equal(rmdir(directory), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(reads_and_writes_version_1),
        cmocka_unit_test(notices_any_flipped_bit_or_lost_tail),
        cmocka_unit_test(tells_a_later_version_from_damage),
        cmocka_unit_test(saves_and_spares_the_disk_an_unchanged_state),
    };

    return sodium_init() < 0 || cmocka_run_group_tests(tests, NULL, NULL);
}
