# What applications see through a real mount.
if(NOT TARGET ldpcfs_pool_commands)
  return()
endif()

ldpcfs_test(posix_test tests/posix ldpcfs_mount_harness)
