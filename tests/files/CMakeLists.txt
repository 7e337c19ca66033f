ldpcfs_test(files_test tests/files ldpcfs_maintenance ldpcfs_test_support)
find_package(SQLite3 REQUIRED)
# A program of its own, because it replaces the allocators of C++ and of SQLite.
ldpcfs_test(failure_test tests/files/failures ldpcfs_maintenance ldpcfs_test_support SQLite::SQLite3)
