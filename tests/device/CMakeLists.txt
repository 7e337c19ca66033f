ldpcfs_test(device_test tests/device ldpcfs_device)

ldpcfs_test(mounted_device_test tests/device/mounted ldpcfs_mount_harness ldpcfs_device)
target_sources(mounted_device_test PRIVATE rig.cpp)
