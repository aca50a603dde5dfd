# The GStreamer plugin. docs/gstreamer.md shows how to use it.
if(WIN32)
  message(FATAL_ERROR "The GStreamer plugin needs POSIX sockets: set FC_GSTREAMER to OFF")
endif()

find_package(PkgConfig REQUIRED)
pkg_check_modules(GST REQUIRED IMPORTED_TARGET gstreamer-base-1.0>=1.18 gio-2.0>=2.60)
find_package(OpenSSL 3.0 REQUIRED COMPONENTS Crypto)

file(GLOB plugin_sources CONFIGURE_DEPENDS *.c)
add_library(gstfcodec MODULE ${plugin_sources})
target_link_libraries(gstfcodec PRIVATE fountain_codec PkgConfig::GST OpenSSL::Crypto)
target_precompile_headers(gstfcodec PRIVATE plugin.h <gio/gio.h>) # most of the build time
set_target_properties(gstfcodec PROPERTIES C_STANDARD 99 C_EXTENSIONS OFF C_VISIBILITY_PRESET hidden)
if(BUILD_SHARED_LIBS AND NOT APPLE)
  set_target_properties(gstfcodec PROPERTIES INSTALL_RPATH "$ORIGIN/..")
endif()

install(TARGETS gstfcodec LIBRARY DESTINATION ${CMAKE_INSTALL_LIBDIR}/gstreamer-1.0)
