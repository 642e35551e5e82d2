/* BIRD gives an interface the first `interface` statement that matches it. So each statement that
 * may match a costlier interface gets a twin in front, narrowed to that one name, with the same
 * options and one more cost. BIRD then finds that only the cost differs, and keeps the adjacency.
 *
 * A reconfiguration also undoes `birdc disable` and `birdc enable`, so each protocol's present
 * state is written into the copy too. */
#include "plugin/birdconf.h"

#include "plugin/birdlex.h"

#include <fnmatch.h>
#include <string.h>

#define OPEN_MARK "/*<clogb*/"
#define CLOSE_MARK "/*clogb>*/"
#define DEFAULT_COST "10"

enum {
    NAME_SIZE = 128, /* BIRD allows 64 */
    MAX_TYPES = 32,  /* it has 14 kinds of protocol */
};

struct writer {
    FILE *out;
    const char *text, *copied; /* the whole, and how far it is written */
    const struct birdconf_changes *changes;
    struct {
        char name[NAME_SIZE];
        unsigned number;
    } types[MAX_TYPES]; /* for the names that BIRD makes up */
};

static void put(FILE *out, const char *start, const char *end)
{
    fwrite(start, 1, (size_t)(end - start), out);
}

static void begin_addition(struct writer *writer, const char *at)
{
    put(writer->out, writer->copied, at);
    writer->copied = at;
    fputs(OPEN_MARK, writer->out);
}

static void unquote(char name[NAME_SIZE], struct token token)
{
    int length = (int)(token.end - token.start);
    int quote = length >= 2 && (*token.start == '"' || *token.start == '\'');

    snprintf(name, NAME_SIZE, "%.*s", length - 2 * quote, token.start + quote);
}

/* The token after one pattern of the form [-] ["mask"] [prefix]. */
static struct token pattern_end(struct token token)
{
    while (*token.start && !strchr(",{;", *token.start) && !birdlex_is(token, "instance"))
        token = birdlex_next(token.end);
    return token;
}

/* Writes, unless `out` is NULL, those of a statement's patterns that may match the interface,
 * with its name for their masks. Returns the token after the list, or an empty one if the
 * statement cannot match. */
static struct token narrow(FILE *out, struct token token, const char *interface)
{
    const char *comma = "";
    bool may_match = false;

    do {
        char mask[NAME_SIZE] = "*";
        token = birdlex_next(token.end);
        bool negative = *token.start == '-';
        if (negative)
            token = birdlex_next(token.end);
        if (birdlex_is_string(token)) {
            unquote(mask, token);
            token = birdlex_next(token.end);
        }
        const char *prefix = token.start;
        token = pattern_end(token);
        if (fnmatch(mask, interface, 0) != 0)
            continue;
        may_match |= !negative;
        if (out) {
            fprintf(out, "%s%s\"%s\" ", comma, negative ? "-" : "", interface);
            put(out, prefix, token.start);
            comma = ", ";
        }
    } while (*token.start == ',');
    return may_match ? token : birdlex_next("");
}

/* Writes the options within the braces that open at `open`, and then their cost with `extra`. */
static void write_options(FILE *out, struct token open, uint32_t extra)
{
    struct token cost = birdlex_next(DEFAULT_COST);

    fputc('{', out);
    if (*open.start == '{') {
        struct token option = birdlex_next(open.end);
        while (*option.start && *option.start != '}') {
            struct token end = birdlex_find(option, ";}");
            if (birdlex_is(option, "cost"))
                cost = (struct token){option.end, end.start};
            option = *end.start == ';' ? birdlex_next(end.end) : end;
        }
        put(out, open.end, option.start);
    }
    fputs(" cost (", out);
    put(out, cost.start, cost.end);
    fprintf(out, " + %u); };", extra);
}

static void add_twins(struct writer *writer, struct token statement)
{
    const struct ports *ports = writer->changes->ports;

    for (size_t i = 0; i < ports->count; i++) {
        const struct port *port = &ports->list[i];
        if (!port->next_extra || !*narrow(NULL, statement, port->interface).start)
            continue;
        begin_addition(writer, statement.start);
        fputs("interface ", writer->out);
        struct token instance = narrow(writer->out, statement, port->interface);
        struct token open = birdlex_find(instance, "{;");
        put(writer->out, instance.start, open.start);
        write_options(writer->out, open, port->next_extra);
        fputs(CLOSE_MARK, writer->out);
    }
}

static void visit_ospf(struct writer *writer, struct token open, struct token close)
{
    int depth = 0;
    bool first = false; /* in its statement */

    for (struct token token = open; token.start < close.start; token = birdlex_next(token.end)) {
        if (depth == 2 && first && birdlex_is(token, "interface"))
            add_twins(writer, token);
        depth += (*token.start == '{') - (*token.start == '}');
        first = strchr("{};", *token.start);
    }
}

static bool occurs(const char *text, const char *before, const char *word)
{
    for (struct token token = birdlex_next(text); token.start < before;
         token = birdlex_next(token.end))
        if (birdlex_is(token, word))
            return true;
    return false;
}

/* BIRD numbers the nameless protocols of each type, past any name that is taken. */
static void name_protocol(struct writer *writer, struct token type, char name[NAME_SIZE])
{
    struct token given = birdlex_next(type.end);
    char base[NAME_SIZE];
    size_t i = 0;

    if (birdlex_is(type, "ospf") && (birdlex_is(given, "v2") || birdlex_is(given, "v3")))
        given = birdlex_next(given.end);
    if (*given.start != '{' && !birdlex_is(given, "from")) {
        unquote(name, given);
        return;
    }
    unquote(base, type);
    while (i < MAX_TYPES - 1 && writer->types[i].number && strcmp(writer->types[i].name, base) != 0)
        i++;
    memcpy(writer->types[i].name, base, NAME_SIZE);
    do
        snprintf(name, NAME_SIZE, "%.64s%u", base, ++writer->types[i].number);
    while (occurs(writer->text, type.start, name));
}

static void keep_state(struct writer *writer, const char *name, struct token close)
{
    for (const char *line = writer->changes->protocols; *line; line += *line == '\n') {
        const char *end = strchrnul(line, '\n');
        char row[4 * NAME_SIZE], first[NAME_SIZE], state[NAME_SIZE];

        snprintf(row, sizeof row, "%.*s", (int)(end - line), line);
        if (sscanf(row, "%127s %*s %*s %127s", first, state) == 2 && !strcmp(first, name)) {
            begin_addition(writer, close.start);
            fprintf(writer->out, "disabled %s;" CLOSE_MARK, strcmp(state, "down") ? "no" : "yes");
            return;
        }
        line = end;
    }
}

static void visit_protocol(struct writer *writer, struct token type, struct token open,
                           struct token close)
{
    char name[NAME_SIZE];

    name_protocol(writer, type, name);
    if (birdlex_is(type, "ospf"))
        visit_ospf(writer, open, close);
    keep_state(writer, name, close);
}

void birdconf_write(FILE *out, const char *text, const struct birdconf_changes *changes)
{
    struct writer writer = {.out = out, .text = text, .copied = text, .changes = changes};

    begin_addition(&writer, text);
    fprintf(out, "define " BIRDCONF_SERIAL " = %u;" CLOSE_MARK, changes->serial);
    for (struct token token = birdlex_next(text); *token.start; token = birdlex_next(token.end)) {
        struct token first = token, open = birdlex_find(first, "{;");

        token = *open.start == '{' ? birdlex_find(birdlex_next(open.end), "}") : open;
        if (*token.start == '}' && birdlex_is(first, "protocol"))
            visit_protocol(&writer, birdlex_next(first.end), open, token);
    }
    fputs(writer.copied, out);
}

void birdconf_strip(char *text)
{
    const char *from = text, *open, *close;

    while ((open = strstr(from, OPEN_MARK)) && (close = strstr(open, CLOSE_MARK))) {
        memmove(text, from, (size_t)(open - from));
        text += open - from;
        from = close + strlen(CLOSE_MARK);
    }
    memmove(text, from, strlen(from) + 1);
}
