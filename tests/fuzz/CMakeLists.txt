file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_library(ldpcfs_fuzz_targets STATIC ${sources})
target_link_libraries(ldpcfs_fuzz_targets PUBLIC ldpcfs_test_support ldpcfs_maintenance
                                                 ldpcfs_repair)

ldpcfs_test(fuzz_test tests/fuzz/suite ldpcfs_fuzz_targets)

if(LDPCFS_SANITIZE MATCHES fuzzer-no-link)
  add_executable(fuzzer program/entry.cpp program/buffer_reuse.cpp)
  target_link_libraries(fuzzer PRIVATE ldpcfs_fuzz_targets -fsanitize=fuzzer)
  # Only the product's branches are to guide the fuzzer.
  foreach(harness ldpcfs_fuzz_targets fuzzer)
    target_compile_options(${harness} PRIVATE -fno-sanitize=fuzzer-no-link)
  endforeach()

  # The program runs the target that it is named after.
  add_custom_target(fuzzers DEPENDS fuzzer)
  foreach(parser superblock code trailer layout map pages btree log catalog rows acl signature)
    add_custom_command(TARGET fuzzer POST_BUILD WORKING_DIRECTORY ${CMAKE_RUNTIME_OUTPUT_DIRECTORY}
                       COMMAND ${CMAKE_COMMAND} -E create_symlink fuzzer fuzz_${parser})
  endforeach()
endif()
