#include "plugin/birdlex.h"

#include <ctype.h>
#include <string.h>

static const char *skip_blanks(const char *text)
{
    for (;;) {
        if (isspace((unsigned char)*text)) {
            text++;
        } else if (*text == '#') {
            text += strcspn(text, "\n");
        } else if (text[0] == '/' && text[1] == '*') {
            const char *end = strstr(text + 2, "*/");
            text = end ? end + 2 : text + strlen(text);
        } else {
            return text;
        }
    }
}

struct token birdlex_next(const char *text)
{
    const char *start = skip_blanks(text), *end = start;

    if (*start == '"' || *start == '\'') {
        end = strchrnul(start + 1, *start);
        return (struct token){start, end + !!*end};
    }
    while (isalnum((unsigned char)*end) || *end == '_')
        end++;
    return (struct token){start, end + (end == start && *start)};
}

bool birdlex_is(struct token token, const char *word)
{
    size_t length = strlen(word);

    return (size_t)(token.end - token.start) == length && !memcmp(token.start, word, length);
}

bool birdlex_is_string(struct token token)
{
    return token.end - token.start >= 2 && *token.start == '"' && token.end[-1] == '"';
}

struct token birdlex_find(struct token token, const char *stops)
{
    for (long depth = 0; *token.start; token = birdlex_next(token.end)) {
        if (!depth && strchr(stops, *token.start))
            break;
        depth += (*token.start == '{') - (*token.start == '}');
    }
    return token;
}
