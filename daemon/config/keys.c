#include "config/keys.h"

#include "config/text.h"

#include <errno.h>
#include <sodium.h>
#include <string.h>

#define BASE64 "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/"

enum {
    KEY_DIGITS = 43, /* before the padding */
};

static bool decode(uint8_t key[MESH_KEY_SIZE], const char *text)
{
    size_t size = 0;

    return strspn(text, BASE64) == KEY_DIGITS &&
           (strcmp(text + KEY_DIGITS, "=") == 0 || !text[KEY_DIGITS]) &&
           sodium_base642bin(key, MESH_KEY_SIZE, text, KEY_DIGITS, NULL, &size, NULL,
                             sodium_base64_VARIANT_ORIGINAL_NO_PADDING) == 0;
}

int keys_parse(struct keys *keys, char *text, const char *path, char why[WHY_SIZE])
{
    keys->count = 0;
    for (size_t number = 1; text; number++) {
        char *line = text_unquote(text_uncomment(strsep(&text, "\n")));
        if (line && !*line)
            continue;
        if (keys->count == MESH_MAX_KEYS)
            return EXPLAIN(why, -E2BIG, "%s:%zu: more than %d keys; remove those no longer in use",
                           path, number, MESH_MAX_KEYS);
        if (!line || !decode(keys->bytes[keys->count++], line))
            return EXPLAIN(why, -EINVAL,
                           "%s:%zu: not a key; expected 44 characters of base64, as `clogbctl "
                           "genkey` prints",
                           path, number);
    }
    if (!keys->count)
        return EXPLAIN(why, -EINVAL, "%s holds no key; make one with `clogbctl genkey > %s`", path,
                       path);
    return 0;
}

int keys_load(struct keys *keys, const char *path, char why[WHY_SIZE])
{
    char *text;
    int result = text_load(&text, path, "key file", why);

    if (result == -ENOENT)
        return EXPLAIN(why, result,
                       "the key file %s does not exist; copy it from another router, or make the "
                       "network's first with `clogbctl genkey > %s`",
                       path, path);
    if (result < 0)
        return result;

    size_t size = strlen(text);
    result = keys_parse(keys, text, path, why);
    text_free(text, size);
    return result;
}

void keys_redact(char *message)
{
    static const char mask[] = "(a key)";

    while (*message) {
        size_t run = strspn(message, BASE64);
        char *end = message + run;
        /* A longer run is a key behind a directory's name, if padding follows. */
        if ((run == KEY_DIGITS && *message != '/') ||
            (run >= KEY_DIGITS && (*end == '=' || *end == '"'))) {
            end += *end == '=';
            message = mempcpy(message + run - KEY_DIGITS, mask, sizeof(mask) - 1);
            memmove(message, end, strlen(end) + 1);
        } else {
            message = run ? end : end + 1;
        }
    }
}
