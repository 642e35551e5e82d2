#include "clogbctl/client.h"

#include "clogbctl/reply.h"

#include <errno.h>
#include <grp.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/time.h>
#include <sys/un.h>
#include <unistd.h>

enum {
    PATIENCE_S = 8, /* under the 10 s after which monitoring systems give up on a check */
};

static void explain_denial(struct client *client)
{
    const struct group *group = NULL;
    struct stat info;

    if (stat(client->path, &info) == 0 && info.st_mode & S_IWGRP)
        group = getgrgid(info.st_gid);
    if (group)
        why_format(client->why, "no permission to use %s; use sudo, or join the group %s",
                   client->path, group->gr_name);
    else
        why_format(client->why, "no permission to use %s; use sudo", client->path);
}

static void explain_failure(struct client *client, int error)
{
    client->daemon_down = true;
    if (error == ENOENT || error == ECONNREFUSED) {
        why_format(client->why, "clogbd is not running on %s; start it, or give --socket",
                   client->path);
    } else if (error == EAGAIN) {
        why_format(client->why, "clogbd has not answered for %d s; it may be stopped or stuck",
                   PATIENCE_S);
    } else if (error == ECONNRESET) {
        why_format(client->why, "clogbd closed the connection; it may have stopped");
    } else if (error == EACCES) {
        client->daemon_down = false;
        explain_denial(client);
    } else {
        client->daemon_down = false;
        why_format(client->why, "cannot use %s: %s", client->path, strerror(error));
    }
}

static int connect_to(const char *path, bool patient)
{
    const struct timeval patience = {.tv_sec = PATIENCE_S};
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    size_t length = strlen(path);

    if (length >= sizeof(address.sun_path))
        return -ENAMETOOLONG;
    memcpy(address.sun_path, path, length + 1);

    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);

    if (fd < 0)
        return -errno;
    setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof(patience));
    if (!patient)
        setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof(patience));
    if (connect(fd, (const struct sockaddr *)&address, sizeof(address)) == 0)
        return fd;

    int err = -errno;

    close(fd);
    return err;
}

static FILE *send_request(struct client *client, const char *word, const char *argument,
                          bool patient)
{
    char line[256];

    /* A newline would end the request early, and the daemon would act on half an argument. */
    if (argument && strchr(argument, '\n')) {
        why_format(client->why, "\"%s\" has a line break in it", argument);
        return NULL;
    }

    int fd = connect_to(client->path, patient);

    if (fd < 0) {
        explain_failure(client, -fd);
        return NULL;
    }
    snprintf(line, sizeof(line), "%s%s%.200s\n", word, argument ? " " : "",
             argument ? argument : "");
    /* If this fails, the daemon's reason or its silence is there to be read. */
    send(fd, line, strlen(line), MSG_NOSIGNAL);
    return must_have(fdopen(fd, "r"));
}

static json_object *parse_answer(struct client *client, const char *line)
{
    json_object *answer = json_tokener_parse(line);

    if (!json_object_is_type(answer, json_type_object))
        why_format(client->why, "what answers on %s is not clogbd", client->path);
    else if (get(answer, "error"))
        why_format(client->why, "%s", get_text(answer, "error"));
    else
        return answer;
    json_object_put(answer);
    return NULL;
}

/* A read with a time limit is not restarted after a signal, not even after Ctrl-Z and `fg`. */
static int copy_line(const struct client *client, FILE *from, FILE *to)
{
    for (int byte = 0; byte != '\n';) {
        byte = getc_unlocked(from);
        if (byte != EOF)
            putc_unlocked(byte, to);
        else if (feof(from))
            return -ECONNRESET;
        else if (errno != EINTR || client->interruptible)
            return -errno;
    }
    return 0;
}

json_object *client_receive(struct client *client, FILE *stream)
{
    json_object *answer = NULL;
    char *line = NULL;
    size_t size;
    FILE *copy = must_have(open_memstream(&line, &size));
    int err = copy_line(client, stream, copy);

    fclose(copy);
    if (err)
        explain_failure(client, -err);
    else
        answer = parse_answer(client, must_have(line));
    free(line);
    return answer;
}

FILE *client_subscribe(struct client *client, const char *word)
{
    return send_request(client, word, NULL, true);
}

json_object *client_ask(struct client *client, const char *word, const char *argument)
{
    FILE *stream = send_request(client, word, argument, false);

    if (!stream)
        return NULL;

    json_object *answer = client_receive(client, stream);

    fclose(stream);
    return answer;
}
