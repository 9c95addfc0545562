#include "server/base/log.h"
#include "server/http/internal.h"

#include <errno.h>
#include <netdb.h>
#include <netinet/in.h>
#include <string.h>
#include <unistd.h>

static bool is_loopback(const struct sockaddr *address)
{
    if (address->sa_family == AF_INET6)
        return IN6_IS_ADDR_LOOPBACK(&((const struct sockaddr_in6 *)address)->sin6_addr);
    return ntohl(((const struct sockaddr_in *)address)->sin_addr.s_addr) >> 24 == IN_LOOPBACKNET;
}

int http_listen(const http_config *config, unsigned *port, dlf_error *err)
{
    const struct addrinfo hints = {.ai_flags = AI_NUMERICSERV, .ai_socktype = SOCK_STREAM};
    struct addrinfo *found = NULL;
    union {
        struct sockaddr_in6 v6;
        struct sockaddr_in v4;
        struct sockaddr any;
    } bound = {0};
    socklen_t size = sizeof bound;
    const int on = 1, code = getaddrinfo(config->host, config->port, &hints, &found);
    int fd = -1;

    if (code || !found) {
        dlf_fail(err, DLF_EINVAL, "cannot resolve \"%s\": %s", config->host, gai_strerror(code));
        return -1;
    }
    const struct addrinfo *address = found;

    /* "localhost" may be both; IPv4 is what more clients try first. */
    for (const struct addrinfo *other = found; other; other = other->ai_next)
        address = address->ai_family != AF_INET && other->ai_family == AF_INET ? other : address;
    if (config->loopback_only && !is_loopback(address->ai_addr)) {
        dlf_fail(err, DLF_EINVAL, "--no-auth works on a loopback address only, not on \"%s\"",
                 config->host);
        goto done;
    }
    fd = socket(address->ai_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (fd < 0 || setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on) ||
        bind(fd, address->ai_addr, address->ai_addrlen) || listen(fd, SOMAXCONN) ||
        getsockname(fd, &bound.any, &size)) {
        dlf_fail(err, DLF_EINVAL, "cannot listen on %s:%s: %s", config->host, config->port,
                 strerror(errno));
        if (fd >= 0)
            close(fd);
        fd = -1;
    }
    if (fd >= 0 && !config->certificate && !is_loopback(address->ai_addr))
        log_line(
            "without --tls-cert, tokens cross the network in the clear unless a proxy adds TLS");
    *port = ntohs(bound.any.sa_family == AF_INET6 ? bound.v6.sin6_port : bound.v4.sin_port);
done:
    freeaddrinfo(found);
    return fd;
}
