/* Just enough of BIRD's lexical rules to find statements in a configuration. */
#ifndef CLOGB_PLUGIN_BIRDLEX_H
#define CLOGB_PLUGIN_BIRDLEX_H

#include <stdbool.h>

/* A word, a string with its quotes, or one other character. It is empty at the end of the text. */
struct token {
    const char *start, *end;
};

/* The first token at or after `text`, past blanks and comments. */
struct token birdlex_next(const char *text);
bool birdlex_is(struct token token, const char *word);
bool birdlex_is_string(struct token token);
/* The first of the characters `stops` from `token` on that is not within further braces. */
struct token birdlex_find(struct token token, const char *stops);

#endif
