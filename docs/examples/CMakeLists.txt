# Builds the C examples against the installed library.
cmake_minimum_required(VERSION 3.16)
project(fountain_codec_examples LANGUAGES C)

find_package(fountain_codec 1.1 REQUIRED)

add_executable(round_trip round_trip.c)
target_link_libraries(round_trip PRIVATE fountain_codec::fountain_codec)

if(WIN32) # the other examples use POSIX sockets
  return()
endif()

add_executable(receiver receiver.c)
target_link_libraries(receiver PRIVATE fountain_codec::fountain_codec)

find_package(OpenSSL)
if(OpenSSL_FOUND)
  add_executable(sender sender.c)
  target_link_libraries(sender PRIVATE fountain_codec::fountain_codec OpenSSL::Crypto)
else()
  message(WARNING "The sender example is left out: it needs OpenSSL's headers.")
endif()
