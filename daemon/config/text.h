/* Text files as people's editors save them, turned into plain UTF-8 lines. */
#ifndef CLOGB_CONFIG_TEXT_H
#define CLOGB_CONFIG_TEXT_H

#include "base/why.h"

#include <stddef.h>

/* Takes UTF-8, UTF-16 or UTF-32 with or without a byte-order mark, and any line ends. Invisible
 * characters go, and typographic blanks and quotes become plain ones. `path` is for errors. */
int text_decode(char **text, const char *bytes, size_t size, const char *path, char why[WHY_SIZE]);
/* `what` says in errors what the file is for. */
int text_load(char **text, const char *path, const char *what, char why[WHY_SIZE]);
/* Wipes it first, as it may hold keys. */
void text_free(char *text, size_t size);

/* These change the string, and return the part that is left. */
char *text_trim(char *text);
char *text_lower(char *text);
/* Drops a comment, from a # or ; that starts a word outside quotes, and trims. */
char *text_uncomment(char *line);
/* Drops one pair of quotes. NULL if a quote is not closed. */
char *text_unquote(char *text);

#endif
