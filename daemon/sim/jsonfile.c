/*
 * Reads one JSON document from a file or pipe. Windows tools save JSON with a byte-order mark or
 * as UTF-16, so the bytes are first brought to UTF-8.
 */
#include "sim/jsonfile.h"

#include <errno.h>
#include <iconv.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Far above any real map, and it stops an endless pipe from taking all memory. */
#define MAX_FILE_BYTES ((size_t)256 << 20)
#define FIRST_READ_BYTES ((size_t)64 << 10)

struct text {
    char *bytes; /* with a NUL after the last */
    size_t length;
};

static int read_stream(struct text *text, FILE *file)
{
    for (size_t capacity = FIRST_READ_BYTES; capacity <= MAX_FILE_BYTES; capacity *= 2) {
        char *grown = realloc(text->bytes, capacity + 1);

        if (!grown)
            return -ENOMEM;
        text->bytes = grown;
        text->length += fread(grown + text->length, 1, capacity - text->length, file);
        grown[text->length] = '\0';
        if (ferror(file))
            return errno ? -errno : -EIO;
        if (text->length < capacity)
            return 0;
    }
    return -EFBIG;
}

static int read_file(struct text *text, const char *path)
{
    FILE *file = fopen(path, "rbe");

    if (!file)
        return -errno;
    int err = read_stream(text, file);

    fclose(file);
    return err;
}

/* JSON starts with an ASCII character, so the zero bytes tell the encoding if no mark does. */
static const char *wide_encoding(const struct text *text)
{
    const unsigned char *start = (const unsigned char *)text->bytes;

    if (text->length < 4)
        return NULL;
    if (!start[0] && !start[1])
        return "UTF-32BE";
    if (!start[2] && !start[3])
        return "UTF-32LE";
    if (!start[0] || (start[0] == 0xfe && start[1] == 0xff))
        return "UTF-16BE";
    if (!start[1] || (start[0] == 0xff && start[1] == 0xfe))
        return "UTF-16LE";
    return NULL;
}

static int convert_to_utf8(struct text *text, const char *encoding)
{
    iconv_t converter = iconv_open("UTF-8", encoding);

    if ((intptr_t)converter == -1)
        return -ENOTSUP;

    size_t in_left = text->length, out_left = 2 * text->length;
    char *converted = calloc(out_left + 1, 1);
    char *in = text->bytes, *out = converted;
    int err = converted ? 0 : -ENOMEM;

    if (!err && iconv(converter, &in, &in_left, &out, &out_left) == (size_t)-1)
        err = -EILSEQ;
    iconv_close(converter);
    free(text->bytes);
    *text = (struct text){converted, (size_t)(out - converted)};
    return err;
}

static int syntax_error(const char *path, const char *start, size_t offset, const char *cause,
                        char *error, size_t error_size)
{
    size_t line = 1, column = 1;

    for (size_t i = 0; i < offset && start[i]; i++) {
        line += start[i] == '\n';
        column = start[i] == '\n' ? 1 : column + 1;
    }
    snprintf(error, error_size, "%s: line %zu, column %zu: not valid JSON: %s", path, line, column,
             cause);
    return -EINVAL;
}

static int parse(json_object **root, const char *start, const char *path, char *error,
                 size_t error_size)
{
    json_tokener *tokener = json_tokener_new();

    if (!tokener) {
        snprintf(error, error_size, "%s: %s", path, strerror(ENOMEM));
        return -ENOMEM;
    }
    *root = json_tokener_parse_ex(tokener, start, -1);

    enum json_tokener_error status = json_tokener_get_error(tokener);
    size_t end = json_tokener_get_parse_end(tokener);

    json_tokener_free(tokener);
    if (status == json_tokener_error_parse_string)
        return syntax_error(path, start, end, "a bad escape, or text not saved as UTF-8", error,
                            error_size);
    if (status != json_tokener_success)
        return syntax_error(path, start, end, json_tokener_error_desc(status), error, error_size);
    end += strspn(start + end, " \t\r\n");
    if (!start[end])
        return 0;
    json_object_put(*root);
    *root = NULL;
    return syntax_error(path, start, end, "more text follows the document", error, error_size);
}

int jsonfile_read(json_object **root, const char *path, char *error, size_t error_size)
{
    static const char mark[] = "\xef\xbb\xbf";
    struct text text = {0};
    int err = read_file(&text, path);
    const char *encoding = err ? NULL : wide_encoding(&text);

    *root = NULL;
    if (encoding)
        err = convert_to_utf8(&text, encoding);
    if (err || !text.bytes) {
        snprintf(error, error_size, "%s: %s", path,
                 err == -EILSEQ ? "not text in UTF-8, UTF-16 or UTF-32" : strerror(-err));
    } else {
        size_t skip = strncmp(text.bytes, mark, strlen(mark)) == 0 ? strlen(mark) : 0;

        err = parse(root, text.bytes + skip, path, error, error_size);
    }
    free(text.bytes);
    return err;
}
