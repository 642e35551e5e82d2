#include "base/why.h"

#include <errno.h>
#include <stdarg.h>
#include <string.h>

void why_format(char why[WHY_SIZE], const char *format, ...)
{
    int saved_errno = errno;
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(why, WHY_SIZE, format, arguments);
    va_end(arguments);
    errno = saved_errno;
}

void why_append(char why[WHY_SIZE], const char *format, ...)
{
    size_t used = strlen(why);
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(why + used, WHY_SIZE - used, format, arguments);
    va_end(arguments);
}
