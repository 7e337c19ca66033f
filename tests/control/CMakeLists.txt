if(NOT TARGET ldpcfs_pool_commands)
  return()
endif()
ldpcfs_test(control_test tests/control ldpcfs_control)
