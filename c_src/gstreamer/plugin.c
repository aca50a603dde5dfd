#include "plugin.h"

#define PACKAGE "fountain_codec"
#define VERSION                                                                                    \
    G_STRINGIFY(FC_VERSION_MAJOR)                                                                  \
    "." G_STRINGIFY(FC_VERSION_MINOR) "." G_STRINGIFY(FC_VERSION_PATCH)

GST_DEBUG_CATEGORY(fcodec_debug);

static gboolean register_elements(GstPlugin *plugin)
{
    GST_DEBUG_CATEGORY_INIT(fcodec_debug, "fcodec", 0, "fcodecsink and fcodecsrc");
    return gst_element_register(plugin, "fcodecsink", GST_RANK_PRIMARY, fcodec_sink_get_type()) &&
           gst_element_register(plugin, "fcodecsrc", GST_RANK_PRIMARY, fcodec_source_get_type());
}

GST_PLUGIN_DEFINE(GST_VERSION_MAJOR, GST_VERSION_MINOR, fcodec,
                  "Live streams over UDP, with a fountain code and repair", register_elements,
                  VERSION, GST_LICENSE_UNKNOWN, PACKAGE, PACKAGE)
