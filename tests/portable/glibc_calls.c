/* Debian's libraries call a few functions that only glibc has, mostly its checked variants. With
 * these they load under musl, so that our programs can be run on it. */
#include <setjmp.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/random.h>
#include <sys/syscall.h>
#include <syslog.h>
#include <unistd.h>

/* The checks' own arguments, `flag` and `room`, are passed over. */
#pragma GCC diagnostic ignored "-Wunused-parameter"
// NOLINTBEGIN: glibc chose the names and the signatures

#define WITH_ARGUMENTS(call)                                                                       \
    {                                                                                              \
        va_list list;                                                                              \
        va_start(list, format);                                                                    \
        int result = (call);                                                                       \
        va_end(list);                                                                              \
        return result;                                                                             \
    }

// clang-format off
int __asprintf_chk(char **out, int flag, const char *format, ...)
    WITH_ARGUMENTS(vasprintf(out, format, list))
int __fprintf_chk(FILE *out, int flag, const char *format, ...)
    WITH_ARGUMENTS(vfprintf(out, format, list))
int __printf_chk(int flag, const char *format, ...)
    WITH_ARGUMENTS(vprintf(format, list))
int __snprintf_chk(char *out, size_t size, int flag, size_t room, const char *format, ...)
    WITH_ARGUMENTS(vsnprintf(out, size, format, list))
int __sprintf_chk(char *out, int flag, size_t room, const char *format, ...)
    WITH_ARGUMENTS(vsprintf(out, format, list))

int __vasprintf_chk(char **out, int flag, const char *format, va_list list)
    { return vasprintf(out, format, list); }
int __vdprintf_chk(int fd, int flag, const char *format, va_list list)
    { return vdprintf(fd, format, list); }
int __vfprintf_chk(FILE *out, int flag, const char *format, va_list list)
    { return vfprintf(out, format, list); }
int __vsnprintf_chk(char *out, size_t size, int flag, size_t room, const char *format, va_list list)
    { return vsnprintf(out, size, format, list); }
void __vsyslog_chk(int priority, int flag, const char *format, va_list list)
    { vsyslog(priority, format, list); }

void __explicit_bzero_chk(void *out, size_t size, size_t room) { explicit_bzero(out, size); }
long __fdelt_chk(long fd) { return fd / (8 * (long)sizeof(long)); }
void __longjmp_chk(jmp_buf place, int value) { longjmp(place, value); }
void *__memcpy_chk(void *out, const void *in, size_t size, size_t room) { return memcpy(out, in, size); }
char *__realpath_chk(const char *path, char *out, size_t room) { return realpath(path, out); }
char *__strcat_chk(char *out, const char *in, size_t room) { return strcat(out, in); }
char *__strcpy_chk(char *out, const char *in, size_t room) { return strcpy(out, in); }

void arc4random_buf(void *out, size_t size) { if (getrandom(out, size, 0) < 0) abort(); }
uint32_t arc4random(void) { uint32_t value; arc4random_buf(&value, sizeof(value)); return value; }
int fcntl64(int fd, int command, long argument) { return (int)syscall(SYS_fcntl, fd, command, argument); }
void *rawmemchr(const void *in, int byte) { return memchr(in, byte, PTRDIFF_MAX); }
// clang-format on
// NOLINTEND
