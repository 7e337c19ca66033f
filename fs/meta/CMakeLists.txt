ldpcfs_layer(ldpcfs_meta fs/meta)
target_link_libraries(ldpcfs_meta PUBLIC ldpcfs_segments PRIVATE SQLite::SQLite3)
