/* The element fcodecsrc. */
#include "receiving.h"
#include "timeline.h"

#include <gst/base/gstpushsrc.h>

/* GStreamer names an element after its type, and applications expect fcodecsrc0. */
typedef struct {
    GstPushSrc parent;
    FcodecSettings settings;
    FcodecReceiving receiving;
    FcodecTimeline timeline; /* its latency is under the object's lock */
} FcodecSrc;
typedef GstPushSrcClass FcodecSrcClass;

G_DEFINE_TYPE_WITH_CODE(FcodecSrc, fcodec_source, GST_TYPE_PUSH_SRC,
                        G_IMPLEMENT_INTERFACE(GST_TYPE_URI_HANDLER, fcodec_settings_handle_uris))

#define SETTINGS(object) (&((FcodecSrc *)(object))->settings)
#define RECEIVING(object) (&((FcodecSrc *)(object))->receiving)
#define TIMELINE(object) (&((FcodecSrc *)(object))->timeline)

static void set_property(GObject *object, guint id, const GValue *value,
                         G_GNUC_UNUSED GParamSpec *spec)
{
    fcodec_settings_set(SETTINGS(object), object, id, value);
    if (id == PROP_CAPS)
        gst_pad_mark_reconfigure(GST_BASE_SRC_PAD(object));
}

static void get_property(GObject *object, guint id, GValue *value, G_GNUC_UNUSED GParamSpec *spec)
{
    if (id == PROP_STATS)
        g_value_take_boxed(value, fcodec_receiving_get_stats(RECEIVING(object)));
    else
        fcodec_settings_get(SETTINGS(object), object, id, value);
}

static gboolean stop(GstBaseSrc *source)
{
    fcodec_receiving_close(RECEIVING(source));
    fcodec_log_stats(source);
    return TRUE;
}

static gboolean start(GstBaseSrc *source)
{
    FcodecSettings settings;
    GError *error = NULL;
    fcodec_settings_copy(SETTINGS(source), source, &settings);
    GST_OBJECT_LOCK(source);
    fcodec_timeline_reset(TIMELINE(source), SETTING(&settings, uint, LATENCY) * GST_MSECOND);
    GST_OBJECT_UNLOCK(source);
    fcodec_receiving_open(RECEIVING(source), &settings, &error);
    fcodec_settings_clear(&settings);
    if (error) {
        stop(source);
        fcodec_post_error(GST_ELEMENT_CAST(source), error);
    }
    return !error;
}

static GstStateChangeReturn change_state(GstElement *element, GstStateChange change)
{
    if (change == GST_STATE_CHANGE_PAUSED_TO_PLAYING ||
        change == GST_STATE_CHANGE_PLAYING_TO_PAUSED)
        fcodec_handover_set_playing(&RECEIVING(element)->handover,
                                    change == GST_STATE_CHANGE_PAUSED_TO_PLAYING);
    return GST_ELEMENT_CLASS(fcodec_source_parent_class)->change_state(element, change);
}

static GstCaps *get_caps(GstBaseSrc *source, GstCaps *filter)
{
    g_autoptr(GstCaps) caps = NULL;
    g_object_get(source, "caps", &caps, NULL);
    if (!caps)
        caps = gst_caps_new_any();
    return filter ? gst_caps_intersect_full(filter, caps, GST_CAPS_INTERSECT_FIRST)
                  : gst_caps_ref(caps);
}

static gboolean answer_query(GstBaseSrc *source, GstQuery *query)
{
    if (GST_QUERY_TYPE(query) != GST_QUERY_LATENCY || !GST_BASE_SRC_IS_STARTED(source))
        return GST_BASE_SRC_CLASS(fcodec_source_parent_class)->query(source, query);
    /* There is no most, since the handover holds what a slower branch makes wait. */
    GST_OBJECT_LOCK(source);
    gst_query_set_latency(query, TRUE, TIMELINE(source)->latency, GST_CLOCK_TIME_NONE);
    GST_OBJECT_UNLOCK(source);
    return TRUE;
}

static GstFlowReturn create(GstPushSrc *source, GstBuffer **buffer)
{
    g_autoptr(GstClock) clock = NULL;
    FcodecDatagram datagram;
    const GstFlowReturn flow = fcodec_receiving_read(RECEIVING(source), &datagram);
    if (flow != GST_FLOW_OK)
        return flow;
    *buffer = datagram.buffer;
    /* A pause may have begun and ended during the wait, so the clock is looked up after it. */
    if ((clock = gst_element_get_clock(GST_ELEMENT_CAST(source))) != NULL) {
        const GstClockTime base = gst_element_get_base_time(GST_ELEMENT_CAST(source));
        GST_BUFFER_PTS(*buffer) = GST_BUFFER_DTS(*buffer) = fcodec_timeline_place(
            TIMELINE(source), &datagram, base, GST_CLOCK_DIFF(base, gst_clock_get_time(clock)));
    }
    return GST_FLOW_OK;
}

static gboolean unlock(GstBaseSrc *source)
{
    fcodec_handover_set_unlocked(&RECEIVING(source)->handover, TRUE);
    return TRUE;
}

static gboolean unlock_stop(GstBaseSrc *source)
{
    fcodec_handover_set_unlocked(&RECEIVING(source)->handover, FALSE);
    return TRUE;
}

static void finalize(GObject *object)
{
    fcodec_receiving_clear(RECEIVING(object));
    fcodec_settings_clear(SETTINGS(object));
    G_OBJECT_CLASS(fcodec_source_parent_class)->finalize(object);
}

static void fcodec_source_init(FcodecSrc *source)
{
    fcodec_receiving_init(&source->receiving, GST_ELEMENT_CAST(source));
    fcodec_settings_set_defaults(source);
    gst_base_src_set_live(GST_BASE_SRC(source), TRUE);
    gst_base_src_set_format(GST_BASE_SRC(source), GST_FORMAT_TIME);
}

static void fcodec_source_class_init(FcodecSrcClass *klass)
{
    static GstStaticPadTemplate pad =
        GST_STATIC_PAD_TEMPLATE("src", GST_PAD_SRC, GST_PAD_ALWAYS, GST_STATIC_CAPS_ANY);
    GObjectClass *object = G_OBJECT_CLASS(klass);
    GstElementClass *element = GST_ELEMENT_CLASS(klass);
    GstBaseSrcClass *base = GST_BASE_SRC_CLASS(klass);
    object->set_property = set_property;
    object->get_property = get_property;
    object->finalize = finalize;
    fcodec_settings_install_for_source(object);
    element->change_state = change_state;
    gst_element_class_add_static_pad_template(element, &pad);
    gst_element_class_set_static_metadata(element, "Fountain codec source", "Source/Network",
                                          "Receives a live stream over UDP, and mends its losses",
                                          "The fountain_codec maintainers");
    base->start = start;
    base->stop = stop;
    base->get_caps = get_caps;
    base->query = answer_query;
    base->unlock = unlock;
    base->unlock_stop = unlock_stop;
    klass->create = create;
}
