file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_library(ldpcfs_test_support STATIC ${sources})
target_include_directories(ldpcfs_test_support PUBLIC ${LDPCFS_ROOT})
target_link_libraries(ldpcfs_test_support PUBLIC ldpcfs_device)
