ldpcfs_test(codec_test tests/codec ldpcfs_codec)
add_subdirectory(analysis)
add_subdirectory(families)

# A sanitized library does not link into an ordinary program, and is too slow to benchmark.
if(NOT LDPCFS_SANITIZE)
  add_test(NAME Codec.InstallsAndLinksOutsideTheTree
           COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/install_test.sh ${CMAKE_BINARY_DIR}
                   ${CMAKE_CXX_COMPILER})
  set_tests_properties(Codec.InstallsAndLinksOutsideTheTree PROPERTIES LABELS codec_test)
  if(TARGET ldpcfs)
    # It verifies each contender before it times it, and prints nothing if one is wrong.
    add_test(NAME Codec.BenchmarkRuns COMMAND ldpcfs bench codec --quick)
    set_tests_properties(Codec.BenchmarkRuns PROPERTIES LABELS codec_test
                         PASS_REGULAR_EXPRESSION "12\\+4 decode +ldpc.*ec_encode_data")
  endif()
endif()
