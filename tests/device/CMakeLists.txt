ldpcfs_test(device_test tests/device ldpcfs_device)

if(TARGET ldpcfs_pool_commands)
  ldpcfs_test(mounted_device_test tests/device/mounted ldpcfs_mount_harness ldpcfs_device)
  target_sources(mounted_device_test PRIVATE rig.cpp)
endif()
