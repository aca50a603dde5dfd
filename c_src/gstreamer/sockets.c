#include "sockets.h"

#include <errno.h>
#include <fcntl.h>
#include <ifaddrs.h>
#include <unistd.h>

#define USUAL_BUFFER (4 << 20)

static gboolean set_option(int fd, int level, int name, int value)
{
    return !setsockopt(fd, level, name, &value, sizeof value);
}

static int level_of(const FcodecIp *ip) { return fcodec_ip_is_v6(ip) ? IPPROTO_IPV6 : IPPROTO_IP; }

static int new_socket(int family)
{
#ifdef SOCK_CLOEXEC
    return socket(family, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
#else
    const int fd = socket(family, SOCK_DGRAM, 0);
    if (fd >= 0) {
        fcntl(fd, F_SETFD, FD_CLOEXEC);
        fcntl(fd, F_SETFL, O_NONBLOCK);
    }
    return fd;
#endif
}

/* Linux quietly grants less than is asked. The BSDs refuse instead. */
static void set_buffer(int fd, int name, int size)
{
    while (size >= 4096 && !set_option(fd, SOL_SOCKET, name, size))
        size /= 2;
}

int fcodec_socket_new(int family, const FcodecAddress *address)
{
    const int size = address->buffer_size > 0 ? address->buffer_size : USUAL_BUFFER;
    const int fd = new_socket(family);
    if (fd < 0)
        return -1;
    set_buffer(fd, SO_RCVBUF, size);
    set_buffer(fd, SO_SNDBUF, size);
    if (address->dscp >= 0) {
        set_option(fd, IPPROTO_IP, IP_TOS, address->dscp << 2); /* IPv6 may carry IPv4 too */
        if (family == AF_INET6)
            set_option(fd, IPPROTO_IPV6, IPV6_TCLASS, address->dscp << 2);
    }
    return fd;
}

int fcodec_socket_buffer_size(int fd)
{
    int size = 0;
    getsockopt(fd, SOL_SOCKET, SO_RCVBUF, &size, &(socklen_t){sizeof size});
#ifdef __linux__
    size /= 2; /* it reports twice what it granted, to cover its own records */
#endif
    return size;
}

/* The requests of RFC 3678 name the interface by its index on every system. */
gboolean fcodec_socket_join(int fd, const FcodecIp *group, const FcodecIp *source, guint index)
{
    struct group_req any = {.gr_interface = index};
    struct group_source_req one = {.gsr_interface = index};
    if (!source) {
        memcpy(&any.gr_group, group, sizeof *group);
        return !setsockopt(fd, level_of(group), MCAST_JOIN_GROUP, &any, sizeof any);
    }
    memcpy(&one.gsr_group, group, sizeof *group);
    memcpy(&one.gsr_source, source, sizeof *source);
    return !setsockopt(fd, level_of(group), MCAST_JOIN_SOURCE_GROUP, &one, sizeof one);
}

/* Linux otherwise delivers whatever any socket has joined, on any interface. An older kernel may
 * refuse, and then hears more than it should. */
static void hear_only_own_groups(G_GNUC_UNUSED int fd, G_GNUC_UNUSED const FcodecIp *local,
                                 G_GNUC_UNUSED guint index)
{
#ifdef __linux__
    enum { ALL_OF_IPV6 = 29 }; /* IPV6_MULTICAST_ALL, which older C libraries lack */
    char name[IF_NAMESIZE];
    set_option(fd, IPPROTO_IP, IP_MULTICAST_ALL, 0);
    if (!fcodec_ip_is_v6(local))
        return;
    set_option(fd, IPPROTO_IPV6, ALL_OF_IPV6, 0);
    /* IPv6 tests a packet against the socket's groups, but not against their interfaces. */
    if (fcodec_ip_is_group(local) && index && if_indextoname(index, name))
        setsockopt(fd, SOL_SOCKET, SO_BINDTODEVICE, name, (socklen_t)strlen(name));
#endif
}

gboolean fcodec_socket_listen(int fd, const FcodecAddress *address, const FcodecIp *local,
                              guint index)
{
    if (fcodec_ip_is_v6(local))
        set_option(fd, IPPROTO_IPV6, IPV6_V6ONLY, address->host[0] != '\0');
    hear_only_own_groups(fd, local, index);
    if (fcodec_ip_is_group(local)) {
        /* Several receivers may share a machine. */
        set_option(fd, SOL_SOCKET, SO_REUSEADDR, 1);
        if (!address->source_count && !fcodec_socket_join(fd, local, NULL, index))
            return FALSE;
        for (guint n = 0; n < address->source_count; n++)
            if (!fcodec_socket_join(fd, local, &address->sources[n], index))
                return FALSE;
    }
    /* Binding to a group, and not to every address, keeps out other groups on the same port. */
    return !bind(fd, &local->any, fcodec_ip_size(local));
}

static gboolean set_ttl(int fd, const FcodecIp *peer, int ttl)
{
    const gboolean is_group = fcodec_ip_is_group(peer);
    if (fcodec_ip_is_v6(peer))
        return set_option(fd, IPPROTO_IPV6, is_group ? IPV6_MULTICAST_HOPS : IPV6_UNICAST_HOPS,
                          ttl);
    return is_group ? !setsockopt(fd, IPPROTO_IP, IP_MULTICAST_TTL, &(guint8){(guint8)ttl}, 1)
                    : set_option(fd, IPPROTO_IP, IP_TTL, ttl);
}

gboolean fcodec_socket_prepare_to_send(int fd, const FcodecAddress *address, const FcodecIp *peer)
{
    FcodecIp local = address->localaddr;
    if (address->ttl > 0 && !set_ttl(fd, peer, address->ttl))
        return FALSE;
    /* So that both ends can be given one address. */
    if (!local.any.sa_family && address->source_count == 1)
        local = address->sources[0];
    if (!local.any.sa_family)
        fcodec_ip_parse(&local, fcodec_ip_is_v6(peer) ? "::" : "0.0.0.0");
    if (fcodec_ip_is_v6(&local))
        local.v6.sin6_scope_id = peer->v6.sin6_scope_id;
    fcodec_ip_set_port(&local, MAX(address->localport, 0));
    return !bind(fd, &local.any, fcodec_ip_size(&local));
}

gboolean fcodec_socket_aim(int fd, const FcodecIp *peer, guint index, const FcodecIp *address)
{
    struct ip_mreqn request = {.imr_ifindex = (int)index};
    if (fcodec_ip_is_v6(peer))
        return !fcodec_ip_is_group(peer) ||
               set_option(fd, IPPROTO_IPV6, IPV6_MULTICAST_IF, (int)index);
    if (!fcodec_ip_is_group(peer))
        return set_option(fd, SOL_SOCKET, SO_BROADCAST, 1);
    if (address && address->any.sa_family == AF_INET)
        request.imr_address = address->v4.sin_addr;
    return !index || !setsockopt(fd, IPPROTO_IP, IP_MULTICAST_IF, &request, sizeof request);
}

gboolean fcodec_route_find(const FcodecIp *peer, guint index, FcodecIp *source, guint *mtu)
{
    const int fd = new_socket(peer->any.sa_family);
    const gboolean is_found = fd >= 0 && fcodec_socket_aim(fd, peer, index, NULL) &&
                              !connect(fd, &peer->any, fcodec_ip_size(peer)) &&
                              !getsockname(fd, &source->any, &(socklen_t){sizeof *source});
    const int cause = errno;
    *mtu = 0;
#ifdef __linux__
    if (is_found)
        getsockopt(fd, level_of(peer), fcodec_ip_is_v6(peer) ? IPV6_MTU : IP_MTU, mtu,
                   &(socklen_t){sizeof *mtu});
#endif
    if (fd >= 0)
        close(fd);
    errno = cause;
    return is_found;
}

guint fcodec_interface_named(const char *name)
{
    const guint index = if_nametoindex(name);
    char found[IF_NAMESIZE];
    guint64 number;
    if (index || !g_ascii_string_to_unsigned(name, 10, 1, G_MAXINT, &number, NULL))
        return index;
    return if_indextoname((guint)number, found) ? (guint)number : 0; /* as in fe80::1%2 */
}

guint fcodec_interface_with(const FcodecIp *address)
{
    struct ifaddrs *all;
    guint index = 0;
    if (getifaddrs(&all))
        return 0;
    for (const struct ifaddrs *one = all; one && !index; one = one->ifa_next) {
        FcodecIp own;
        if (!one->ifa_addr || one->ifa_addr->sa_family != address->any.sa_family)
            continue;
        memcpy(&own, one->ifa_addr, fcodec_ip_size(address));
        if (fcodec_ip_is_same_host(&own, address))
            index = if_nametoindex(one->ifa_name);
    }
    freeifaddrs(all);
    return index;
}

/* ---- Answering from the address that was asked ---- */

gboolean fcodec_socket_note_destinations(int fd, const FcodecIp *local)
{
    return set_option(fd, level_of(local), fcodec_ip_is_v6(local) ? IPV6_RECVPKTINFO : IP_PKTINFO,
                      1);
}

/* The interface would force the answer out where the request came in. */
static void drop_interface(struct cmsghdr *note)
{
    struct in_pktinfo *v4 = (void *)CMSG_DATA(note);
    struct in6_pktinfo *v6 = (void *)CMSG_DATA(note);
    if (note->cmsg_level == IPPROTO_IP)
        v4->ipi_ifindex = 0;
    else if (!IN6_IS_ADDR_LINKLOCAL(&v6->ipi6_addr))
        v6->ipi6_ifindex = 0;
}

static struct msghdr message_of(struct iovec *data, FcodecClient *client, socklen_t name_size)
{
    return (struct msghdr){.msg_name = &client->ip,
                           .msg_namelen = name_size,
                           .msg_iov = data,
                           .msg_iovlen = 1,
                           .msg_control = client->control_size ? &client->control : NULL,
                           .msg_controllen = client->control_size};
}

gssize fcodec_socket_take_request(int fd, void *bytes, gsize room, FcodecClient *client)
{
    struct iovec data = {bytes, room};
    struct msghdr message;
    gssize size;
    memset(client, 0, sizeof *client);
    client->control_size = sizeof client->control;
    message = message_of(&data, client, sizeof client->ip);
    if ((size = recvmsg(fd, &message, 0)) < 0)
        return -1;
    if ((client->control_size = (guint)message.msg_controllen) != 0)
        drop_interface((void *)&client->control);
    return size;
}

gboolean fcodec_socket_reply(int fd, void *bytes, gsize size, FcodecClient *client)
{
    struct iovec data = {bytes, size};
    const struct msghdr message = message_of(&data, client, fcodec_ip_size(&client->ip));
    return sendmsg(fd, &message, 0) >= 0;
}
