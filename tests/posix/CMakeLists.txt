# What applications see through a real mount.
ldpcfs_test(posix_test tests/posix ldpcfs_mount_harness ldpcfs_maintenance)
