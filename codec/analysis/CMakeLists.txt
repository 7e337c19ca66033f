ldpcfs_layer(ldpcfs_analysis codec/analysis)
target_link_libraries(ldpcfs_analysis PUBLIC ldpcfs_codec PRIVATE fmt::fmt)
