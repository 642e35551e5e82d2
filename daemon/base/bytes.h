/* Big-endian integers in a buffer. A cursor stops at the end of its buffer and remembers that it
 * did, so that a whole message is checked once. */
#ifndef CLOGB_BASE_BYTES_H
#define CLOGB_BASE_BYTES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct reader {
    const uint8_t *at, *end;
    bool failed;
};

struct writer {
    uint8_t *at, *end;
    bool failed;
};

uint64_t bytes_get(struct reader *reader, size_t size);
void bytes_put(struct writer *writer, uint64_t value, size_t size);
size_t bytes_room(const struct writer *writer);
/* The next `size` bytes: in place, or NULL; and as a reader of their own. */
const uint8_t *bytes_take(struct reader *reader, size_t size);
struct reader bytes_part(struct reader *reader, size_t size);
void bytes_copy(struct writer *writer, const void *bytes, size_t size);

#endif
