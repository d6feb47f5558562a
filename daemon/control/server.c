#include "daemon/control/server.h"

#include "daemon/base/clock.h"
#include "daemon/base/files.h"
#include "daemon/control/reply.h"
#include "daemon/control/request.h"
#include "shm/descriptors.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/queue.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <unistd.h>

#define CONNECTIONS_MAX 4096U
#define SPARE_DESCRIPTORS 32U /* for snapshots, attaches and the loop itself */
#define UNSENT_BYTES_MAX ((size_t)64 << 20)
#define SILENCE_MS 30000U
#define LIST_COUNT (FSI_COMMAND_LAST + 1)

struct connection {
    TAILQ_ENTRY(connection) link;
    struct fsd_server *server;
    sd_event_source *source;
    int fd;
    int file; /* the snapshot of a restore, or -1 */
    int32_t pid;
    uint64_t active_ms;
    uint8_t request[sizeof(struct fsi_request) +
                    1]; /* a byte more, to notice a request that is too long */
    size_t request_len;
    enum fsi_command command; /* 0 unless the client is waiting for the daemon */
    bool claimed;
    struct fsd_reply reply;
};

/* Oldest first. */
TAILQ_HEAD(connection_list, connection);

/* The body may drop or move the connection. */
#define FOR_EACH_CONNECTION(connection, list)                         \
    for (struct connection * (connection) = TAILQ_FIRST(list), *next; \
         (connection) && (next = TAILQ_NEXT(connection, link), true); (connection) = next)

struct fsd_server {
    sd_event_source *listening;
    /*
     * The connections that wait for each command's result. List 0 holds those that are still
     * sending a request or receiving a reply.
     */
    struct connection_list lists[LIST_COUNT];
    size_t count;
    size_t capacity;
    size_t unsent_bytes;
    struct fsd_server_callbacks callbacks;
};

static void drop(struct connection *connection)
{
    struct fsd_server *server = connection->server;
    TAILQ_REMOVE(&server->lists[connection->command], connection, link);
    server->count--;
    server->unsent_bytes -= connection->reply.len;
    sd_event_source_disable_unref(connection->source);
    close(connection->fd);
    fsd_file_close(&connection->file);
    free(connection->reply.bytes);
    free(connection);
}

/* With no events, the loop still reports a hang-up. */
static void move(struct connection *connection, enum fsi_command command, uint32_t events)
{
    struct connection_list *lists = connection->server->lists;
    TAILQ_REMOVE(&lists[connection->command], connection, link);
    TAILQ_INSERT_TAIL(&lists[command], connection, link);
    connection->command = command;
    connection->active_ms = fsd_clock_ms();
    if (sd_event_source_set_io_events(connection->source, events) < 0)
        drop(connection);
}

static void flush(struct connection *connection, const int fds[2])
{
    if (fsd_reply_send(&connection->reply, connection->fd, fds) == -EAGAIN)
        move(connection, 0, EPOLLOUT);
    else
        drop(connection);
}

static void reply(struct connection *connection, int status, const char *body, const int fds[2])
{
    if (fsd_reply_compose(&connection->reply, status, connection->pid, body) < 0) {
        drop(connection);
        return;
    }
    connection->server->unsent_bytes += connection->reply.len;
    flush(connection, fds);
}

/* Takes the descriptor if it can queue the restore. Otherwise returns the reply's status. */
static int admit_restore(struct connection *connection, int *file, const char **cause)
{
    struct stat about;
    if (fstat(*file, &about) < 0 || !S_ISREG(about.st_mode)) {
        *cause = "a restore must come with the descriptor of a regular file";
        return -EINVAL;
    }
    if (fsd_server_wants(connection->server, FSI_COMMAND_RESTORE)) {
        *cause = "another restore is under way";
        return -EBUSY;
    }
    connection->file = *file;
    *file = -1;
    return FSI_COMMAND_RESTORE;
}

/* `file` came with the last bytes, or is negative. */
static void consider(struct connection *connection, int *file)
{
    const struct fsd_server_callbacks callbacks = connection->server->callbacks;
    const bool is_outdated = fsd_request_is_outdated(connection->request, connection->request_len);
    const char *cause = NULL;
    int command = fsd_request_parse(connection->request, connection->request_len, &cause);

    if (command == FSI_COMMAND_ATTACH || is_outdated)
        callbacks.on_attach(callbacks.arg, connection->pid, is_outdated);
    if (command == FSI_COMMAND_RESTORE)
        command = admit_restore(connection, file, &cause);
    if (command < 0) {
        reply(connection, command, cause, NULL);
    } else if (command == FSI_COMMAND_CLOCK) {
        reply(connection, 0, "", NULL);
    } else if (command > 0) {
        move(connection, (enum fsi_command)command, 0);
        callbacks.on_request(callbacks.arg);
    }
}

static void receive(struct connection *connection)
{
    struct iovec rest = {connection->request + connection->request_len,
                         sizeof connection->request - connection->request_len};
    struct fsi_rights rights;
    struct msghdr message = fsi_message_to_receive(&rest, &rights);
    int fds[2] = {-1, -1};

    const ssize_t got = recvmsg(connection->fd, &message, MSG_CMSG_CLOEXEC);
    if (got < 0 && errno == EAGAIN)
        return;
    if (got <= 0) {
        drop(connection);
        return;
    }
    connection->request_len += (size_t)got;
    fsi_message_take_descriptors(&message, fds);
    consider(connection, &fds[0]);
    fsd_file_close(&fds[0]);
    fsd_file_close(&fds[1]);
}

static int on_ready(sd_event_source *source, int fd, uint32_t events, void *arg)
{
    struct connection *connection = arg;
    (void)source, (void)fd, (void)events;
    if (connection->command)
        drop(connection);
    else if (connection->reply.bytes)
        flush(connection, NULL);
    else
        receive(connection);
    return 0;
}

/* The process that holds most of the connections, if any does: Boyer and Moore's majority vote. */
static int32_t flooder_of(const struct fsd_server *server)
{
    int32_t flooder = 0;
    size_t lead = 0;
    for (size_t list = 0; list < LIST_COUNT; list++) {
        FOR_EACH_CONNECTION(connection, &server->lists[list])
        {
            if (lead == 0)
                flooder = connection->pid;
            lead = connection->pid == flooder ? lead + 1 : lead - 1;
        }
    }
    return flooder;
}

/*
 * Drops a connection to make room for a new one. If one process holds most connections, it loses
 * one of its own. Otherwise the oldest silent connection is dropped, or if there is none, one that
 * is waiting for a result.
 */
static void drop_one(struct fsd_server *server)
{
    const int32_t flooder = flooder_of(server);
    struct connection *first = NULL;
    struct connection *flooders_first = NULL;
    size_t held = 0;
    for (size_t list = 0; list < LIST_COUNT; list++) {
        FOR_EACH_CONNECTION(connection, &server->lists[list])
        {
            if (!first)
                first = connection;
            if (connection->pid == flooder && held++ == 0)
                flooders_first = connection;
        }
    }
    struct connection *victim = held > server->count / 2 ? flooders_first : first;
    if (victim)
        drop(victim);
}

static void admit(struct fsd_server *server, int fd)
{
    struct ucred peer = {0};
    socklen_t peer_len = sizeof peer;
    (void)getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &peer_len);
    if (server->count >= server->capacity)
        drop_one(server);

    struct connection *connection = calloc(1, sizeof *connection);
    if (!connection ||
        sd_event_add_io(sd_event_source_get_event(server->listening), &connection->source, fd,
                        EPOLLIN, on_ready, connection) < 0) {
        free(connection);
        close(fd);
        return;
    }
    connection->server = server;
    connection->fd = fd;
    connection->file = -1;
    connection->pid = peer.pid;
    connection->active_ms = fsd_clock_ms();
    TAILQ_INSERT_TAIL(&server->lists[0], connection, link);
    server->count++;
    receive(connection);
}

/* Accepts one connection at a time, so that a flood does not starve the loop's other work. */
static int on_connect(sd_event_source *source, int listen_fd, uint32_t events, void *arg)
{
    (void)events;
    const int fd = accept4(listen_fd, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
    if (fd >= 0)
        admit(arg, fd);
    else if (errno != EAGAIN && errno != ECONNABORTED)
        /* Out of resources, so stop accepting until the next tick. */
        sd_event_source_set_enabled(source, SD_EVENT_OFF);
    return 0;
}

/* The limit also bounds the descriptors that clients have been sent and have not yet received. */
static size_t raise_descriptor_limit(void)
{
    struct rlimit limit = {0};
    getrlimit(RLIMIT_NOFILE, &limit);
    const struct rlimit raised = {limit.rlim_max, limit.rlim_max};
    return setrlimit(RLIMIT_NOFILE, &raised) == 0 ? raised.rlim_cur : limit.rlim_cur;
}

int fsd_server_open(sd_event *event, int listen_fd, struct fsd_server_callbacks callbacks,
                    struct fsd_server **out)
{
    struct fsd_server *server = calloc(1, sizeof *server);
    if (!server)
        return -ENOMEM;
    for (size_t list = 0; list < LIST_COUNT; list++)
        TAILQ_INIT(&server->lists[list]);
    const size_t descriptors = raise_descriptor_limit();
    const size_t usable = descriptors > SPARE_DESCRIPTORS ? descriptors - SPARE_DESCRIPTORS : 1;
    server->capacity = usable < CONNECTIONS_MAX ? usable : CONNECTIONS_MAX;
    server->callbacks = callbacks;

    const int status =
        sd_event_add_io(event, &server->listening, listen_fd, EPOLLIN, on_connect, server);
    if (status < 0) {
        free(server);
        return status;
    }
    *out = server;
    return 0;
}

void fsd_server_close(struct fsd_server *server)
{
    if (!server)
        return;
    fsd_server_stop_accepting(server);
    for (size_t list = 0; list < LIST_COUNT; list++) {
        FOR_EACH_CONNECTION(connection, &server->lists[list])
        {
            drop(connection);
        }
    }
    free(server);
}

void fsd_server_stop_accepting(struct fsd_server *server)
{
    server->listening = sd_event_source_disable_unref(server->listening);
}

void fsd_server_tick(struct fsd_server *server)
{
    const uint64_t now_ms = fsd_clock_ms();
    FOR_EACH_CONNECTION(connection, &server->lists[0])
    {
        if (now_ms - connection->active_ms < SILENCE_MS)
            break;
        drop(connection);
    }
    if (server->listening)
        sd_event_source_set_enabled(server->listening, SD_EVENT_ON);
}

bool fsd_server_is_idle(const struct fsd_server *server)
{
    return server->count == 0;
}

bool fsd_server_wants(const struct fsd_server *server, enum fsi_command command)
{
    return !TAILQ_EMPTY(&server->lists[command]);
}

void fsd_server_claim(struct fsd_server *server, enum fsi_command command)
{
    FOR_EACH_CONNECTION(connection, &server->lists[command])
    {
        connection->claimed = true;
    }
}

int fsd_server_claim_restore(struct fsd_server *server)
{
    struct connection *connection = TAILQ_FIRST(&server->lists[FSI_COMMAND_RESTORE]);
    const int file = connection->file;
    connection->file = -1;
    connection->claimed = true;
    return file;
}

/* Keeps clients that ask for long replies and never read them from using up the memory. */
static void limit_unsent(struct fsd_server *server)
{
    if (server->unsent_bytes <= UNSENT_BYTES_MAX)
        return;
    FOR_EACH_CONNECTION(connection, &server->lists[0])
    {
        if (server->unsent_bytes - connection->reply.len <= UNSENT_BYTES_MAX)
            break;
        if (connection->reply.bytes)
            drop(connection);
    }
}

void fsd_server_answer(struct fsd_server *server, enum fsi_command command, int status,
                       const char *body)
{
    FOR_EACH_CONNECTION(connection, &server->lists[command])
    {
        if (connection->claimed)
            reply(connection, status, body, NULL);
        limit_unsent(server);
    }
}

void fsd_server_attach(struct fsd_server *server, int segment_fd, const char *segment_path,
                       bool with_lock)
{
    /* A duplicate would share its locks with the daemon's descriptor; a fresh open does not. */
    const struct fsd_fd_path path = fsd_path_of_fd(segment_fd);
    FOR_EACH_CONNECTION(connection, &server->lists[FSI_COMMAND_ATTACH])
    {
        int fds[2] = {open(path.text, O_RDWR | O_CLOEXEC), -1};
        if (fds[0] >= 0 && with_lock)
            fds[1] = open(path.text, O_RDWR | O_CLOEXEC);
        if (fds[with_lock] >= 0) {
            reply(connection, 0, segment_path, fds);
        } else {
            struct fsd_error error;
            const int status = FSD_FAIL_ERRNO(&error, "fsd cannot open %s: %m", segment_path);
            reply(connection, status, error.text, NULL);
        }
        fsd_file_close(&fds[0]);
        fsd_file_close(&fds[1]);
    }
}
