/* cmocka, after the headers that it expects. */
#ifndef CLOGB_TESTS_UNIT_CLOGBD_UNIT_H
#define CLOGB_TESTS_UNIT_CLOGBD_UNIT_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include <cmocka.h>

#define COUNT(array) (sizeof(array) / sizeof(*(array)))

static inline void assert_contains(const char *text, const char *part)
{
    if (!strstr(text, part))
        fail_msg("\"%s\" lacks \"%s\"", text, part);
}

#endif
