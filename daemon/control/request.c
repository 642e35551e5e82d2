#include "control/request.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

static bool read_nothing(struct request *request, const char *text)
{
    (void)request;
    return !*text;
}

static bool read_address(struct request *request, const char *text)
{
    return ip_address_parse(&request->address, text) == 0;
}

static bool read_interface(struct request *request, const char *text)
{
    size_t length = strlen(text);

    if (!length || length >= sizeof(request->interface) || strpbrk(text, " /"))
        return false;
    memcpy(request->interface, text, length + 1);
    return true;
}

static const struct syntax {
    const char *word;
    bool (*read)(struct request *request, const char *text);
    const char *expected;
} syntaxes[REQUEST_KINDS] = {
    [REQUEST_STATUS] = {"status", read_nothing, "no argument"},
    [REQUEST_LINKS] = {"links", read_nothing, "no argument"},
    [REQUEST_ROUTES] = {"routes", read_nothing, "no argument"},
    [REQUEST_WHY] = {"why", read_address, "an IPv4 or IPv6 address"},
    [REQUEST_EVENTS] = {"events", read_nothing, "no argument"},
    [REQUEST_FOLLOW] = {"follow", read_nothing, "no argument"},
    [REQUEST_MODEL] = {"model", read_nothing, "no argument"},
    [REQUEST_TOPOLOGY] = {"topology", read_nothing, "no argument"},
    [REQUEST_DRAIN] = {"drain", read_interface, "an interface's name"},
    [REQUEST_UNDRAIN] = {"undrain", read_interface, "an interface's name"},
    [REQUEST_UPLINKS] = {"uplinks", read_nothing, "no argument"},
    [REQUEST_RELOAD] = {"reload", read_nothing, "no argument"},
};

static bool has_control_bytes(const char *line, size_t size)
{
    for (size_t i = 0; i < size; i++) {
        if ((unsigned char)line[i] < ' ' || line[i] == '\x7f')
            return true;
    }
    return false;
}

int request_from_line(struct request *request, const char *line, size_t size, char why[WHY_SIZE])
{
    char word[REQUEST_MAX_SIZE] = "";

    if (size >= sizeof(word) || has_control_bytes(line, size))
        return EXPLAIN(why, -EINVAL, "a request is one line of text, under %d bytes",
                       REQUEST_MAX_SIZE);
    memcpy(word, line, size);

    char *argument = word + strcspn(word, " ");
    if (*argument)
        *argument++ = '\0';
    for (enum request_kind kind = 0; kind < REQUEST_KINDS; kind++) {
        if (strcmp(word, syntaxes[kind].word) != 0)
            continue;
        *request = (struct request){.kind = kind};
        if (syntaxes[kind].read(request, argument))
            return 0;
        return EXPLAIN(why, -EINVAL, "%s expects %s, not \"%s\"", word, syntaxes[kind].expected,
                       argument);
    }
    return EXPLAIN(why, -EINVAL, "clogbd %s does not know the request \"%s\"", CLOGB_VERSION, word);
}
