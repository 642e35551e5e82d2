#include "clogbd/radios.h"

#include "linux/log.h"
#include "linux/wifi.h"
#include "mesh/view.h"

#include <stdlib.h>
#include <string.h>

static bool next_radio_link(const struct devices *devices, const struct mesh *core, size_t *cursor,
                            struct mesh_link *link)
{
    while (mesh_next_link(core, cursor, link)) {
        const struct device *device = devices_find(devices, link->interface);
        if (device && device->kind == MEDIUM_RADIO && device->up && link->state != MESH_LINK_DOWN)
            return true;
    }
    return false;
}

static void complain(struct radios *radios, const struct device *device, int error)
{
    if (!error || !device || error == radios->logged_error)
        return;
    radios->logged_error = error;
    log_warning("%s: cannot read the radio's statistics by nl80211: %s; its links are judged "
                "without them",
                device->name, strerror(-error));
}

static void take(struct radios *radios, const struct devices *devices, struct mesh *core,
                 const struct wifi_survey *survey)
{
    complain(radios, devices_find(devices, survey->failed_interface), survey->error);
    for (size_t i = 0; i < survey->count; i++) {
        const struct wifi_neighbour *each = &survey->neighbours[i];
        mesh_set_radio(core, each->host.interface, &each->host.address, &each->sample,
                       survey->time_us);
    }
}

static void begin(struct radios *radios, const struct devices *devices, const struct mesh *core)
{
    struct mesh_link link;
    size_t count = 0;

    for (size_t cursor = 0; next_radio_link(devices, core, &cursor, &link);)
        count++;

    struct wifi_survey *survey =
        count ? calloc(1, sizeof(*survey) + count * sizeof(*survey->neighbours)) : NULL;
    if (!survey)
        return;
    for (size_t cursor = 0; next_radio_link(devices, core, &cursor, &link);)
        survey->neighbours[survey->count++] =
            (struct wifi_neighbour){.host = {.interface = link.interface, .address = link.address},
                                    .sample = RADIO_NOTHING};

    int error = radios->wifi ? 0 : wifi_open(&radios->wifi);
    if (!error) {
        wifi_begin(radios->wifi, survey);
        return;
    }
    complain(radios, devices_find(devices, survey->neighbours->host.interface), error);
    free(survey);
}

static bool has_radio(const struct devices *devices)
{
    for (const struct device *each = NULL; (each = devices_next(devices, each));) {
        if (each->kind == MEDIUM_RADIO)
            return true;
    }
    return false;
}

void radios_tick(struct radios *radios, const struct devices *devices, struct mesh *core)
{
    struct wifi_survey *survey = radios->wifi ? wifi_collect(radios->wifi) : NULL;

    if (survey)
        take(radios, devices, core, survey);
    free(survey);
    if (has_radio(devices) && !(radios->wifi && wifi_is_busy(radios->wifi)))
        begin(radios, devices, core);
}

void radios_close(struct radios *radios)
{
    wifi_close(radios->wifi);
}
