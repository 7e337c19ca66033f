ldpcfs_layer(ldpcfs_device fs/device)
target_link_libraries(ldpcfs_device PUBLIC ldpcfs_base)
