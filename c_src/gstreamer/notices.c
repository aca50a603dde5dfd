#include "notices.h"

static GSList *find(const FcodecNotices *notices, const char *cause)
{
    GSList *item = notices->raised;
    while (item && !g_str_equal(item->data, cause))
        item = item->next;
    return item;
}

G_GNUC_PRINTF(4, 0)
static void add(FcodecNotices *notices, GstMessageType type, const char *cause, const char *format,
                va_list arguments)
{
    GstObject *from = GST_OBJECT_CAST(notices->element);
    g_autoptr(GError) text =
        g_error_new_valist(GST_RESOURCE_ERROR, GST_RESOURCE_ERROR_FAILED, format, arguments);
    GstStructure *details = gst_structure_new("details", "cause", G_TYPE_STRING, cause, NULL);
    g_queue_push_tail(&notices->unposted,
                      type == GST_MESSAGE_ERROR
                          ? gst_message_new_error_with_details(from, text, NULL, details)
                      : type == GST_MESSAGE_WARNING
                          ? gst_message_new_warning_with_details(from, text, NULL, details)
                          : gst_message_new_info_with_details(from, text, NULL, details));
}

void fcodec_notices_raise(FcodecNotices *notices, GstMessageType type, const char *cause,
                          const char *format, ...)
{
    va_list arguments;
    if (find(notices, cause))
        return;
    notices->raised = g_slist_prepend(notices->raised, (gpointer)cause);
    va_start(arguments, format);
    add(notices, type, cause, format, arguments);
    va_end(arguments);
}

void fcodec_notices_mend(FcodecNotices *notices, const char *cause, const char *format, ...)
{
    GSList *item = find(notices, cause);
    va_list arguments;
    if (!item)
        return;
    notices->raised = g_slist_delete_link(notices->raised, item);
    va_start(arguments, format);
    if (format)
        add(notices, GST_MESSAGE_INFO, cause, format, arguments);
    va_end(arguments);
}

void fcodec_notices_unlock_and_post(FcodecNotices *notices, GMutex *lock)
{
    GQueue messages = notices->unposted;
    g_queue_init(&notices->unposted);
    g_mutex_unlock(lock);
    for (GstMessage *message; (message = g_queue_pop_head(&messages)) != NULL;) {
        GST_INFO_OBJECT(notices->element, "%" GST_PTR_FORMAT, (void *)message);
        gst_element_post_message(notices->element, message);
    }
}

void fcodec_notices_forget(FcodecNotices *notices)
{
    g_slist_free(g_steal_pointer(&notices->raised));
}

void fcodec_post_error(GstElement *element, GError *error)
{
    gst_element_message_full(element, GST_MESSAGE_ERROR, error->domain, error->code,
                             g_strdup(error->message), NULL, __FILE__, G_STRFUNC, __LINE__);
    g_error_free(error);
}

void fcodec_log_stats(gpointer element)
{
    g_autoptr(GstStructure) stats = NULL;
    g_object_get(element, "stats", &stats, NULL);
    GST_INFO_OBJECT(element, "%" GST_PTR_FORMAT, (void *)stats);
}
