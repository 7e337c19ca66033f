ldpcfs_layer(ldpcfs_files fs/files)
target_link_libraries(ldpcfs_files PUBLIC ldpcfs_meta)
