#include "address.h"

#include <arpa/inet.h>

#define FORMS "udp://HOST:PORT, such as udp://239.1.1.1:5000 or udp://[::1]:5000"
#define OPTIONS "buffer_size, dscp, localaddr, localport, pkt_size, sources and ttl"
#define DIGITS "0123456789"

static const struct {
    const char *name;
    size_t offset;
    guint least, most;
} numbers[] = {
    {"buffer_size", offsetof(FcodecAddress, buffer_size), 4096, (1 << 30) - 1},
    {"dscp", offsetof(FcodecAddress, dscp), 0, 63},
    {"localport", offsetof(FcodecAddress, localport), 0, 65535},
    {"pkt_size", offsetof(FcodecAddress, pkt_size), 1, 65535},
    {"ttl", offsetof(FcodecAddress, ttl), 1, 255},
};

gboolean fcodec_ip_parse(FcodecIp *ip, const char *text)
{
    const size_t size = strlen(text);
    const gboolean is_bracketed = size > 2 && text[0] == '[' && text[size - 1] == ']';
    g_autofree char *bare = is_bracketed ? g_strndup(text + 1, size - 2) : g_strdup(text);
    memset(ip, 0, sizeof *ip);
    if (inet_pton(AF_INET, bare, &ip->v4.sin_addr) == 1)
        ip->any.sa_family = AF_INET;
    else if (inet_pton(AF_INET6, bare, &ip->v6.sin6_addr) == 1)
        ip->any.sa_family = AF_INET6;
#ifdef SIN6_LEN
    ip->any.sa_len = (guint8)fcodec_ip_size(ip);
#endif
    return ip->any.sa_family != AF_UNSPEC;
}

gboolean fcodec_ip_is_group(const FcodecIp *ip)
{
    return fcodec_ip_is_v6(ip) ? IN6_IS_ADDR_MULTICAST(&ip->v6.sin6_addr)
                               : IN_MULTICAST(ntohl(ip->v4.sin_addr.s_addr));
}

gboolean fcodec_ip_is_same_host(const FcodecIp *a, const FcodecIp *b)
{
    return a->any.sa_family == b->any.sa_family &&
           (fcodec_ip_is_v6(a) ? IN6_ARE_ADDR_EQUAL(&a->v6.sin6_addr, &b->v6.sin6_addr)
                               : a->v4.sin_addr.s_addr == b->v4.sin_addr.s_addr);
}

socklen_t fcodec_ip_size(const FcodecIp *ip)
{
    return fcodec_ip_is_v6(ip) ? sizeof ip->v6 : sizeof ip->v4;
}

int fcodec_ip_port(const FcodecIp *ip)
{
    return ntohs(fcodec_ip_is_v6(ip) ? ip->v6.sin6_port : ip->v4.sin_port);
}

void fcodec_ip_set_port(FcodecIp *ip, int port)
{
    *(fcodec_ip_is_v6(ip) ? &ip->v6.sin6_port : &ip->v4.sin_port) = htons((guint16)port);
}

/* The functions below return what is wrong, which the caller frees, or NULL. */

static char *refuse(const char *problem) { return g_strconcat(problem, "; write " FORMS, NULL); }

static char *read_sources(FcodecAddress *address, const char *list)
{
    g_auto(GStrv) items = g_strsplit(*list ? list : ",", ",", 0);
    if (address->source_count)
        return g_strdup("gives sources twice");
    for (char **item = items; *item; item++) {
        FcodecIp source;
        gboolean is_new = TRUE;
        if (!fcodec_ip_parse(&source, *item))
            return refuse("has a malformed IP address as a source");
        for (guint n = 0; n < address->source_count; n++)
            is_new &= !fcodec_ip_is_same_host(&source, &address->sources[n]);
        if (is_new && address->source_count == FCODEC_MOST_SOURCES)
            return g_strdup_printf("has more than %d sources", FCODEC_MOST_SOURCES);
        if (is_new)
            address->sources[address->source_count++] = source;
    }
    return NULL;
}

static char *read_option(FcodecAddress *address, const char *name, const char *value)
{
    g_autofree char *shown = NULL;
    if (g_str_equal(name, "sources"))
        return read_sources(address, value);
    if (g_str_equal(name, "localaddr")) {
        if (address->localaddr.any.sa_family)
            return g_strdup("gives localaddr twice");
        return fcodec_ip_parse(&address->localaddr, value)
                   ? NULL
                   : refuse("has a malformed IP address for localaddr");
    }
    for (size_t n = 0; n < G_N_ELEMENTS(numbers); n++) {
        int *place = G_STRUCT_MEMBER_P(address, numbers[n].offset);
        guint64 number;
        if (!g_str_equal(name, numbers[n].name))
            continue;
        if (*place >= 0)
            return g_strdup_printf("gives %s twice", name);
        if (!g_ascii_string_to_unsigned(value, 10, numbers[n].least, numbers[n].most, &number,
                                        NULL))
            return g_strdup_printf("needs a whole number from %u to %u for %s", numbers[n].least,
                                   numbers[n].most, name);
        *place = (int)number;
        return NULL;
    }
    shown = g_strescape(name, NULL);
    return g_strdup_printf("has the unknown option '%s'; those known are " OPTIONS, shown);
}

static char *read_options(FcodecAddress *address, const char *query)
{
    g_auto(GStrv) fields = g_strsplit(query, "&", 0);
    char *problem = NULL;
    for (char **field = fields; *field && !problem; field++) {
        g_auto(GStrv) halves = g_strsplit(*field, "=", 2);
        if (halves[0])
            problem = read_option(address, halves[0], halves[1] ? halves[1] : "");
    }
    return problem;
}

static char *read_host(FcodecAddress *address, char *host)
{
    const size_t size = strlen(host);
    const gboolean is_bracketed = size > 2 && host[0] == '[' && host[size - 1] == ']';
    char *zone = NULL;
    FcodecIp ip;
    if (is_bracketed) {
        host++ [size - 1] = '\0';
        if ((zone = strchr(host, '%')) != NULL)
            *zone++ = '\0';
    } else if (strchr(host, ':') && !strchr(host, '[')) {
        return refuse("needs brackets around its IPv6 address");
    }
    /* Resolvers would read 239.1.1 as 239.1.0.1, and 010.0.0.1 as 8.0.0.1. */
    if ((is_bracketed || (size && strspn(host, DIGITS ".") == size)) && !fcodec_ip_parse(&ip, host))
        return refuse("has a malformed IP address");
    if (strpbrk(host, "[]/") ||
        g_strlcpy(address->host, host, sizeof address->host) >= sizeof address->host ||
        g_strlcpy(address->zone, zone ? zone : "", IF_NAMESIZE) >= IF_NAMESIZE)
        return refuse("is not an address");
    return NULL;
}

static char *read_place(FcodecAddress *address, char *place)
{
    char *colon = strrchr(place, ':');
    guint64 port;
    for (const char *at = place; *at; at++)
        if (g_ascii_isspace(*at) || g_ascii_iscntrl(*at))
            return refuse("is not an address");
    if (g_str_has_suffix(place, "/"))
        place[strlen(place) - 1] = '\0';
    if (!colon || strchr(colon, ']'))
        return refuse("needs a host, a colon and a port");
    if (!g_ascii_string_to_unsigned(colon + 1, 10, 0, 65535, &port, NULL))
        return refuse("needs a port from 0 to 65535");
    address->port = (int)port;
    g_strlcpy(address->text, place, sizeof address->text);
    *colon = '\0';
    return read_host(address, place);
}

static char *read_address(FcodecAddress *address, char *text)
{
    char *query = strchr(text, '?'), *mark, *problem = NULL;
    if (query) {
        *query++ = '\0';
        problem = read_options(address, query);
    }
    if (!problem && (mark = strstr(text, "://")) != NULL) {
        *mark = '\0';
        if (g_ascii_strcasecmp(text, "udp") && g_ascii_strcasecmp(text, "fcodec"))
            return refuse("is not a UDP address");
        text = mark + 3;
    }
    if (!problem && (mark = strrchr(text, '@')) != NULL) {
        *mark = '\0';
        problem = *text ? read_sources(address, text) : NULL;
        text = mark + 1;
    }
    return problem ? problem : read_place(address, text);
}

gboolean fcodec_address_parse(FcodecAddress *address, const char *property, const char *text,
                              GError **error)
{
    g_autofree char *copy = g_strdup(text ? text : "");
    g_autofree char *problem = NULL;
    *address =
        (FcodecAddress){.buffer_size = -1, .dscp = -1, .localport = -1, .pkt_size = -1, .ttl = -1};
    problem = read_address(address, g_strstrip(copy));
    return !problem || FAIL(error, SETTINGS, "%s %s", property, problem);
}
