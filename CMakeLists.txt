cmake_minimum_required(VERSION 3.22)
project(ldpcfs VERSION 0.1.0 LANGUAGES CXX)

include(cmake/settings.cmake)

add_subdirectory(codec)
add_subdirectory(fs)
add_subdirectory(tools)
if(LDPCFS_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
