/* One line to stderr, with a priority that the journal reads when stderr is the journal. */
#ifndef CLOGB_LINUX_LOG_H
#define CLOGB_LINUX_LOG_H

#include <syslog.h>

#define log_info(...) log_line(LOG_INFO, "", __VA_ARGS__)
#define log_warning(...) log_line(LOG_WARNING, "warning: ", __VA_ARGS__)
#define log_error(...) log_line(LOG_ERR, "error: ", __VA_ARGS__)

__attribute__((format(printf, 3, 4))) void log_line(int priority, const char *label,
                                                    const char *format, ...);

#endif
