/* What an element says on the bus: each trouble once, and a word when it has mended.
 *
 * Messages are made under the link's lock and posted after it, since a handler may read `stats`.
 * A `cause` is a static string, and is the field `cause` of the message's details. */
#ifndef FCODEC_NOTICES_H
#define FCODEC_NOTICES_H

#include "plugin.h"

typedef struct {
    GstElement *element;
    GSList *raised; /* causes */
    GQueue unposted;
} FcodecNotices;

/* Says nothing if the cause is raised already. `type` is a warning, an info or an error. */
void fcodec_notices_raise(FcodecNotices *notices, GstMessageType type, const char *cause,
                          const char *format, ...) G_GNUC_PRINTF(4, 5);
#define WARN(notices, ...) fcodec_notices_raise(notices, GST_MESSAGE_WARNING, __VA_ARGS__)
#define INFORM(notices, ...) fcodec_notices_raise(notices, GST_MESSAGE_INFO, __VA_ARGS__)

/* If the cause is raised, lets it be raised again, and says so unless `format` is NULL. */
void fcodec_notices_mend(FcodecNotices *notices, const char *cause, const char *format, ...)
    G_GNUC_PRINTF(3, 4);

/* Releases `lock`, and then posts what waits. */
void fcodec_notices_unlock_and_post(FcodecNotices *notices, GMutex *lock);

void fcodec_notices_forget(FcodecNotices *notices);

/* Posts an error at once, and frees it. */
void fcodec_post_error(GstElement *element, GError *error);

/* Writes the property `stats` to the debug log, which is how gst-launch-1.0 can show it. */
void fcodec_log_stats(gpointer element);

#endif
