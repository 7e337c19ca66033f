# A project of its own, which uses the installed library.
cmake_minimum_required(VERSION 3.22)
project(repair LANGUAGES CXX)

find_package(ldpcfs-codec REQUIRED)
add_executable(repair repair.cpp)
target_link_libraries(repair PRIVATE ldpcfs::codec)
