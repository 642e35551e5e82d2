/* Big-endian integers in a buffer. A cursor stops at the end of its buffer and remembers that it
 * did, so that a whole message is checked once. All is inline: with a size that the compiler
 * knows, an integer is one load or store. */
#ifndef CLOGB_BASE_BYTES_H
#define CLOGB_BASE_BYTES_H

#include <endian.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

struct reader {
    const uint8_t *at, *end;
    bool failed;
};

struct writer {
    uint8_t *at, *end;
    bool failed;
};

/* The next `size` bytes, in place; or NULL. */
static inline const uint8_t *bytes_take(struct reader *reader, size_t size)
{
    if ((size_t)(reader->end - reader->at) < size) {
        reader->at = reader->end;
        reader->failed = true;
        return NULL;
    }
    reader->at += size;
    return reader->at - size;
}

/* The same as a reader of their own. */
static inline struct reader bytes_part(struct reader *reader, size_t size)
{
    const uint8_t *start = bytes_take(reader, size);

    return (struct reader){start ? start : reader->end, reader->at, !start};
}

/* An integer of 1 to 8 bytes. */
static inline uint64_t bytes_get(struct reader *reader, size_t size)
{
    const uint8_t *bytes = bytes_take(reader, size);
    uint64_t value = 0;

    if (bytes)
        memcpy(&value, bytes, size);
    return be64toh(value) >> 8 * (sizeof(value) - size);
}

static inline size_t bytes_room(const struct writer *writer)
{
    return (size_t)(writer->end - writer->at);
}

static inline void bytes_copy(struct writer *writer, const void *bytes, size_t size)
{
    writer->failed |= bytes_room(writer) < size;
    if (writer->failed)
        return;
    memcpy(writer->at, bytes, size);
    writer->at += size;
}

static inline void bytes_put(struct writer *writer, uint64_t value, size_t size)
{
    value = htobe64(value << 8 * (sizeof(value) - size));
    bytes_copy(writer, &value, size);
}

#endif
