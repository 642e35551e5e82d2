#include "base/bytes.h"

#include <string.h>

const uint8_t *bytes_take(struct reader *reader, size_t size)
{
    if ((size_t)(reader->end - reader->at) < size) {
        reader->at = reader->end;
        reader->failed = true;
        return NULL;
    }
    reader->at += size;
    return reader->at - size;
}

struct reader bytes_part(struct reader *reader, size_t size)
{
    const uint8_t *start = bytes_take(reader, size);

    return (struct reader){start ? start : reader->end, reader->at, !start};
}

uint64_t bytes_get(struct reader *reader, size_t size)
{
    const uint8_t *bytes = bytes_take(reader, size);
    uint64_t value = 0;

    for (size_t i = 0; bytes && i < size; i++)
        value = value << 8 | bytes[i];
    return value;
}

size_t bytes_room(const struct writer *writer)
{
    return (size_t)(writer->end - writer->at);
}

static bool fits(struct writer *writer, size_t size)
{
    writer->failed |= bytes_room(writer) < size;
    return !writer->failed;
}

void bytes_put(struct writer *writer, uint64_t value, size_t size)
{
    if (!fits(writer, size))
        return;
    while (size--)
        *writer->at++ = (uint8_t)(value >> 8 * size);
}

void bytes_copy(struct writer *writer, const void *bytes, size_t size)
{
    if (!fits(writer, size))
        return;
    memcpy(writer->at, bytes, size);
    writer->at += size;
}
