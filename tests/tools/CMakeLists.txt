if(NOT TARGET ldpcfs_pool_commands)
  return()
endif()
ldpcfs_test(tools_test tests/tools ldpcfs_pool_commands)
