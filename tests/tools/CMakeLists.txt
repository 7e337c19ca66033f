ldpcfs_test(tools_test tests/tools ldpcfs_pool_commands)
