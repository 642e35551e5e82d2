/* BIRD 2 has no command that sets a cost, only one that loads a configuration. So we write a copy
 * of the operator's with our costs added (birdconf.c) beside BIRD's socket, and have it load that.
 * A serial number in the copy tells which one BIRD runs: none after a restart or the operator's
 * own `configure`, 0 if it adds no cost. While BIRD runs a copy, the next is made from that one,
 * so edits that the operator has not loaded never take effect through us. */
#include "linux/file.h"
#include "plugin/birdconf.h"
#include "plugin/birdfile.h"

#include <ctype.h>
#include <errno.h>
#include <sodium.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>

#define COPY_SUFFIX ".clogb.conf"
/* BIRD may be set to print whole seconds only. */
#define CLOCK_SLACK_S 1.0

enum {
    CODE_SIZE = 4,
    FIRST_ERROR_CODE = 8000,
    NO_SERIAL = -1,
};

struct bird {
    struct channel *channel;
    const struct plugin_settings *settings;
    char copy_path[PLUGIN_PATH_SIZE + sizeof COPY_SUFFIX];
    long serial;          /* of our last copy */
    struct ports applied; /* what that one adds, as `next_extra` */
};

static bool has_code(const char *line, char separator)
{
    return strspn(line, "0123456789") == CODE_SIZE && line[CODE_SIZE] == separator;
}

static const char *last_line(const char *answer, size_t size)
{
    const char *end = memrchr(answer, '\n', size - 1);

    return end ? end + 1 : answer;
}

/* Lines begin "1234-" or, for more of the same, " ". The last begins "1234 ". */
static bool is_complete(const char *answer, size_t size)
{
    return answer[size - 1] == '\n' && has_code(last_line(answer, size), ' ');
}

/* Returns the final code, and leaves the answer in the channel without codes. */
static int ask(struct bird *bird, const char *command)
{
    struct channel *channel = bird->channel;
    int error = channel_ask(channel, command, strlen(command));

    if (error)
        return error;
    int code = (int)strtol(last_line(channel->answer, channel->size), NULL, 10);
    char *to = channel->answer;
    for (const char *line = to; *line;) {
        line += has_code(line, '-') || has_code(line, ' ') ? CODE_SIZE + 1 : *line == ' ';
        size_t length = strcspn(line, "\n");
        length += !!line[length];
        memmove(to, line, length);
        to += length;
        line += length;
    }
    *to = '\0';
    channel->size = (size_t)(to - channel->answer);
    return code;
}

static const char *after(const char *text, const char *words)
{
    const char *found = strstr(text, words);

    return found ? found + strlen(words) : NULL;
}

static int read_serial(struct bird *bird, long *serial)
{
    int code = ask(bird, "eval " BIRDCONF_SERIAL "\n");

    if (code < 0)
        return code;
    bool known = code < FIRST_ERROR_CODE && isdigit((unsigned char)*bird->channel->answer);
    *serial = known ? strtol(bird->channel->answer, NULL, 10) : NO_SERIAL;
    return 0;
}

static bool parse_time(const char *text, double *seconds)
{
    struct tm parts = {0};
    const char *rest = text ? strptime(text, "%Y-%m-%d %H:%M:%S", &parts) : NULL;

    if (rest)
        *seconds = (double)timegm(&parts) + (*rest == '.' ? strtod(rest, NULL) : 0);
    return rest;
}

/* Ages are compared, since BIRD prints local time. A `timeformat` that we cannot read, or a file
 * from the future, passes. */
static int check_loaded(struct bird *bird, const struct birdfile *file)
{
    struct timespec now;
    double bird_now_s, loaded_s;
    int code = ask(bird, "show status\n");

    if (code < 0)
        return code;
    const char *status = bird->channel->answer;
    clock_gettime(CLOCK_REALTIME, &now);
    double age_s = (double)now.tv_sec + (double)now.tv_nsec / 1e9 - file->changed_s;
    if (parse_time(after(status, "Current server time is "), &bird_now_s) &&
        parse_time(after(status, "Last reconfiguration on "), &loaded_s) && age_s >= 0 &&
        age_s + CLOCK_SLACK_S < bird_now_s - loaded_s)
        return channel_fail(bird->channel, -ESTALE, "run birdc configure",
                            "costs wait: %s has changed since BIRD read it", file->path);
    return 0;
}

static int find_configuration(struct bird *bird, char path[PLUGIN_PATH_SIZE])
{
    memcpy(path, bird->settings->config, PLUGIN_PATH_SIZE);
    if (*path)
        return 0;
    int code = ask(bird, "configure check\n");
    if (code < 0)
        return code;
    const char *name = after(bird->channel->answer, "Reading configuration from ");
    if (!name || *name != '/')
        return channel_fail(bird->channel, -EINVAL, "set config in [plugin]",
                            "BIRD does not give the full path of its configuration");
    snprintf(path, PLUGIN_PATH_SIZE, "%.*s", (int)strcspn(name, "\n"), name);
    return 0;
}

/* The operator's configuration as BIRD last loaded it. */
static int read_source(struct bird *bird, long serial, struct birdfile *file)
{
    char path[PLUGIN_PATH_SIZE];

    if (serial != NO_SERIAL && !birdfile_read(file, bird->copy_path)) {
        birdconf_strip(file->text);
        return 0;
    }
    int error = find_configuration(bird, path);
    if (error)
        return error;
    error = birdfile_read(file, path);
    if (error)
        return channel_fail(bird->channel, -EIO,
                            "let the user that runs clogbd read it, or set config in [plugin]",
                            "cannot read %s: %s", file->path, strerror(-error));
    return check_loaded(bird, file);
}

/* Any `configure` would confirm the operator's `configure timeout`. */
static int check_idle(struct bird *bird)
{
    int code = ask(bird, "configure status\n");

    if (code < 0)
        return code;
    if (strstr(bird->channel->answer, "unconfirmed") || strstr(bird->channel->answer, "progress"))
        return channel_fail(bird->channel, -EBUSY, "wait, or run birdc configure confirm",
                            "costs wait: a reconfiguration of BIRD is unfinished or unconfirmed");
    return 0;
}

struct copy {
    const char *text;
    struct birdconf_changes changes;
};

static void fill_copy(FILE *out, const void *context)
{
    const struct copy *copy = context;

    birdconf_write(out, copy->text, &copy->changes);
}

/* The copy holds the operator's passwords, so only those who control BIRD may read it. */
static int write_copy(struct bird *bird, const char *text)
{
    struct stat socket;
    int code = ask(bird, "show protocols\n");

    if (code < 0)
        return code;
    struct copy copy = {text, {&bird->applied, bird->channel->answer, (uint32_t)bird->serial}};
    int error = stat(bird->channel->path, &socket)
                    ? -errno
                    : file_fill(bird->copy_path, true, socket.st_gid, fill_copy, &copy);
    if (error)
        return channel_fail(bird->channel, -EIO,
                            "let clogbd write to that folder; under systemd see clogb's BIRD guide",
                            "cannot write %s: %s", bird->copy_path, strerror(-error));
    return 0;
}

static int load_copy(struct bird *bird, long serial_before)
{
    char command[sizeof bird->copy_path + sizeof "configure soft \"\"\n"];
    long serial;
    int error = check_idle(bird);

    if (error || (error = read_serial(bird, &serial)))
        return error;
    if (serial != serial_before)
        return channel_fail(bird->channel, -EBUSY, "wait", "costs wait: BIRD was just reloaded");
    snprintf(command, sizeof command, "configure soft \"%s\"\n", bird->copy_path);
    int code = ask(bird, command);
    if (code < FIRST_ERROR_CODE)
        return code < 0 ? code : 0;
    const char *cause = last_line(bird->channel->answer, bird->channel->size);
    return channel_fail(bird->channel, -EINVAL, "see whether birdc configure check passes",
                        "BIRD refused the costs: %.*s", (int)strcspn(cause, "\n"), cause);
}

static int remember(struct bird *bird, const struct ports *ports)
{
    ports_clear(&bird->applied);
    bird->serial = 0;
    for (size_t i = 0; i < ports->count; i++) {
        if (!ports->list[i].next_extra)
            continue;
        if (ports_add(&bird->applied, ports->list[i].interface, 0, 0))
            return channel_no_memory(bird->channel);
        bird->applied.list[bird->applied.count - 1] = ports->list[i];
    }
    if (bird->applied.count)
        bird->serial = 1 + (long)randombytes_uniform(INT32_MAX);
    return 0;
}

static int apply(void *state, struct ports *ports)
{
    struct bird *bird = state;
    struct birdfile source = {0};
    long serial;
    int error = check_idle(bird);

    if (!error)
        error = read_serial(bird, &serial);
    if (!error)
        error = read_source(bird, serial, &source);
    if (!error)
        error = remember(bird, ports);
    if (!error)
        error = write_copy(bird, source.text);
    if (!error)
        error = load_copy(bird, serial);
    free(source.text);
    return error;
}

static int read_interfaces(struct bird *bird, bool raised, struct ports *ports)
{
    char name[MESH_NAME_SIZE] = "", *rest;
    int code = ask(bird, "show ospf interface\n");

    if (code < 0)
        return code;
    for (char *line = strtok_r(bird->channel->answer, "\n", &rest); line;
         line = strtok_r(NULL, "\n", &rest)) {
        if (*line != '\t' && sscanf(line, "Interface %63s", name) != 1)
            name[0] = '\0'; /* a virtual link, or the next protocol */
        const char *cost_text = after(line, "\tCost: ");
        if (!name[0] || !cost_text)
            continue;
        const struct port *applied = raised ? ports_find(&bird->applied, name) : NULL;
        uint32_t cost = (uint32_t)strtoul(cost_text, NULL, 10);
        uint32_t extra = applied && applied->next_extra < cost ? applied->next_extra : 0;
        if (ports_add(ports, name, cost - extra, extra))
            return channel_no_memory(bird->channel);
    }
    return 0;
}

/* An interface that is down is not listed, yet the copy still raises it. */
static int add_unlisted(struct bird *bird, struct ports *ports)
{
    for (size_t i = 0; i < bird->applied.count; i++) {
        const struct port *port = &bird->applied.list[i];
        if (!ports_find(ports, port->interface) &&
            (ports_add(ports, port->interface, port->own, port->next_extra) ||
             ports_add(ports, port->interface, port->own_most, port->next_extra)))
            return channel_no_memory(bird->channel);
    }
    return 0;
}

static int survey(void *state, struct ports *ports)
{
    struct bird *bird = state;
    long serial;
    int error = read_serial(bird, &serial);

    if (error)
        return error;
    /* A copy that is not our last, as after a crash, hides the operator's costs. */
    bool raised = serial > 0 && serial == bird->serial;
    if (serial > 0 && !raised && (error = apply(bird, &(struct ports){0})))
        return error;
    error = read_interfaces(bird, raised, ports);
    return error || !raised ? error : add_unlisted(bird, ports);
}

static int greet(void *state)
{
    int code = ask(state, "");

    return code < 0 ? code : 0;
}

static void *open_bird(struct channel *channel, const struct plugin_settings *settings,
                       const char *state_dir)
{
    struct bird *bird = calloc(1, sizeof *bird);

    (void)state_dir;
    if (!bird)
        return NULL;
    bird->channel = channel;
    bird->settings = settings;
    snprintf(bird->copy_path, sizeof bird->copy_path, "%s" COPY_SUFFIX, settings->socket);
    snprintf(channel->path, sizeof channel->path, "%s", settings->socket);
    channel->peer = "BIRD";
    channel->group = "bird";
    channel->complete = is_complete;
    return bird;
}

static void close_bird(void *state)
{
    struct bird *bird = state;

    ports_clear(&bird->applied);
    free(bird);
}

const struct engine engine_bird = {"BIRD", open_bird, greet, survey, apply, close_bird};
