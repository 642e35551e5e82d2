/* How many packets connection tracking has called invalid in this network namespace. */
#ifndef CLOGB_LINUX_INVALID_COUNT_H
#define CLOGB_LINUX_INVALID_COUNT_H

#include <stdbool.h>
#include <stdint.h>

/* The count wraps. False if the kernel tracks no connections, or will not say. */
bool invalid_count_read(uint32_t *count);

#endif
