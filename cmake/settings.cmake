# Compiler settings and helpers, shared by the whole tree and by a build of codec/ alone.
include_guard(GLOBAL)

option(LDPCFS_TESTS "Build the tests" ON)
option(LDPCFS_WERROR "Treat warnings as errors" OFF)
set(LDPCFS_SANITIZE "" CACHE STRING "Sanitizers, as for -fsanitize=")
# Most of the time goes into headers. File-local names must therefore be unique within a target.
option(CMAKE_UNITY_BUILD "Compile each target as one file" ON)
set(CMAKE_UNITY_BUILD_BATCH_SIZE 0)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_FLAGS_RELEASE "-O2")
# The build type Checked is for the sanitizers.
set(CMAKE_CXX_FLAGS_CHECKED "-O1 -g1")
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${CMAKE_BINARY_DIR}/bin)
get_filename_component(LDPCFS_ROOT ${CMAKE_CURRENT_LIST_DIR} DIRECTORY)

add_compile_definitions(_FILE_OFFSET_BITS=64)
add_compile_options(-Wall -Wextra -Wshadow -Wno-missing-field-initializers)
# g++ 12 reports overlapping copies inside std::string that cannot happen (GCC bug 105329).
add_compile_options($<$<CXX_COMPILER_ID:GNU>:-Wno-restrict>)
if(LDPCFS_WERROR)
  add_compile_options(-Werror)
endif()
if(LDPCFS_SANITIZE)
  add_compile_options(-fsanitize=${LDPCFS_SANITIZE} -fno-sanitize-recover=all
                      -fno-omit-frame-pointer)
  add_link_options(-fsanitize=${LDPCFS_SANITIZE})
endif()

find_package(PkgConfig REQUIRED)
find_package(Threads REQUIRED)

# ldpcfs_layer(TARGET FOLDER): a library of the sources in FOLDER, a path from the project's root.
# Its include path shows that folder alone, so a layer sees just the layers that it links, and a
# wrong-way include fails to build.
function(ldpcfs_layer target folder)
  file(GLOB sources CONFIGURE_DEPENDS ${LDPCFS_ROOT}/${folder}/*.cpp)
  set(view ${CMAKE_BINARY_DIR}/layers/${target})
  get_filename_component(parent ${view}/${folder} DIRECTORY)
  file(MAKE_DIRECTORY ${parent})
  file(CREATE_LINK ${LDPCFS_ROOT}/${folder} ${view}/${folder} SYMBOLIC)
  add_library(${target} STATIC ${sources})
  target_include_directories(${target} PUBLIC $<BUILD_INTERFACE:${view}>)
endfunction()

# ldpcfs_test(NAME FOLDER LIBRARY...): one GoogleTest program of the sources in FOLDER.
function(ldpcfs_test name folder)
  file(GLOB sources CONFIGURE_DEPENDS ${LDPCFS_ROOT}/${folder}/*.cpp)
  add_executable(${name} ${sources})
  target_include_directories(${name} PRIVATE ${LDPCFS_ROOT})
  target_link_libraries(${name} PRIVATE ${ARGN} GTest::gtest_main)
  # Optimising GoogleTest's macros takes longer than running them. Nor need a test be sanitized if
  # all that it examines is another process.
  target_compile_options(${name} PRIVATE -Og)
  if(LDPCFS_SANITIZE AND "ldpcfs_mount_harness" IN_LIST ARGN)
    target_compile_options(${name} PRIVATE -fno-sanitize=all)
  endif()
  gtest_discover_tests(${name} DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 120
                       PROPERTIES TIMEOUT 600 LABELS ${name})
endfunction()
