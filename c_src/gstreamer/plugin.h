/* What every file of the plugin includes first.
 *
 *   sink.c, source.c        the elements: properties, states, pads
 *   sending.c, receiving.c  the stream engine on a link
 *   link.c                  an element's two sockets, its key, and the thread that watches them
 *
 * Times are microseconds of g_get_monotonic_time, unless their type is one of GStreamer's. */
#ifndef FCODEC_PLUGIN_H
#define FCODEC_PLUGIN_H

#define _GNU_SOURCE          /* glibc: struct in6_pktinfo */
#define __APPLE_USE_RFC_3542 /* macOS: IPV6_RECVPKTINFO */

#include <fountain_codec_stream.h>
#include <gst/gst.h>
#include <string.h>

#define NEVER FC_STREAM_NEVER
#define MILLISECOND G_TIME_SPAN_MILLISECOND
#define SECOND G_TIME_SPAN_SECOND

GST_DEBUG_CATEGORY_EXTERN(fcodec_debug);
#define GST_CAT_DEFAULT fcodec_debug

GType fcodec_sink_get_type(void);
GType fcodec_source_get_type(void);

/* Sets an error of the domain GST_RESOURCE_ERROR, and is FALSE. */
#define FAIL(error, code, ...)                                                                     \
    (g_set_error(error, GST_RESOURCE_ERROR, GST_RESOURCE_ERROR_##code, __VA_ARGS__), FALSE)

#endif
