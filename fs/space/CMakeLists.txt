ldpcfs_layer(ldpcfs_space fs/space)
target_link_libraries(ldpcfs_space PUBLIC ldpcfs_members)
