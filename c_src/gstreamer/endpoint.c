#include "endpoint.h"

#include <errno.h>
#include <unistd.h>

gboolean fcodec_network_is_down(const GError *error)
{
    return g_error_matches(error, GST_RESOURCE_ERROR, GST_RESOURCE_ERROR_BUSY);
}

static gboolean receives(const FcodecEndpoint *e)
{
    return e->role == FCODEC_LISTENS || e->role == FCODEC_SERVES;
}

gboolean fcodec_endpoint_init(FcodecEndpoint *e, FcodecRole role, const char *property,
                              const char *address, const char *interface, GError **error)
{
    *e = (FcodecEndpoint){.role = role, .fd = -1};
    g_strlcpy(e->interface, interface ? interface : "", sizeof e->interface);
    if (!fcodec_address_parse(&e->address, property, address, error))
        return FALSE;
    /* A service is opened to every network only on purpose. */
    if (role == FCODEC_SERVES && !e->address.host[0])
        return FAIL(error, SETTINGS,
                    "%s has no host; write 127.0.0.1:%d for this machine only, or 0.0.0.0:%d for "
                    "every IPv4 network that it is on",
                    property, e->address.port, e->address.port);
    if (!receives(e) && !e->address.host[0])
        return FAIL(error, SETTINGS, "%s has no host to send to", property);
    if (!receives(e) && !e->address.port)
        return FAIL(error, SETTINGS, "%s has port 0, which nothing can be sent to", property);
    return TRUE;
}

/* ---- Finding the address ---- */

static gboolean look_up(const char *host, FcodecIp *ip, GCancellable *cancellable, GError **error)
{
    g_autoptr(GResolver) resolver = g_resolver_get_default();
    g_autoptr(GError) problem = NULL;
    g_autofree char *text = NULL;
    GList *found = g_resolver_lookup_by_name(resolver, host, cancellable, &problem), *best = found;
    if (g_error_matches(problem, G_RESOLVER_ERROR, G_RESOLVER_ERROR_TEMPORARY_FAILURE))
        return FAIL(error, BUSY, "cannot find the host: %s", problem->message);
    if (!found)
        return FAIL(error, NOT_FOUND, "cannot find the host: %s", problem->message);
    /* UDP cannot tell which of a name's addresses has a listener. `fcodec` takes the same one. */
    while (best && g_inet_address_get_family(best->data) != G_SOCKET_FAMILY_IPV4)
        best = best->next;
    text = g_inet_address_to_string((best ? best : found)->data);
    g_resolver_free_addresses(found);
    return fcodec_ip_parse(ip, text) || FAIL(error, NOT_FOUND, "%s has no IP address", host);
}

static const char *every_address(const FcodecAddress *address)
{
    const int fd = fcodec_socket_new(AF_INET6, address);
    if (fd < 0)
        return "0.0.0.0";
    close(fd);
    return "::";
}

static gboolean mixes_families(const FcodecAddress *address, const FcodecIp *ip)
{
    for (guint n = 0; n < address->source_count; n++)
        if (address->sources[n].any.sa_family != ip->any.sa_family)
            return TRUE;
    return address->host[0] && address->localaddr.any.sa_family &&
           address->localaddr.any.sa_family != ip->any.sa_family;
}

gboolean fcodec_endpoint_resolve(const FcodecEndpoint *e, FcodecIp *ip, GCancellable *cancellable,
                                 GError **error)
{
    const FcodecAddress *address = &e->address;
    const char *host = address->host[0] ? address->host : every_address(address);
    gboolean is_group, is_local;
    if (!fcodec_ip_parse(ip, host) && !look_up(host, ip, cancellable, error))
        return FALSE;
    is_group = fcodec_ip_is_group(ip);
    is_local = receives(e) && !is_group;
    if (is_group && (e->role == FCODEC_SERVES || e->role == FCODEC_ASKS))
        return FAIL(error, SETTINGS, "%s is a multicast group, and repair needs a unicast address",
                    address->text);
    if (is_local && address->source_count)
        return FAIL(error, SETTINGS, "%s has a source, which needs a multicast group",
                    address->text);
    if (mixes_families(address, ip))
        return FAIL(error, SETTINGS, "%s mixes IPv4 and IPv6 with its options", address->text);
    if (is_local && address->localaddr.any.sa_family)
        *ip = address->localaddr;
    fcodec_ip_set_port(ip, is_local && address->localport > 0 ? address->localport : address->port);
    return TRUE;
}

/* An address's own word goes before the property, which is only for groups. `own` is set if the
 * interface was named by an address of its own. */
static gboolean find_interface(const FcodecEndpoint *e, guint *index, FcodecIp *own, GError **error)
{
    const gboolean is_group = fcodec_ip_is_group(&e->ip), has_zone = e->address.zone[0] != '\0';
    const char *name = has_zone ? e->address.zone : is_group ? e->interface : "";
    g_autofree char *shown = NULL;
    *index = 0;
    if (is_group && !has_zone && e->address.localaddr.any.sa_family) {
        *own = e->address.localaddr;
        name = "localaddr";
    } else if (!fcodec_ip_parse(own, name) && !*name) {
        return TRUE;
    }
    if ((*index = own->any.sa_family ? fcodec_interface_with(own) : fcodec_interface_named(name)))
        return TRUE;
    shown = g_strescape(name, NULL);
    return FAIL(error, BUSY, "%s: %s is no interface or address of this machine", e->address.text,
                shown);
}

/* ---- The socket ---- */

static gboolean fail_by_errno(const FcodecEndpoint *e, GError **error)
{
    const char *cause = g_strerror(errno), *text = e->address.text;
    switch (errno) {
    case EADDRNOTAVAIL: return FAIL(error, BUSY, "%s: not an address of this machine", text);
    case ENODEV:
        return FAIL(error, BUSY, "%s: no interface has a route for it; set multicast-iface", text);
    case ENETUNREACH:
    case EHOSTUNREACH:
    case ENETDOWN:
    case ENXIO: return FAIL(error, BUSY, "%s: %s", text, cause);
    default:
        return receives(e) ? FAIL(error, OPEN_READ, "cannot listen on %s: %s", text, cause)
                           : FAIL(error, OPEN_WRITE, "cannot send to %s: %s", text, cause);
    }
}

static gboolean set_up(FcodecEndpoint *e)
{
    FcodecIp bound;
    if (!receives(e))
        return fcodec_socket_prepare_to_send(e->fd, &e->address, &e->ip) &&
               (e->role == FCODEC_SENDS || !connect(e->fd, &e->ip.any, fcodec_ip_size(&e->ip)));
    if ((e->role == FCODEC_SERVES && !fcodec_socket_note_destinations(e->fd, &e->ip)) ||
        !fcodec_socket_listen(e->fd, &e->address, &e->ip, e->index) ||
        getsockname(e->fd, &bound.any, &(socklen_t){sizeof bound}))
        return FALSE;
    fcodec_ip_set_port(&e->ip, fcodec_ip_port(&bound)); /* a later socket takes the same */
    return TRUE;
}

static gboolean open_socket(FcodecEndpoint *e, GError **error)
{
    if ((e->fd = fcodec_socket_new(e->ip.any.sa_family, &e->address)) >= 0 && set_up(e))
        return TRUE;
    fail_by_errno(e, error);
    fcodec_endpoint_close(e);
    return FALSE;
}

/* A membership belongs to one interface, and goes with it. The system refuses to join again while
 * nothing has changed. */
static gboolean is_still_member(const FcodecEndpoint *e)
{
    const FcodecIp *source = e->address.source_count ? e->address.sources : NULL;
    return e->fd >= 0 && !fcodec_socket_join(e->fd, &e->ip, source, e->index) &&
           (errno == EADDRINUSE || errno == EADDRNOTAVAIL);
}

/* IPv6 refuses a second join with no interface whatever has become of the first. So the interface
 * that the route leads to is looked up. */
static guint routed_interface(const FcodecIp *group)
{
    FcodecIp source;
    guint mtu;
    if (!fcodec_route_find(group, 0, &source, &mtu))
        return 0;
    return source.v6.sin6_scope_id ? source.v6.sin6_scope_id : fcodec_interface_with(&source);
}

static gboolean follow_as_listener(FcodecEndpoint *e, GError **error)
{
    if (fcodec_ip_is_group(&e->ip)) {
        const guint routed = !e->index && fcodec_ip_is_v6(&e->ip) ? routed_interface(&e->ip) : 0;
        if (routed != e->routed_index || !is_still_member(e))
            fcodec_endpoint_close(e);
        e->routed_index = routed;
    }
    return e->fd >= 0 || open_socket(e, error);
}

static gboolean follow_as_sender(FcodecEndpoint *e, const FcodecIp *own, GError **error)
{
    guint index = e->index;
    FcodecIp source;
    if (e->fd < 0 && !open_socket(e, error))
        return FALSE;
    /* A group needs no route if the address that sends to it is given. */
    if (!index && e->address.source_count == 1 && fcodec_ip_is_group(&e->ip))
        index = fcodec_interface_with(e->address.sources);
    return (fcodec_socket_aim(e->fd, &e->ip, index, own) &&
            fcodec_route_find(&e->ip, index, &source, &e->path_mtu)) ||
           fail_by_errno(e, error);
}

static gboolean follow_as_client(FcodecEndpoint *e, GError **error)
{
    FcodecIp source;
    if (!fcodec_route_find(&e->ip, e->index, &source, &e->path_mtu))
        return fail_by_errno(e, error);
    /* A connected socket keeps its source address, even once the machine has lost it. */
    if (!fcodec_ip_is_same_host(&source, &e->source))
        fcodec_endpoint_close(e);
    e->source = source;
    return e->fd >= 0 || open_socket(e, error);
}

gboolean fcodec_endpoint_follow(FcodecEndpoint *e, GError **error)
{
    FcodecIp own;
    guint index;
    if (!find_interface(e, &index, &own, error))
        return FALSE;
    if (index != e->index)
        fcodec_endpoint_close(e);
    e->index = index;
    if (fcodec_ip_is_v6(&e->ip))
        e->ip.v6.sin6_scope_id = index;
    return receives(e)               ? follow_as_listener(e, error)
           : e->role == FCODEC_SENDS ? follow_as_sender(e, &own, error)
                                     : follow_as_client(e, error);
}

void fcodec_endpoint_close(FcodecEndpoint *e)
{
    if (e->fd >= 0)
        close(e->fd);
    e->fd = -1;
}
