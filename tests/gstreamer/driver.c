/* Runs the pipeline that is its argument, and takes a command on each line of its input.
 *
 * It prints a line for each reply, bus message and buffer that reaches the element named `tap`. */
#include <gst/gst.h>
#include <sanitizer/lsan_interface.h>
#include <stdio.h>
#include <stdlib.h>

#define PATIENCE (20 * GST_SECOND)

static const char *description;
static GstElement *pipeline;
static gint buffers, is_quiet;
static gulong blocker;

static GstElement *element(const char *name)
{
    GstElement *found = gst_bin_get_by_name(GST_BIN(pipeline), name);
    if (found)
        gst_object_unref(found); /* the pipeline keeps it */
    return found;
}

static GstPad *tap(void) { return element("tap") ? element("tap")->sinkpads->data : NULL; }

static GstPadProbeReturn print_buffer(G_GNUC_UNUSED GstPad *pad, GstPadProbeInfo *info,
                                      gpointer owner)
{
    GstBuffer *buffer = GST_PAD_PROBE_INFO_BUFFER(info);
    g_autofree char *data = NULL;
    GstMapInfo map;
    g_atomic_int_inc(&buffers);
    if (is_quiet || !gst_buffer_map(buffer, &map, GST_MAP_READ))
        return GST_PAD_PROBE_OK;
    data = g_base64_encode(map.data, map.size);
    gst_buffer_unmap(buffer, &map);
    printf("buffer %f %f %d %s\n", (double)GST_BUFFER_PTS(buffer) / 1e9,
           (double)gst_element_get_current_running_time(owner) / 1e9, GST_BUFFER_IS_DISCONT(buffer),
           data);
    return GST_PAD_PROBE_OK;
}

static void print_notice(GstMessage *message)
{
    const GstStructure *fields = gst_message_get_structure(message);
    g_autoptr(GstStructure) details = NULL, stats = NULL;
    g_autoptr(GError) text = NULL;
    const char *cause;
    gst_structure_get(fields, "gerror", G_TYPE_ERROR, &text, NULL);
    gst_structure_get(fields, "details", GST_TYPE_STRUCTURE, &details, NULL);
    cause = details ? gst_structure_get_string(details, "cause") : NULL;
    if (cause) /* as an application might, from the element's own thread */
        g_object_get(GST_MESSAGE_SRC(message), "stats", &stats, NULL);
    printf("%s %s: %s\n", GST_MESSAGE_TYPE_NAME(message), cause ? cause : "-", text->message);
}

static GstBusSyncReply print_message(G_GNUC_UNUSED GstBus *bus, GstMessage *message,
                                     G_GNUC_UNUSED gpointer data)
{
    if (!GST_MESSAGE_TYPE_IS_EXTENDED(message) && /* those are numbers, and not flags */
        message->type & (GST_MESSAGE_ERROR | GST_MESSAGE_WARNING | GST_MESSAGE_INFO))
        print_notice(message);
    else if (message->type == GST_MESSAGE_EOS)
        puts("eos");
    gst_message_unref(message);
    return GST_BUS_DROP;
}

static void build(void)
{
    g_autoptr(GstBus) bus = NULL;
    GError *error = NULL;
    pipeline = gst_object_ref_sink(gst_parse_launch(description, &error));
    if (error)
        g_error("%s", error->message);
    bus = gst_element_get_bus(pipeline);
    gst_bus_set_sync_handler(bus, print_message, NULL, NULL);
    if (tap())
        gst_pad_add_probe(tap(), GST_PAD_PROBE_TYPE_BUFFER, print_buffer, element("tap"), NULL);
}

static void rebuild(void)
{
    gst_element_set_state(pipeline, GST_STATE_NULL);
    gst_object_unref(pipeline);
    build();
}

static GstState state_named(const char *name)
{
    GstState state = GST_STATE_NULL;
    while (state < GST_STATE_PLAYING && !g_str_equal(gst_element_state_get_name(state), name))
        state++;
    return state;
}

static guint count_files(const char *folder)
{
    g_autoptr(GDir) files = g_dir_open(folder, 0, NULL);
    guint count = 0;
    while (g_dir_read_name(files))
        count++;
    return count;
}

/* Stops at a different moment each time: at once, with data flowing, paused or after EOS. */
static void cycle(int round)
{
    const gint64 give_up_at = g_get_monotonic_time() + (gint64)(PATIENCE / GST_USECOND);
    g_atomic_int_set(&buffers, 0);
    if (gst_element_set_state(pipeline, GST_STATE_PLAYING) == GST_STATE_CHANGE_FAILURE)
        g_error("it does not start");
    while (round % 4 && !g_atomic_int_get(&buffers)) {
        if (g_get_monotonic_time() > give_up_at)
            g_error("no data flows");
        g_usleep(1000);
    }
    if (round % 4 == 2)
        gst_element_set_state(pipeline, GST_STATE_PAUSED);
    if (round % 4 == 3)
        gst_element_send_event(pipeline, gst_event_new_eos());
    g_usleep((gulong)(round % 7) * 500);
    gst_element_set_state(pipeline, GST_STATE_NULL);
    if (round % 10 == 9)
        rebuild();
}

static char *get(const char *name, const char *property)
{
    GParamSpec *spec = g_object_class_find_property(G_OBJECT_GET_CLASS(element(name)), property);
    g_auto(GValue) value = G_VALUE_INIT;
    if (!(spec->flags & G_PARAM_READABLE))
        return g_strdup("unreadable");
    g_object_get_property(G_OBJECT(element(name)), property,
                          g_value_init(&value, spec->value_type));
    return GST_VALUE_HOLDS_STRUCTURE(&value)
               ? gst_structure_to_string(gst_value_get_structure(&value))
               : g_strdup_value_contents(&value);
}

static char *query_latency(void)
{
    g_autoptr(GstQuery) query = gst_query_new_latency();
    gboolean is_live = FALSE;
    GstClockTime least = 0;
    if (gst_pad_peer_query(tap(), query))
        gst_query_parse_latency(query, &is_live, &least, NULL);
    return g_strdup_printf("%s %g", is_live ? "live" : "not-live", (double)least / 1e9);
}

static char *obey(char **words)
{
    const char *verb = words[0];
    if (g_str_equal(verb, "state")) {
        const GstStateChangeReturn result = gst_element_set_state(pipeline, state_named(words[1]));
        return g_strdup(gst_element_state_change_return_get_name(result));
    }
    if (g_str_equal(verb, "get"))
        return get(words[1], words[2]);
    if (g_str_equal(verb, "latency"))
        return query_latency();
    if (g_str_equal(verb, "files"))
        return g_strdup_printf("%u", count_files("/proc/self/fd"));
    if (g_str_equal(verb, "caps")) {
        g_autoptr(GstCaps) caps = gst_pad_get_current_caps(tap());
        return gst_caps_to_string(caps);
    }
    if (g_str_equal(verb, "set")) {
        gst_util_set_object_arg(G_OBJECT(element(words[1])), words[2], words[3]);
    } else if (g_str_equal(verb, "rebuild")) {
        rebuild();
    } else if (g_str_equal(verb, "eos")) {
        gst_element_send_event(pipeline, gst_event_new_eos());
    } else if (g_str_equal(verb, "flush")) {
        gst_element_send_event(element(words[1]), gst_event_new_flush_start());
        gst_element_send_event(element(words[1]), gst_event_new_flush_stop(TRUE));
    } else if (g_str_equal(verb, "rewind")) {
        gst_element_seek_simple(pipeline, GST_FORMAT_BYTES, GST_SEEK_FLAG_FLUSH, 0);
    } else if (g_str_equal(verb, "block")) {
        blocker = gst_pad_add_probe(tap(), GST_PAD_PROBE_TYPE_BLOCK_DOWNSTREAM, NULL, NULL, NULL);
    } else if (g_str_equal(verb, "unblock")) {
        gst_pad_remove_probe(tap(), blocker);
    } else if (g_str_equal(verb, "clock")) { /* one that gains this many parts in a thousand */
        g_autoptr(GstClock) clock = gst_object_ref_sink(g_object_new(GST_TYPE_SYSTEM_CLOCK, NULL));
        gst_clock_set_calibration(clock, 0, 1000 * GST_SECOND, (guint)(1000 + atoi(words[1])),
                                  1000);
        gst_pipeline_use_clock(GST_PIPELINE(pipeline), clock);
    } else if (g_str_equal(verb, "cycle")) {
        is_quiet = TRUE;
        for (int round = 0; round < atoi(words[1]); round++)
            cycle(round);
    } else {
        g_error("there is no command %s", verb);
    }
    return g_strdup("done");
}

int main(int argc, char **argv)
{
    char line[1024];
    gst_init(&argc, &argv);
    setvbuf(stdout, NULL, _IOLBF, 0);
    description = argv[1];
    build();
    for (int number = 1; fgets(line, sizeof line, stdin); number++) {
        g_auto(GStrv) words = g_strsplit(g_strdelimit(line, "\n", 0), " ", 4);
        g_autofree char *reply = obey(words);
        printf("reply %d %s\n", number, reply);
    }
    gst_element_set_state(pipeline, GST_STATE_NULL);
    gst_object_unref(pipeline);
    gst_deinit();
    __lsan_do_leak_check(); /* at exit, OpenSSL would have let go of pooled threads that still run
                             */
    return 0;
}
