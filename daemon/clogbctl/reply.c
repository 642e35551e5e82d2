#include "clogbctl/reply.h"

#include <string.h>

json_object *get(json_object *object, const char *key)
{
    return json_object_object_get(object, key);
}

const char *get_text(json_object *object, const char *key)
{
    json_object *value = get(object, key);

    return json_object_is_type(value, json_type_string) ? json_object_get_string(value) : "";
}

double get_number(json_object *object, const char *key)
{
    return json_object_get_double(get(object, key));
}

bool get_flag(json_object *object, const char *key)
{
    return json_object_get_boolean(get(object, key));
}

bool text_is(json_object *object, const char *key, const char *text)
{
    return strcmp(get_text(object, key), text) == 0;
}

size_t count_items(json_object *object, const char *key)
{
    json_object *array = get(object, key);

    return json_object_is_type(array, json_type_array) ? json_object_array_length(array) : 0;
}

json_object *get_item(json_object *object, const char *key, size_t index)
{
    if (index >= count_items(object, key))
        return NULL;
    return json_object_array_get_idx(get(object, key), index);
}

void sort_items(json_object *object, const char *key, int (*compare)(const void *, const void *))
{
    if (count_items(object, key))
        json_object_array_sort(get(object, key), compare);
}

int compare_texts(const void *a, const void *b, const char *key)
{
    return strverscmp(get_text(*(json_object *const *)a, key),
                      get_text(*(json_object *const *)b, key));
}

void set_text(json_object *object, const char *key, const char *text)
{
    json_object_object_add(object, key, must_have(json_object_new_string(text)));
}

static void print_with(const struct screen *screen, json_object *object, int flags)
{
    flags |= JSON_C_TO_STRING_NOSLASHESCAPE;
    fputs(must_have((char *)json_object_to_json_string_ext(object, flags)), screen->out);
    fputc('\n', screen->out);
}

void print_json(const struct screen *screen, json_object *object)
{
    print_with(screen, object,
               screen->terminal ? JSON_C_TO_STRING_PRETTY | JSON_C_TO_STRING_SPACED : 0);
}

void print_json_line(const struct screen *screen, json_object *object)
{
    print_with(screen, object, 0);
}
