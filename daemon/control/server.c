#include "control/server.h"

#include "linux/loop.h"

#include <errno.h>
#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <event2/event.h>
#include <stdlib.h>
#include <unistd.h>

enum client_state {
    CLIENT_ASKING,
    CLIENT_TAKING,
    CLIENT_FOLLOWING,
    CLIENT_LEAVING, /* the whole answer is in its buffer */
};

struct client {
    struct server *server;
    struct bufferevent *stream; /* NULL: the place is free */
    enum client_state state;
    struct answer answer;
};

struct server {
    struct answer_sources *sources;
    struct event *listening, *resting, *waking;
    struct client clients[SERVER_MAX_CLIENTS];
};

static const struct timeval patience = {.tv_sec = SERVER_PATIENCE_S};
static const struct timeval rest = {.tv_sec = 1}; /* when the machine is out of descriptors */

static void drop_client(struct client *client)
{
    if (client->stream)
        bufferevent_free(client->stream);
    *client = (struct client){0};
}

static void send_slice(struct client *client)
{
    struct evbuffer *out = bufferevent_get_output(client->stream);

    if (answer_continue(&client->answer, client->server->sources, out))
        client->state = CLIENT_LEAVING;
}

static void refuse(struct client *client, const char *why)
{
    answer_error(bufferevent_get_output(client->stream), why);
    client->state = CLIENT_LEAVING;
}

static void start_following(struct client *client)
{
    size_t followers = 0;

    for (size_t i = 0; i < SERVER_MAX_CLIENTS; i++)
        followers += client->server->clients[i].state == CLIENT_FOLLOWING;
    if (followers >= SERVER_MAX_FOLLOWERS) {
        refuse(client, "too many clients are following events; stop one of them");
        return;
    }
    /* Reading goes on, with no time limit, only to see the client leave. */
    client->state = CLIENT_FOLLOWING;
    bufferevent_set_timeouts(client->stream, NULL, &patience);
    bufferevent_enable(client->stream, EV_READ);
    send_slice(client);
}

static void take_request(struct client *client, struct evbuffer *in)
{
    struct evbuffer_ptr end = evbuffer_search_eol(in, NULL, NULL, EVBUFFER_EOL_CRLF);
    char line[REQUEST_MAX_SIZE], why[WHY_SIZE];

    if (end.pos < 0 && evbuffer_get_length(in) < sizeof(line))
        return;

    size_t size = end.pos < 0 ? sizeof(line) : (size_t)end.pos;

    evbuffer_copyout(in, line, sizeof(line));
    evbuffer_drain(in, sizeof(line));
    bufferevent_disable(client->stream, EV_READ);
    client->state = CLIENT_TAKING;
    if (request_from_line(&client->answer.request, line, size, why) < 0)
        refuse(client, why);
    else if (client->answer.request.kind == REQUEST_FOLLOW)
        start_following(client);
    else
        send_slice(client);
}

static void on_read(struct bufferevent *stream, void *context)
{
    struct client *client = context;

    if (client->state == CLIENT_ASKING)
        take_request(client, bufferevent_get_input(stream));
    else
        drop_client(client);
}

static void on_written(struct bufferevent *stream, void *context)
{
    struct client *client = context;

    (void)stream;
    if (client->state == CLIENT_LEAVING)
        drop_client(client);
    else if (client->state != CLIENT_ASKING)
        send_slice(client);
}

static void on_trouble(struct bufferevent *stream, short what, void *context)
{
    (void)stream, (void)what;
    drop_client(context);
}

static bool admit(struct server *server, int fd)
{
    struct client *client = server->clients;

    while (client->stream) {
        if (++client == server->clients + SERVER_MAX_CLIENTS)
            return false;
    }
    client->server = server;
    client->stream =
        bufferevent_socket_new(event_get_base(server->listening), fd, BEV_OPT_CLOSE_ON_FREE);
    if (!client->stream)
        return false;
    bufferevent_setcb(client->stream, on_read, on_written, on_trouble, client);
    bufferevent_setwatermark(client->stream, EV_READ, 0, REQUEST_MAX_SIZE);
    bufferevent_set_timeouts(client->stream, &patience, &patience);
    bufferevent_enable(client->stream, EV_READ);
    return true;
}

/* One connection a turn, unlike evconnlistener, so that a stream of them cannot hold the loop. */
static void on_connection(int listener, short what, void *context)
{
    static const char busy[] = "{\"error\":\"clogbd has too many clients; try again\"}\n";
    struct server *server = context;
    int fd = accept4(listener, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);

    (void)what;
    if (fd >= 0 && !admit(server, fd)) {
        send(fd, busy, sizeof(busy) - 1, MSG_NOSIGNAL);
        close(fd);
    } else if (fd < 0 && errno != EAGAIN && errno != ECONNABORTED) {
        event_del(server->listening);
        event_add(server->resting, &rest);
    }
}

static void on_rested(int fd, short what, void *context)
{
    struct server *server = context;

    (void)fd, (void)what;
    event_add(server->listening, NULL);
}

static void on_wake(int fd, short what, void *context)
{
    struct server *server = context;

    (void)fd, (void)what;
    for (size_t i = 0; i < SERVER_MAX_CLIENTS; i++) {
        if (server->clients[i].state == CLIENT_FOLLOWING)
            send_slice(&server->clients[i]);
    }
}

void server_wake_followers(struct server *server)
{
    event_active(server->waking, EV_TIMEOUT, 0);
}

struct server *server_new(struct event_base *base, int fd, struct answer_sources *sources)
{
    struct server *server = calloc(1, sizeof(*server));

    if (!server)
        return NULL;
    server->sources = sources;
    server->listening = event_new(base, fd, EV_READ | EV_PERSIST, on_connection, server);
    server->resting = evtimer_new(base, on_rested, server);
    server->waking = evtimer_new(base, on_wake, server);
    if (server->listening && server->resting && server->waking &&
        event_add(server->listening, NULL) == 0)
        return server;
    server_free(server);
    return NULL;
}

void server_free(struct server *server)
{
    if (!server)
        return;
    for (size_t i = 0; i < SERVER_MAX_CLIENTS; i++)
        drop_client(&server->clients[i]);
    loop_free_event(server->listening);
    loop_free_event(server->resting);
    loop_free_event(server->waking);
    free(server);
}
