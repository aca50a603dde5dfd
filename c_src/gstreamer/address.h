/* UDP addresses as people type them. docs/networks.md lists the forms and the options. */
#ifndef FCODEC_ADDRESS_H
#define FCODEC_ADDRESS_H

#include "plugin.h"

#include <net/if.h>
#include <netinet/in.h>
#include <sys/socket.h>

#define FCODEC_MOST_SOURCES 32

/* An IP address and a port. The family is AF_UNSPEC if there is none. */
typedef union {
    struct sockaddr any;
    struct sockaddr_in v4;
    struct sockaddr_in6 v6;
} FcodecIp;

typedef struct {
    char text[300]; /* HOST:PORT, for messages */
    char host[256]; /* empty for every local address */
    char zone[IF_NAMESIZE];
    int port;
    FcodecIp sources[FCODEC_MOST_SOURCES], localaddr;
    guint source_count;
    int buffer_size, dscp, localport, pkt_size, ttl; /* -1 unless given */
} FcodecAddress;

/* An error names `property`. It never quotes a value, which might be a misplaced secret. */
gboolean fcodec_address_parse(FcodecAddress *address, const char *property, const char *text,
                              GError **error);

gboolean fcodec_ip_parse(FcodecIp *ip, const char *text);
gboolean fcodec_ip_is_group(const FcodecIp *ip);
gboolean fcodec_ip_is_same_host(const FcodecIp *a, const FcodecIp *b);
socklen_t fcodec_ip_size(const FcodecIp *ip);
int fcodec_ip_port(const FcodecIp *ip);
void fcodec_ip_set_port(FcodecIp *ip, int port);

static inline gboolean fcodec_ip_is_v6(const FcodecIp *ip) { return ip->any.sa_family == AF_INET6; }

#endif
