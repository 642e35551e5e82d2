/* `events`: what the daemon remembers, and with --follow what comes after. */
#include "clogbctl/command.h"

#include <stdlib.h>
#include <time.h>

void show_event(const struct screen *screen, json_object *event)
{
    time_t when = (time_t)(get_number(event, "time_ms") / 1000);
    char label[32] = "";
    struct tm local;

    if (localtime_r(&when, &local))
        strftime(label, sizeof(label), "%b %d %T  ", &local);
    screen_say(screen, text_is(event, "kind", "route") ? BOLD : PLAIN, label, "%s",
               get_text(event, "text"));
}

static int follow_events(struct invocation *call)
{
    FILE *stream = client_subscribe(&call->client, "follow");
    double expected = -1;

    for (json_object *event; stream && (event = client_receive(&call->client, stream));) {
        double number = get_number(event, "number");

        if (expected >= 0 && number > expected)
            complain("missed %s", as_count(number - expected, "event").text);
        expected = number + 1;
        if (call->json)
            print_json_line(&call->screen, event);
        else
            show_event(&call->screen, event);
        json_object_put(event);
        if (fflush(call->screen.out) != 0) {
            fclose(stream);
            return EXIT_FAILURE;
        }
    }
    if (stream)
        fclose(stream);
    return report_failure(call);
}

int run_events(struct invocation *call)
{
    if (call->follow)
        return follow_events(call);

    json_object *answer = fetch_plainly(call);

    if (!answer)
        return report_failure(call);
    if (call->json)
        print_json(&call->screen, answer);
    else if (!count_items(answer, "events"))
        screen_say(&call->screen, PLAIN, "", "Nothing has happened yet.");
    for (size_t i = 0; !call->json && i < count_items(answer, "events"); i++)
        show_event(&call->screen, get_item(answer, "events", i));
    json_object_put(answer);
    return EXIT_SUCCESS;
}
