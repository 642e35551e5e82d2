#ifndef TESTS_PAPER_SUPPORT_H
#define TESTS_PAPER_SUPPORT_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>
#include <math.h>
#include <string.h>

#define COUNT_OF(array) (sizeof(array) / sizeof(*(array)))
#define TEST(name) static void name(void **state __attribute__((unused)))
#define assert_ok(call) assert_int_equal(call, 0)
#define assert_near(value, expected) assert_true(fabs((value) - (expected)) < 1e-9)
#define assert_has(text, part) assert_string_equal(strstr(text, part) ? (part) : (text), part)

/* A file in memory, with a path that any function can open. */
struct scratch {
    int fd;
    char path[32];
};

struct scratch scratch_bytes(const void *bytes, size_t size);
/* Single quotes become double ones, which keeps JSON in C readable. */
struct scratch scratch_json(const char *text);
/* Reads the file into `text`, and closes it. */
void scratch_take(struct scratch *scratch, char *text, size_t size);

#endif
