/* Any bytes as a request on the control socket. One that is taken must be well formed, and one
 * that is refused must get a single line of valid JSON in plain ASCII. */
#include "control/answer.h"

#include <event2/buffer.h>
#include <stdlib.h>
#include <string.h>

static void require(bool condition)
{
    if (!condition)
        abort();
}

static void check_request(const struct request *request)
{
    bool drains = request->kind == REQUEST_DRAIN || request->kind == REQUEST_UNDRAIN;

    require(request->kind < REQUEST_KINDS);
    require(memchr(request->interface, '\0', sizeof(request->interface)));
    require(drains == (request->interface[0] != '\0'));
    require((request->kind == REQUEST_WHY) == (request->address.family != IP_NONE));
}

static void check_refusal(const char *why)
{
    struct evbuffer *out = evbuffer_new();

    answer_error(out, why);

    char *line = evbuffer_readln(out, NULL, EVBUFFER_EOL_LF);

    require(line && evbuffer_get_length(out) == 0);
    for (const char *at = line; *at; at++)
        require(*at >= ' ' && *at <= '~');

    json_object *answer = json_tokener_parse(line);

    require(json_object_get_string_len(json_object_object_get(answer, "error")) > 0);
    json_object_put(answer);
    free(line);
    evbuffer_free(out);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char why[WHY_SIZE];
    struct request request;

    if (request_from_line(&request, (const char *)data, size, why) == 0)
        check_request(&request);
    else
        check_refusal(why);
    return 0;
}
