/* What every command may do with its invocation. */
#include "clogbctl/command.h"

json_object *fetch_plainly(struct invocation *call)
{
    return client_ask(&call->client, call->word, call->argument);
}

int report_failure(const struct invocation *call)
{
    if (call->json) {
        json_object *object = must_have(json_object_new_object());

        set_text(object, "error", call->client.why);
        print_json_line(&call->screen, object);
        json_object_put(object);
    }
    fflush(call->screen.out);
    return complain("%s", call->client.why);
}
