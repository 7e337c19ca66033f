# Settings for cpack, which tools/package.sh runs.
set(CPACK_GENERATOR DEB)
set(CPACK_VERBATIM_VARIABLES ON)
set(CPACK_INSTALL_CMAKE_PROJECTS "${CMAKE_BINARY_DIR};ldpcfs;program;/")
set(CPACK_STRIP_FILES ON)
set(CPACK_PACKAGE_CONTACT "The ldpcfs authors")
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "filesystem that pools disks and survives the loss of some")
set(CPACK_DEBIAN_PACKAGE_DESCRIPTION
    "ldpcfs stripes files over directories or block devices with an LDPC array code.
It checksums every block, heals what it reads, and adds, replaces and removes
disks while it is mounted through FUSE.")
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION admin)
set(CPACK_INSTALL_DEFAULT_DIRECTORY_PERMISSIONS
    OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)

# dpkg-shlibdeps adds the libraries. fuse3 has fusermount3, through which ordinary users mount.
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_DEPENDS "fuse3 (>= 3.14)")
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "default-mta | mail-transport-agent, bash-completion, fio")

# Neither stops a service: that would unmount a pool that is in use.
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
foreach(script postinst postrm)
  configure_file(${CMAKE_CURRENT_LIST_DIR}/reload.sh ${script} COPYONLY)
  list(APPEND CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA ${CMAKE_CURRENT_BINARY_DIR}/${script})
endforeach()

include(CPack)
