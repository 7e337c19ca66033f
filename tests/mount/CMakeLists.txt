# Tests that drive the built program through real mounts. LDPCFS_FULL_SIZE=1 in the environment runs
# them at full size.
find_package(nlohmann_json REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS harness/*.cpp)
add_library(ldpcfs_mount_harness STATIC ${sources})
target_link_libraries(ldpcfs_mount_harness PUBLIC ldpcfs_test_support GTest::gtest
                                           PRIVATE nlohmann_json::nlohmann_json)
target_compile_definitions(ldpcfs_mount_harness PRIVATE LDPCFS_PROGRAM="$<TARGET_FILE:ldpcfs>"
                                                        LDPCFS_SOURCE_DIR="${LDPCFS_ROOT}")
add_dependencies(ldpcfs_mount_harness ldpcfs)

ldpcfs_test(mount_test tests/mount ldpcfs_mount_harness)
target_sources(mount_test PRIVATE ../device/rig.cpp)
# The tests only wait for the program, and unoptimised they build in half the time.
target_compile_options(mount_test PRIVATE -O0)
