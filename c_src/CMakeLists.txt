# Builds the C library alone. docs/embedding.md shows how to use it.
cmake_minimum_required(VERSION 3.16)

file(STRINGS include/fountain_codec.h version REGEX "^#define FC_VERSION_(MAJOR|MINOR|PATCH) ")
list(TRANSFORM version REPLACE "^#define [A-Z_]+ ([0-9]+).*" "\\1")
list(JOIN version "." version)
project(fountain_codec VERSION ${version} LANGUAGES C
        DESCRIPTION "A fountain erasure codec with one-round-trip repair")

include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

if(CMAKE_SOURCE_DIR STREQUAL PROJECT_SOURCE_DIR)
  option(BUILD_SHARED_LIBS "Build a shared library in place of a static one" OFF)
  if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Release, MinSizeRel, RelWithDebInfo or Debug" FORCE)
  endif()
endif()

# No file needs flags of its own: each kernel names its instruction set in the source.
file(GLOB sources CONFIGURE_DEPENDS *.c kernels/*.c stream/*.c)
add_library(fountain_codec ${sources})
add_library(fountain_codec::fountain_codec ALIAS fountain_codec)
target_include_directories(fountain_codec PUBLIC
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
  $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
set_target_properties(fountain_codec PROPERTIES
  C_STANDARD 99
  C_VISIBILITY_PRESET hidden
  DEFINE_SYMBOL FC_BUILD_SHARED
  VERSION ${PROJECT_VERSION}
  SOVERSION ${PROJECT_VERSION_MAJOR})
# So that the static library can go into a shared one, as in a phone app. "Generic" is bare metal.
if(NOT DEFINED CMAKE_POSITION_INDEPENDENT_CODE AND NOT CMAKE_SYSTEM_NAME STREQUAL "Generic")
  set_target_properties(fountain_codec PROPERTIES POSITION_INDEPENDENT_CODE ON)
endif()

install(TARGETS fountain_codec EXPORT package)
install(FILES include/fountain_codec.h include/fountain_codec_stream.h TYPE INCLUDE)

set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/fountain_codec)
install(EXPORT package DESTINATION ${package_dir}
        FILE fountain_codecConfig.cmake NAMESPACE fountain_codec::)
write_basic_package_version_file(fountain_codecConfigVersion.cmake COMPATIBILITY SameMajorVersion)
install(FILES ${PROJECT_BINARY_DIR}/fountain_codecConfigVersion.cmake DESTINATION ${package_dir})

# The paths are relative to the file itself, so they hold under `cmake --install --prefix`.
file(RELATIVE_PATH pc_to_includedir
     ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig ${CMAKE_INSTALL_FULL_INCLUDEDIR})
configure_file(cmake/fountain_codec.pc.in fountain_codec.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/fountain_codec.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)

option(FC_GSTREAMER "Also build the GStreamer elements fcodecsink and fcodecsrc" OFF)
if(FC_GSTREAMER)
  add_subdirectory(gstreamer)
endif()
