ldpcfs_test(device_test tests/device ldpcfs_device)
