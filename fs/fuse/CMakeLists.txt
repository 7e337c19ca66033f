pkg_check_modules(FUSE REQUIRED IMPORTED_TARGET fuse3>=3.14)

ldpcfs_layer(ldpcfs_fuse fs/fuse)
target_compile_definitions(ldpcfs_fuse PRIVATE FUSE_USE_VERSION=312)
target_link_libraries(ldpcfs_fuse PUBLIC ldpcfs_files PRIVATE PkgConfig::FUSE)
