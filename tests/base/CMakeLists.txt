ldpcfs_test(base_test tests/base ldpcfs_base ldpcfs_test_support)
