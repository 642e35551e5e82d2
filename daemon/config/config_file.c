/* Reads the configuration file with inih. The lines reach it through next_line(), which takes
 * comments, indentation and headings itself: inih would cut long lines and headings short, join
 * an indented line to the one before, and pass over a section with no keys. */
#include "config/config_values.h"
#include "config/text.h"

#include <errno.h>
#include <ini.h>
#include <string.h>

#define KEY_LETTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ-_"

struct reader {
    struct config *config;
    char *rest;
    const char *value; /* on the present line */
    char directory[CONFIG_PATH_SIZE];
    const char *section;
    struct bitset given; /* rows of the table of keys */
    int line;
    char cause[WHY_SIZE];
    bool failed;
};

static const char *known_section(const char *name)
{
    for (const struct config_key *key = config_keys; key->name; key++)
        if (strcmp(key->section, name) == 0)
            return key->section;
    return strcmp(name, "plugin") == 0 ? "plugin" : NULL;
}

static uint32_t row_of(const struct config_key *key)
{
    return (uint32_t)(key - config_keys);
}

static int take_heading(struct reader *reader, char *line)
{
    char *end = line + strlen(line) - 1;

    if (*end != ']')
        return EXPLAIN(reader->cause, -EINVAL, "a heading must end with ]; put keys below it");
    *end = '\0';

    char *pattern = text_trim(line + 1);
    const char *name = text_lower(strsep(&pattern, " \t"));
    reader->section = known_section(name);
    if (!reader->section)
        return EXPLAIN(reader->cause, -EINVAL,
                       "unknown section [%s]; expected router, kernel, filter, control, plugin, "
                       "steering, interface NAME, uplink NAME or rule NAME",
                       name);
    bool uplink = strcmp(name, "uplink") == 0, rule = strcmp(name, "rule") == 0;
    if (strcmp(name, "interface") != 0 && !uplink && !rule)
        return pattern ? EXPLAIN(reader->cause, -EINVAL, "[%s] takes no name; remove it", name) : 0;
    if (!pattern || !(pattern = text_unquote(text_trim(pattern))))
        return EXPLAIN(reader->cause, -EINVAL, "expected a name, as in [%s %s]", name,
                       rule ? "voice" : "eth0");
    for (const struct config_key *key = config_keys; key->name; key++)
        if (strcmp(key->section, name) == 0)
            bitset_remove(&reader->given, row_of(key));
    if (uplink)
        return uplink_config_add(&reader->config->uplink, pattern, reader->cause);
    if (rule)
        return uplink_config_add_rule(&reader->config->uplink, pattern, reader->cause);
    return config_add_rule(reader->config, pattern, reader->cause);
}

static int check_assignment(struct reader *reader, const char *line, int capacity)
{
    if (strlen(line) + sizeof("\r\n") > (size_t)capacity)
        return EXPLAIN(reader->cause, -EINVAL,
                       "the line is longer than %d characters; repeat the key to give more values",
                       capacity - (int)sizeof("\r\n"));
    /* A colon may stand for the =, but not one inside an address. */
    const char *after = line + strspn(line, KEY_LETTERS);
    after += strspn(after, " \t");
    if (!*after)
        return EXPLAIN(reader->cause, -EINVAL, "\"%s\" has no value; expected KEY = VALUE", line);
    if (!strchr(line, '=') && (*after != ':' || after[1] == ':'))
        return EXPLAIN(reader->cause, -EINVAL, "\"%s\" has no =; expected KEY = VALUE", line);
    if (!reader->section)
        return EXPLAIN(reader->cause, -EINVAL,
                       "a key is outside any section; put a heading such as [router] above it");
    return 0;
}

static char *next_line(char *buffer, int capacity, void *context)
{
    struct reader *reader = context;

    while (reader->rest && !reader->failed) {
        char *line = text_uncomment(strsep(&reader->rest, "\n"));
        reader->line++;
        if (*line == '[') {
            reader->failed = take_heading(reader, line) < 0;
        } else if (*line) {
            reader->failed = check_assignment(reader, line, capacity) < 0;
            snprintf(buffer, (size_t)capacity, "%s", line);
            if (reader->failed)
                return NULL;
            reader->value = text_trim(strpbrk(line, "=:") + 1);
            return buffer;
        }
    }
    return NULL;
}

static int take_plugin_key(struct reader *reader, const char *name, const char *quoted)
{
    struct config *config = reader->config;
    size_t used = strlen(config->plugin_lines);
    char copy[PLUGIN_PATH_SIZE];

    snprintf(copy, sizeof(copy), "%s", quoted);

    const char *value = text_unquote(copy);
    if (!value)
        return EXPLAIN(reader->cause, -EINVAL, "%s: a quote is not closed; close it", name);
    snprintf(config->plugin_lines + used, sizeof(config->plugin_lines) - used, "%s = %s\n", name,
             value);
    return plugin_settings_set(&config->plugin, name, value, reader->cause);
}

static int take_key(struct reader *reader, const char *name, const char *value)
{
    if (strcmp(reader->section, "plugin") == 0)
        return take_plugin_key(reader, name, value);

    const struct config_key *key = config_key_find(reader->section, name, reader->cause);
    if (!key)
        return -EINVAL;
    if (bitset_has(&reader->given, row_of(key)) && !key->type->list)
        return EXPLAIN(reader->cause, -EINVAL, "%s is given twice; remove one", name);
    bitset_add(&reader->given, row_of(key));
    return config_key_set(key, reader->config, value, reader->directory, reader->cause);
}

static int on_key(void *context, const char *section, const char *name, const char *value)
{
    struct reader *reader = context;
    char plain[CONFIG_PATH_SIZE];

    (void)section, (void)value; /* inih ends a value at " ;", even within quotes */
    snprintf(plain, sizeof(plain), "%s", name);
    for (char *underscore = plain; (underscore = strchr(underscore, '_'));)
        *underscore = '-';
    reader->failed = take_key(reader, text_lower(plain), reader->value) < 0;
    return !reader->failed;
}

int config_parse(struct config *config, char *text, char why[WHY_SIZE])
{
    struct reader reader = {.config = config, .rest = text};
    const char *slash = strrchr(config->path, '/');

    if (slash)
        memcpy(reader.directory, config->path, (size_t)(slash + 1 - config->path));

    int result = ini_parse_stream(next_line, &reader, on_key, &reader);
    bitset_clear(&reader.given);
    if (reader.failed)
        return EXPLAIN(why, -EINVAL, "%s:%d: %s", config->path, reader.line, reader.cause);
    return result ? EXPLAIN(why, -EINVAL, "%s: a line is not KEY = VALUE", config->path) : 0;
}
