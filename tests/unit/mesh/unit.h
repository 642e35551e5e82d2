/* cmocka, with the headers that it needs first. */
#ifndef TESTS_UNIT_MESH_UNIT_H
#define TESTS_UNIT_MESH_UNIT_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#define TEST(name) static void name(void **state __attribute__((unused)))

#define assert_between(value, least, most)                                                         \
    do {                                                                                           \
        double checked = (double)(value);                                                          \
        if (!(checked >= (double)(least) && checked <= (double)(most)))                            \
            fail_msg("%s is %g, not in [%g, %g]", #value, checked, (double)(least),                \
                     (double)(most));                                                              \
    } while (0)

#endif
