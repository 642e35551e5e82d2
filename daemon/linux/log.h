/* One line to stderr, with a priority that the journal reads when stderr is the journal. */
#ifndef CLOGB_LINUX_LOG_H
#define CLOGB_LINUX_LOG_H

__attribute__((format(printf, 1, 2))) void log_info(const char *format, ...);
__attribute__((format(printf, 1, 2))) void log_warning(const char *format, ...);
__attribute__((format(printf, 1, 2))) void log_error(const char *format, ...);

#endif
