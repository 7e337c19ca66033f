ldpcfs_layer(ldpcfs_store fs/store)
target_link_libraries(ldpcfs_store PUBLIC ldpcfs_device ldpcfs_codec)
