pkg_check_modules(URING REQUIRED IMPORTED_TARGET liburing>=2.2)
pkg_check_modules(BLKID REQUIRED IMPORTED_TARGET blkid)
pkg_check_modules(FDISK REQUIRED IMPORTED_TARGET fdisk>=2.36)
pkg_check_modules(MOUNT REQUIRED IMPORTED_TARGET mount)

ldpcfs_layer(ldpcfs_device fs/device)
target_link_libraries(ldpcfs_device PUBLIC ldpcfs_base
                                    PRIVATE PkgConfig::URING PkgConfig::BLKID PkgConfig::FDISK
                                            PkgConfig::MOUNT)
