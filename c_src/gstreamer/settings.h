/* The elements' properties. They are only stored, and are read when an element goes to PAUSED. */
#ifndef FCODEC_SETTINGS_H
#define FCODEC_SETTINGS_H

#include "plugin.h"

typedef enum {
    PROP_URI = 1,
    PROP_REPAIR, /* repair-listen, on the sink */
    PROP_INTERFACE,
    PROP_KEY,
    PROP_KEY_FILE,
    PROP_ENCRYPT,
    PROP_MAX_SKEW,
    PROP_STATS,

    PROP_OVERHEAD,
    PROP_MAX_OVERHEAD,
    PROP_BLOCK_TIME,
    PROP_BLOCK_SYMBOLS,
    PROP_MTU,
    PROP_REPAIR_WINDOW,
    PROP_LINGER,

    PROP_CAPS,
    PROP_LATENCY,
    PROP_TOKEN,
    PROP_TOKEN_FILE,
    PROP_KEEP_LISTENING,
    PROP_IDLE_TIMEOUT,
    PROP_MAX_QUEUE_BYTES,
    PROP_COUNT
} FcodecProperty;

typedef struct {
    GValue values[PROP_COUNT];
} FcodecSettings;

void fcodec_settings_install_for_sink(GObjectClass *klass);
void fcodec_settings_install_for_source(GObjectClass *klass);

/* Makes an element the handler of fcodec:// addresses, through its property `uri`. */
void fcodec_settings_handle_uris(GstURIHandlerInterface *handler);

/* These take the lock of `owner`. */
void fcodec_settings_set_defaults(gpointer owner);
void fcodec_settings_set(FcodecSettings *settings, gpointer owner, guint id, const GValue *value);
void fcodec_settings_get(FcodecSettings *settings, gpointer owner, guint id, GValue *value);
void fcodec_settings_copy(FcodecSettings *settings, gpointer owner, FcodecSettings *copy);

void fcodec_settings_clear(FcodecSettings *settings);

#define SETTING(settings, type, name) g_value_get_##type(&(settings)->values[PROP_##name])
#define TIME_SETTING(settings, name) ((gint64)SETTING(settings, uint, name) * MILLISECOND)

#endif
