file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_library(ldpcfs_scale STATIC ${sources})
target_link_libraries(ldpcfs_scale PUBLIC ldpcfs_maintenance ldpcfs_test_support)

add_executable(large_pool program/main.cpp)
target_link_libraries(large_pool PRIVATE ldpcfs_scale)

ldpcfs_test(scale_test tests/scale/suite ldpcfs_scale)
