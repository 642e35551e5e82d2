/* Reads the daemon's JSON. A member that is missing or of another type reads as empty, so a daemon
 * of another version cannot crash the client. */
#ifndef CLOGB_CLOGBCTL_REPLY_H
#define CLOGB_CLOGBCTL_REPLY_H

#include "clogbctl/screen.h"

#include <json-c/json.h>

json_object *get(json_object *object, const char *key);
const char *get_text(json_object *object, const char *key);
double get_number(json_object *object, const char *key);
bool get_flag(json_object *object, const char *key);
bool text_is(json_object *object, const char *key, const char *text);

/* The array under `key`. An item past its end is NULL. */
size_t count_items(json_object *object, const char *key);
json_object *get_item(json_object *object, const char *key, size_t index);
/* `compare` is given pointers to two `json_object *`, as by qsort. */
void sort_items(json_object *object, const char *key, int (*compare)(const void *, const void *));
/* Compares one member of two such items, with numbers in order: eth2 comes before eth10. */
int compare_texts(const void *a, const void *b, const char *key);

void set_text(json_object *object, const char *key, const char *text);

/* Indented on a terminal, and otherwise one line. */
void print_json(const struct screen *screen, json_object *object);
void print_json_line(const struct screen *screen, json_object *object);

#endif
