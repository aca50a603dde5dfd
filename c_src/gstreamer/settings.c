#include "settings.h"

#include <openssl/crypto.h>

#include "address.h"

#define SECRET (GParamFlags)(G_PARAM_WRITABLE | G_PARAM_STATIC_STRINGS | GST_PARAM_MUTABLE_READY)
#define USUAL (GParamFlags)(SECRET | G_PARAM_READABLE)
#define HOUR 3600000 /* milliseconds */

static void add_text(GObjectClass *klass, guint id, const char *name, const char *usual,
                     const char *meaning)
{
    const GParamFlags flags = id == PROP_KEY || id == PROP_TOKEN ? SECRET : USUAL;
    g_object_class_install_property(klass, id,
                                    g_param_spec_string(name, name, meaning, usual, flags));
}

static void add_flag(GObjectClass *klass, guint id, const char *name, const char *meaning)
{
    g_object_class_install_property(klass, id,
                                    g_param_spec_boolean(name, name, meaning, FALSE, USUAL));
}

static void add_number(GObjectClass *klass, guint id, const char *name, guint least, guint most,
                       guint usual, const char *meaning)
{
    g_object_class_install_property(
        klass, id, g_param_spec_uint(name, name, meaning, least, most, usual, USUAL));
}

static void install_shared(GObjectClass *klass)
{
    add_text(klass, PROP_INTERFACE, "multicast-iface", NULL,
             "Interface for multicast, by name or address (NULL = by the routing table)");
    add_text(klass, PROP_KEY, "key", NULL, "Shared key, of 16 to 4096 random bytes");
    add_text(klass, PROP_KEY_FILE, "key-file", NULL, "File that holds the shared key");
    add_flag(klass, PROP_ENCRYPT, "encrypt", "Encrypt with the shared key, and take nothing else");
    add_number(klass, PROP_MAX_SKEW, "max-skew", 1, G_MAXUINT, 10000,
               "With a key, how far the two clocks may differ (ms)");
    g_object_class_install_property(klass, PROP_STATS,
                                    g_param_spec_boxed("stats", "stats", "Statistics",
                                                       GST_TYPE_STRUCTURE,
                                                       G_PARAM_READABLE | G_PARAM_STATIC_STRINGS));
}

void fcodec_settings_install_for_sink(GObjectClass *klass)
{
    install_shared(klass);
    add_text(klass, PROP_URI, "uri", "udp://127.0.0.1:5000", "A receiver or a multicast group");
    add_text(klass, PROP_REPAIR, "repair-listen", NULL, "HOST:PORT at which to serve repairs");
    g_object_class_install_property(
        klass, PROP_OVERHEAD,
        g_param_spec_int("overhead", "overhead",
                         "Parity packets for 100 of data (-1 = follow the receivers' requests)", -1,
                         500, -1, USUAL));
    add_number(klass, PROP_MAX_OVERHEAD, "max-overhead", 0, 500, 100,
               "The most that an automatic overhead may be");
    add_number(klass, PROP_BLOCK_TIME, "block-time", 1, HOUR, 100,
               "Longest that a block stays open (ms)");
    add_number(klass, PROP_BLOCK_SYMBOLS, "block-symbols", 1, 2048, 256,
               "Most data packets in a block");
    add_number(klass, PROP_MTU, "mtu", 576, 16384, 1500, "Largest IP packet (bytes)");
    add_number(klass, PROP_REPAIR_WINDOW, "repair-window", 1, HOUR, 5000,
               "How long blocks are kept for repair (ms)");
    add_number(klass, PROP_LINGER, "linger", 0, HOUR, 2000,
               "At the end, serve repairs until none has been needed for this long (ms)");
}

void fcodec_settings_install_for_source(GObjectClass *klass)
{
    install_shared(klass);
    add_text(klass, PROP_URI, "uri", "udp://127.0.0.1:5000",
             "A local address or a multicast group");
    add_text(klass, PROP_REPAIR, "repair", NULL, "HOST:PORT of the repair service");
    g_object_class_install_property(
        klass, PROP_CAPS,
        g_param_spec_boxed("caps", "caps", "Caps of the stream", GST_TYPE_CAPS,
                           (GParamFlags)(G_PARAM_READWRITE | G_PARAM_STATIC_STRINGS |
                                         GST_PARAM_MUTABLE_PLAYING)));
    add_number(klass, PROP_LATENCY, "latency", 1, HOUR, 500,
               "Constant delay, within which losses are mended (ms)");
    add_text(klass, PROP_TOKEN, "token", NULL, "Token that proves a class to the repair service");
    add_text(klass, PROP_TOKEN_FILE, "token-file", NULL, "File that holds the token");
    add_flag(klass, PROP_KEEP_LISTENING, "keep-listening",
             "When the stream ends, wait for the next in place of sending EOS");
    add_number(klass, PROP_IDLE_TIMEOUT, "idle-timeout", 0, G_MAXUINT, 0,
               "Send EOS after this much silence, or the latency if that is more (ms, 0 = never)");
    add_number(klass, PROP_MAX_QUEUE_BYTES, "max-queue-bytes", 1, G_MAXUINT, 64 << 20,
               "Most that waits for a full downstream; beyond it the oldest is dropped");
}

/* G_PARAM_CONSTRUCT would store nothing at all for a first value that is out of range. */
void fcodec_settings_set_defaults(gpointer owner)
{
    guint count;
    g_autofree GParamSpec **specs =
        g_object_class_list_properties(G_OBJECT_GET_CLASS(owner), &count);
    for (guint n = 0; n < count; n++)
        if (specs[n]->owner_type == G_OBJECT_TYPE(owner) && specs[n]->flags & G_PARAM_WRITABLE)
            g_object_set_property(owner, specs[n]->name, g_param_spec_get_default_value(specs[n]));
}

static void forget(GValue *value)
{
    if (G_VALUE_HOLDS_STRING(value) && g_value_get_string(value))
        OPENSSL_cleanse(value->data[0].v_pointer, strlen(g_value_get_string(value)));
    g_value_unset(value);
}

static void store(GValue *place, const GValue *value)
{
    g_value_init(place, G_VALUE_TYPE(value));
    /* g_value_copy would share an interned string, which `forget` must not wipe. */
    if (G_VALUE_HOLDS_STRING(value))
        g_value_set_string(place, g_value_get_string(value));
    else
        g_value_copy(value, place);
}

void fcodec_settings_set(FcodecSettings *settings, gpointer owner, guint id, const GValue *value)
{
    GST_OBJECT_LOCK(owner);
    forget(&settings->values[id]);
    store(&settings->values[id], value);
    GST_OBJECT_UNLOCK(owner);
}

void fcodec_settings_get(FcodecSettings *settings, gpointer owner, guint id, GValue *value)
{
    GST_OBJECT_LOCK(owner);
    g_value_copy(&settings->values[id], value);
    GST_OBJECT_UNLOCK(owner);
}

void fcodec_settings_copy(FcodecSettings *settings, gpointer owner, FcodecSettings *copy)
{
    memset(copy, 0, sizeof *copy);
    GST_OBJECT_LOCK(owner);
    for (guint id = 0; id < PROP_COUNT; id++)
        if (G_IS_VALUE(&settings->values[id]))
            store(&copy->values[id], &settings->values[id]);
    GST_OBJECT_UNLOCK(owner);
}

void fcodec_settings_clear(FcodecSettings *settings)
{
    for (guint id = 0; id < PROP_COUNT; id++)
        forget(&settings->values[id]);
}

/* ---- GstURIHandler. It leaves udp:// to udpsrc and udpsink. ---- */

static GstURIType get_uri_type(GType type)
{
    return type == fcodec_sink_get_type() ? GST_URI_SINK : GST_URI_SRC;
}

static const gchar *const *get_protocols(G_GNUC_UNUSED GType type)
{
    static const gchar *const protocols[] = {"fcodec", NULL};
    return protocols;
}

static gchar *get_uri(GstURIHandler *handler)
{
    g_autofree gchar *uri = NULL;
    const gchar *scheme_end;
    g_object_get(handler, "uri", &uri, NULL);
    if (!uri)
        return NULL;
    scheme_end = strstr(uri, "://");
    return g_strconcat("fcodec://", scheme_end ? scheme_end + 3 : uri, NULL);
}

static gboolean set_uri(GstURIHandler *handler, const gchar *uri, GError **error)
{
    g_autoptr(GError) problem = NULL;
    FcodecAddress address;
    if (!fcodec_address_parse(&address, "uri", uri, &problem)) {
        g_set_error_literal(error, GST_URI_ERROR, GST_URI_ERROR_BAD_URI, problem->message);
        return FALSE;
    }
    g_object_set(handler, "uri", uri, NULL);
    return TRUE;
}

void fcodec_settings_handle_uris(GstURIHandlerInterface *handler)
{
    handler->get_type = get_uri_type;
    handler->get_protocols = get_protocols;
    handler->get_uri = get_uri;
    handler->set_uri = set_uri;
}
