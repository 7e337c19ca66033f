ldpcfs_test(control_test tests/control ldpcfs_control)
