# The install component `codec`: the static library, its two public headers, a CMake package and a
# pkg-config file. Both find the rest from where they lie, so the prefix may move.
include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

set_target_properties(ldpcfs_codec PROPERTIES OUTPUT_NAME ldpcfs-codec EXPORT_NAME codec)
target_compile_features(ldpcfs_codec INTERFACE cxx_std_20)

set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/ldpcfs-codec)
write_basic_package_version_file(ldpcfs-codec-config-version.cmake COMPATIBILITY SameMajorVersion)
file(RELATIVE_PATH includedir_from_libdir ${CMAKE_INSTALL_FULL_LIBDIR}
     ${CMAKE_INSTALL_FULL_INCLUDEDIR})
configure_file(${CMAKE_CURRENT_LIST_DIR}/ldpcfs-codec.pc.in ldpcfs-codec.pc @ONLY)

install(TARGETS ldpcfs_codec EXPORT ldpcfs-codec-targets
        ARCHIVE DESTINATION ${CMAKE_INSTALL_LIBDIR} COMPONENT codec
        INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(FILES code.h coder.h DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/ldpcfs/codec COMPONENT codec)
install(EXPORT ldpcfs-codec-targets NAMESPACE ldpcfs:: DESTINATION ${package_dir} COMPONENT codec)
install(FILES ${CMAKE_CURRENT_LIST_DIR}/ldpcfs-codec-config.cmake
              ${CMAKE_CURRENT_BINARY_DIR}/ldpcfs-codec-config-version.cmake
        DESTINATION ${package_dir} COMPONENT codec)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/ldpcfs-codec.pc
        DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig COMPONENT codec)
