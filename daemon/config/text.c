#include "config/text.h"

#include "linux/file.h"

#include <ctype.h>
#include <errno.h>
#include <iconv.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

enum {
    MAX_FILE_MIB = 8, /* twice what the most prefixes that a network holds would take */
};

static const struct {
    const char *from, *to;
} replacements[] = {
    {"\r\r\n", "\n"}, {"\r\n", "\n"},   {"\r", "\n"},    {"\x1a", ""},
    {"\ufeff", ""},   {"\u200b", ""},   {"\u00a0", " "}, {"\u202f", " "},
    {"\u201c", "\""}, {"\u201d", "\""}, {"\u2018", "'"}, {"\u2019", "'"},
};

/* Without a mark, the zero bytes of the first character tell, as that is ASCII in our files. */
static const char *wide_encoding(const uint8_t *bytes, size_t size)
{
    if (size < 2)
        return NULL;

    bool little = (bytes[0] == 0xff && bytes[1] == 0xfe) || (bytes[0] && !bytes[1]);
    if (size >= 4 && !bytes[0] && !bytes[1])
        return "UTF-32BE";
    if (little)
        return size >= 4 && !bytes[2] && !bytes[3] ? "UTF-32LE" : "UTF-16LE";
    return (bytes[0] == 0xfe && bytes[1] == 0xff) || !bytes[0] ? "UTF-16BE" : NULL;
}

/* `size` becomes that of the output, which ends where the input stops making sense. */
static bool convert(char *out, size_t capacity, const char *bytes, size_t *size)
{
    const char *encoding = wide_encoding((const uint8_t *)bytes, *size);

    if (!encoding) {
        memcpy(out, bytes, *size);
        return true;
    }

    iconv_t converter = iconv_open("UTF-8", encoding);
    size_t room = capacity;
    size_t left = *size;
    if ((intptr_t)converter != -1) {
        iconv(converter, (char **)&bytes, &left, &out, &room);
        iconv_close(converter);
    }
    *size = capacity - room;
    return left == 0;
}

static size_t replace_at(const char *in, char **out)
{
    for (size_t i = 0;
         !isprint((unsigned char)*in) && i < sizeof(replacements) / sizeof(*replacements); i++) {
        size_t size = strlen(replacements[i].from);
        if (strncmp(in, replacements[i].from, size) == 0) {
            *out = mempcpy(*out, replacements[i].to, strlen(replacements[i].to));
            return size;
        }
    }
    *(*out)++ = *in;
    return 1;
}

static void normalise(char *text)
{
    char *out = text;
    const char *in = text;

    while (*in)
        in += replace_at(in, &out);
    memset(out, 0, (size_t)(in - out));
}

int text_decode(char **text, const char *bytes, size_t size, const char *path, char why[WHY_SIZE])
{
    size_t capacity = 2 * size; /* UTF-8 takes at most three bytes for two of UTF-16 */
    char *out = calloc(capacity + 1, 1);

    if (!out)
        return EXPLAIN(why, -ENOMEM, "%s: out of memory", path);

    bool whole = convert(out, capacity, bytes, &size) && strlen(out) == size;
    normalise(out);
    if (whole) {
        *text = out;
        return 0;
    }

    size_t line = 1;
    for (const char *each = out; *each; each++)
        line += *each == '\n';
    text_free(out, size);
    return EXPLAIN(why, -EILSEQ, "%s:%zu: this is not text in one encoding; save it as UTF-8", path,
                   line);
}

int text_load(char **text, const char *path, const char *what, char why[WHY_SIZE])
{
    const size_t capacity = (size_t)MAX_FILE_MIB << 20;
    char *bytes = malloc(capacity);
    ssize_t size = bytes ? file_read(path, bytes, capacity) : -ENOMEM;

    if (size >= 0) {
        int result = text_decode(text, bytes, (size_t)size, path, why);
        text_free(bytes, (size_t)size);
        return result;
    }
    free(bytes);
    return EXPLAIN(why, (int)size, "cannot read the %s %s: %s; %s", what, path,
                   strerror((int)-size),
                   size == -EACCES ? "let the daemon's user read it" : "check the path");
}

void text_free(char *text, size_t size)
{
    explicit_bzero(text, size);
    free(text);
}

char *text_trim(char *text)
{
    size_t size = strlen(text);

    while (size && isspace((unsigned char)text[size - 1]))
        text[--size] = '\0';
    while (isspace((unsigned char)*text))
        text++;
    return text;
}

char *text_lower(char *text)
{
    for (char *each = text; *each; each++)
        *each = (char)tolower((unsigned char)*each);
    return text;
}

char *text_uncomment(char *line)
{
    char quote = '\0';

    for (char *each = line; *each; each++) {
        bool starts_word = each == line || isspace((unsigned char)each[-1]);
        if (*each == quote) {
            quote = '\0';
        } else if (!quote && (*each == '"' || *each == '\'') && (starts_word || each[-1] == '=')) {
            quote = *each;
        } else if (!quote && starts_word && (*each == '#' || *each == ';')) {
            *each = '\0';
            break;
        }
    }
    return text_trim(line);
}

char *text_unquote(char *text)
{
    size_t size = strlen(text);

    if (*text != '"' && *text != '\'')
        return text;
    if (size < 2 || text[size - 1] != *text)
        return NULL;
    text[size - 1] = '\0';
    return text_trim(text + 1);
}
