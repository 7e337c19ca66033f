# The coding library. It is part of ldpcfs, and also builds alone: cmake -S codec -B build
cmake_minimum_required(VERSION 3.22)
if(CMAKE_SOURCE_DIR STREQUAL CMAKE_CURRENT_SOURCE_DIR)
  project(ldpcfs-codec VERSION 0.1.0 LANGUAGES CXX)
  include(../cmake/settings.cmake)
endif()

pkg_check_modules(ISAL REQUIRED IMPORTED_TARGET GLOBAL libisal)
find_package(fmt REQUIRED)

ldpcfs_layer(ldpcfs_codec codec)
file(GLOB parts CONFIGURE_DEPENDS families/*.cpp kernels/*.cpp planner/*.cpp)
target_sources(ldpcfs_codec PRIVATE ${parts})
target_link_libraries(ldpcfs_codec PRIVATE PkgConfig::ISAL fmt::fmt Threads::Threads)

file(GLOB analysis CONFIGURE_DEPENDS analysis/CMakeLists.txt)
if(analysis)
  add_subdirectory(analysis)
endif()
