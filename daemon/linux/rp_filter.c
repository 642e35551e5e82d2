#include "linux/rp_filter.h"

#include "linux/file.h"
#include "linux/log.h"
#include "linux/sysctls.h"

#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    OFF = 0,
    STRICT = 1,
    LOOSE = 2,
    LINE_SIZE = 96,
};

struct change {
    uint32_t interface;
    int original, ours;
};

struct rp_filter {
    char path[PATH_MAX];
    char heading[LINE_SIZE]; /* the file's first line: format, boot and namespace */
    struct change *changes;
    size_t count;
};

static struct change *change_for(struct rp_filter *filter, uint32_t interface)
{
    for (size_t i = 0; i < filter->count; i++)
        if (filter->changes[i].interface == interface)
            return &filter->changes[i];

    struct change *grown = reallocarray(filter->changes, filter->count + 1, sizeof(*grown));
    if (!grown)
        return NULL;
    filter->changes = grown;
    grown[filter->count] = (struct change){.interface = interface, .ours = -1};
    return &grown[filter->count++];
}

static void load(struct rp_filter *filter)
{
    char line[LINE_SIZE];
    FILE *file = fopen(filter->path, "re");

    if (!file)
        return;

    bool current = fgets(line, sizeof(line), file) && strcmp(line, filter->heading) == 0;
    while (current && fgets(line, sizeof(line), file)) {
        char *rest;
        uint32_t interface = (uint32_t)strtoul(line, &rest, 10);
        unsigned long original = strtoul(rest, &rest, 10);
        unsigned long ours = strtoul(rest, &rest, 10);
        bool whole = *rest == '\n' && original <= LOOSE && ours <= LOOSE;
        struct change *change = whole ? change_for(filter, interface) : NULL;
        if (change)
            *change = (struct change){interface, (int)original, (int)ours};
    }
    fclose(file);
}

/* A failure costs only the restoring after a crash, and the state file's warning covers it. */
static void save(const struct rp_filter *filter)
{
    char *text = NULL;
    size_t size = 0;

    if (!filter->count) {
        unlink(filter->path);
        return;
    }

    FILE *stream = open_memstream(&text, &size);
    if (!stream)
        return;
    fputs(filter->heading, stream);
    for (const struct change *each = filter->changes; each < filter->changes + filter->count;
         each++)
        fprintf(stream, "%u %d %d\n", each->interface, each->original, each->ours);
    if (fclose(stream) == 0)
        file_replace(filter->path, text, size, false);
    free(text);
}

int rp_filter_open(struct rp_filter **filter, const char *state_dir)
{
    struct rp_filter *fresh = calloc(1, sizeof(*fresh));
    struct stat namespace = {0};
    char boot[40] = "";

    if (!fresh)
        return -ENOMEM;
    file_read("/proc/sys/kernel/random/boot_id", boot, sizeof(boot) - 1);
    boot[strcspn(boot, "\n")] = '\0';
    stat("/proc/self/ns/net", &namespace);
    snprintf(fresh->heading, sizeof(fresh->heading), "1 %s %llu\n", boot,
             (unsigned long long)namespace.st_ino);
    snprintf(fresh->path, sizeof(fresh->path), "%s/rp_filter", state_dir);
    load(fresh);
    *filter = fresh;
    return 0;
}

void rp_filter_close(struct rp_filter *filter)
{
    if (filter)
        free(filter->changes);
    free(filter);
}

static bool numbered(const struct device *device)
{
    for (size_t i = 0; i < device->address_count; i++)
        if (device->addresses[i].address.family == IP_V4)
            return true;
    return false;
}

enum rp_filter_state rp_filter_state(const struct device *device)
{
    int all = sysctl_get("ipv4", "all", "rp_filter");
    int own = sysctl_get("ipv4", device->name, "rp_filter");
    int effective = all > own ? all : own;

    if (own < 0 || effective == OFF)
        return RP_FILTER_HARMLESS;
    if (!numbered(device))
        return RP_FILTER_UNNUMBERED;
    return effective == STRICT ? RP_FILTER_STRICT : RP_FILTER_HARMLESS;
}

/* An interface whose address came late was switched off, and can now have the loose check. */
static bool needlessly_off(const struct rp_filter *filter, const struct device *device, int own)
{
    for (size_t i = 0; i < filter->count; i++)
        if (filter->changes[i].interface == device->index)
            return own == OFF && filter->changes[i].ours == OFF && numbered(device);
    return false;
}

int rp_filter_loosen(struct rp_filter *filter, const struct device *device)
{
    int own = sysctl_get("ipv4", device->name, "rp_filter");
    int wanted = numbered(device) ? LOOSE : OFF;

    if (own < 0 || own == wanted ||
        (rp_filter_state(device) == RP_FILTER_HARMLESS && !needlessly_off(filter, device, own)))
        return 0;

    struct change *change = change_for(filter, device->index);
    if (!change)
        return -ENOMEM;

    struct change next = {device->index, own == change->ours ? change->original : own, wanted};
    if (next.original != change->original || next.ours != change->ours) {
        *change = next;
        save(filter);
    }

    int result = sysctl_set("ipv4", device->name, "rp_filter", wanted);
    if (result == 0)
        log_info("%s: rp_filter changed from %d to %d, as replies may come by another path",
                 device->name, own, wanted);
    return result;
}

void rp_filter_restore(struct rp_filter *filter, const struct devices *devices,
                       bool (*keep)(void *context, uint32_t interface), void *context)
{
    size_t kept = 0;

    for (size_t i = 0; i < filter->count; i++) {
        struct change change = filter->changes[i];
        const struct device *device = devices_find(devices, change.interface);
        if (device && keep && keep(context, change.interface))
            filter->changes[kept++] = change;
        else if (device && sysctl_get("ipv4", device->name, "rp_filter") == change.ours &&
                 sysctl_set("ipv4", device->name, "rp_filter", change.original) == 0)
            log_info("%s: rp_filter restored to %d", device->name, change.original);
    }
    if (kept != filter->count) {
        filter->count = kept;
        save(filter);
    }
}
