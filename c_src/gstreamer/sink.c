/* The element fcodecsink. */
#include "sending.h"

#include <gst/base/gstbasesink.h>

typedef struct {
    GstBaseSink parent;
    FcodecSettings settings;
    FcodecSending sending;
} FcodecSink;
typedef GstBaseSinkClass FcodecSinkClass;

G_DEFINE_TYPE_WITH_CODE(FcodecSink, fcodec_sink, GST_TYPE_BASE_SINK,
                        G_IMPLEMENT_INTERFACE(GST_TYPE_URI_HANDLER, fcodec_settings_handle_uris))

#define SETTINGS(object) (&((FcodecSink *)(object))->settings)
#define SENDING(object) (&((FcodecSink *)(object))->sending)

static void set_property(GObject *object, guint id, const GValue *value,
                         G_GNUC_UNUSED GParamSpec *spec)
{
    fcodec_settings_set(SETTINGS(object), object, id, value);
}

static void get_property(GObject *object, guint id, GValue *value, G_GNUC_UNUSED GParamSpec *spec)
{
    if (id == PROP_STATS)
        g_value_take_boxed(value, fcodec_sending_get_stats(SENDING(object)));
    else
        fcodec_settings_get(SETTINGS(object), object, id, value);
}

static gboolean open_link(GstElement *element)
{
    FcodecSettings settings;
    GError *error = NULL;
    fcodec_settings_copy(SETTINGS(element), element, &settings);
    fcodec_sending_open(SENDING(element), &settings, &error);
    fcodec_settings_clear(&settings);
    if (error)
        fcodec_post_error(element, error);
    return !error;
}

/* The base class starts a sink in READY, where its properties must still be open to change. */
static GstStateChangeReturn change_state(GstElement *element, GstStateChange change)
{
    const gboolean opens = change == GST_STATE_CHANGE_READY_TO_PAUSED;
    const GstStateChangeReturn result =
        opens && !open_link(element)
            ? GST_STATE_CHANGE_FAILURE
            : GST_ELEMENT_CLASS(fcodec_sink_parent_class)->change_state(element, change);
    if (change == GST_STATE_CHANGE_PAUSED_TO_READY || change == GST_STATE_CHANGE_READY_TO_NULL ||
        (opens && result == GST_STATE_CHANGE_FAILURE))
        fcodec_sending_close(SENDING(element));
    if (change == GST_STATE_CHANGE_PAUSED_TO_READY)
        fcodec_log_stats(element);
    return result;
}

static gboolean set_caps(GstBaseSink *sink, GstCaps *caps)
{
    fcodec_sending_set_transport_stream(
        SENDING(sink), gst_structure_has_name(gst_caps_get_structure(caps, 0), "video/mpegts"));
    return TRUE;
}

/* A wait is unlocked for a pause as well as for a flush. After a pause the work goes on. */
static gboolean resumes(GstBaseSink *sink, GstFlowReturn *flow)
{
    return *flow == GST_FLOW_FLUSHING && (*flow = gst_base_sink_wait_preroll(sink)) == GST_FLOW_OK;
}

static GstFlowReturn render(GstBaseSink *sink, GstBuffer *buffer)
{
    GstFlowReturn flow;
    GstMapInfo map;
    gsize offset = 0;
    if (!gst_buffer_map(buffer, &map, GST_MAP_READ)) {
        GST_ELEMENT_ERROR(sink, RESOURCE, READ, ("cannot map a buffer"), (NULL));
        return GST_FLOW_ERROR;
    }
    do
        flow = fcodec_sending_write(SENDING(sink), map.data, map.size, &offset);
    while (resumes(sink, &flow));
    gst_buffer_unmap(buffer, &map);
    return flow;
}

/* The message EOS, on which an application stops, is held back until the stream is safely out. */
static GstFlowReturn wait_event(GstBaseSink *sink, GstEvent *event)
{
    GstFlowReturn flow = GST_BASE_SINK_CLASS(fcodec_sink_parent_class)->wait_event(sink, event);
    if (flow != GST_FLOW_OK || GST_EVENT_TYPE(event) != GST_EVENT_EOS)
        return flow;
    do
        flow = fcodec_sending_finish(SENDING(sink));
    while (resumes(sink, &flow));
    return flow;
}

static gboolean handle_event(GstBaseSink *sink, GstEvent *event)
{
    if (GST_EVENT_TYPE(event) == GST_EVENT_FLUSH_STOP)
        fcodec_sending_flush(SENDING(sink));
    return GST_BASE_SINK_CLASS(fcodec_sink_parent_class)->event(sink, event);
}

static gboolean unlock(GstBaseSink *sink)
{
    fcodec_sending_set_unlocked(SENDING(sink), TRUE);
    return TRUE;
}

static gboolean unlock_stop(GstBaseSink *sink)
{
    fcodec_sending_set_unlocked(SENDING(sink), FALSE);
    return TRUE;
}

static void finalize(GObject *object)
{
    fcodec_sending_clear(SENDING(object));
    fcodec_settings_clear(SETTINGS(object));
    G_OBJECT_CLASS(fcodec_sink_parent_class)->finalize(object);
}

static void fcodec_sink_init(FcodecSink *sink)
{
    fcodec_sending_init(&sink->sending, GST_ELEMENT_CAST(sink));
    fcodec_settings_set_defaults(sink);
}

/* There is no render_list: the base class then gives each buffer of a list its own time. */
static void fcodec_sink_class_init(FcodecSinkClass *klass)
{
    static GstStaticPadTemplate pad =
        GST_STATIC_PAD_TEMPLATE("sink", GST_PAD_SINK, GST_PAD_ALWAYS, GST_STATIC_CAPS_ANY);
    GObjectClass *object = G_OBJECT_CLASS(klass);
    GstElementClass *element = GST_ELEMENT_CLASS(klass);
    object->set_property = set_property;
    object->get_property = get_property;
    object->finalize = finalize;
    fcodec_settings_install_for_sink(object);
    element->change_state = change_state;
    gst_element_class_add_static_pad_template(element, &pad);
    gst_element_class_set_static_metadata(element, "Fountain codec sink", "Sink/Network",
                                          "Sends a live stream over UDP, with parity and repair",
                                          "The fountain_codec maintainers");
    klass->set_caps = set_caps;
    klass->render = render;
    klass->event = handle_event;
    klass->wait_event = wait_event;
    klass->unlock = unlock;
    klass->unlock_stop = unlock_stop;
}
