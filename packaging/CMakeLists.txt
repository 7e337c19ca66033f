# The install component `program`, and the Debian package made of it.

# install_link(TARGET LINK): LINK is a path below the prefix.
function(install_link target link)
  set(staged ${CMAKE_CURRENT_BINARY_DIR}/links/${link})
  get_filename_component(staged_folder ${staged} DIRECTORY)
  get_filename_component(folder ${link} DIRECTORY)
  file(MAKE_DIRECTORY ${staged_folder})
  file(CREATE_LINK ${target} ${staged} SYMBOLIC)
  install(FILES ${staged} DESTINATION ${folder})
endfunction()

# install_manual(PAGE ALIAS...)
function(install_manual page)
  set(source ${CMAKE_CURRENT_SOURCE_DIR}/man/${page})
  set(packed ${CMAKE_CURRENT_BINARY_DIR}/${page}.gz)
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${source})
  execute_process(COMMAND gzip -9nc ${source} OUTPUT_FILE ${packed} COMMAND_ERROR_IS_FATAL ANY)
  string(REGEX MATCH "[0-9]$" section ${page})
  set(folder ${CMAKE_INSTALL_MANDIR}/man${section})
  install(FILES ${packed} DESTINATION ${folder})
  foreach(alias ${ARGN})
    install_link(${page}.gz ${folder}/${alias}.${section}.gz)
  endforeach()
endfunction()

install(TARGETS ldpcfs RUNTIME)

# The program tells by its name which helper it is. The kernel calls the type fuse.ldpcfs.
set(helpers mkfs.ldpcfs fsck.ldpcfs mount.ldpcfs mount.fuse.ldpcfs umount.ldpcfs
            umount.fuse.ldpcfs)
file(RELATIVE_PATH program ${CMAKE_INSTALL_FULL_SBINDIR} ${CMAKE_INSTALL_FULL_BINDIR}/ldpcfs)
foreach(helper ${helpers})
  install_link(${program} ${CMAKE_INSTALL_SBINDIR}/${helper})
endforeach()
configure_file(link_helpers.cmake.in link_helpers.cmake @ONLY)
install(SCRIPT ${CMAKE_CURRENT_BINARY_DIR}/link_helpers.cmake)

install(DIRECTORY ../systemd/ DESTINATION lib/systemd/system FILES_MATCHING PATTERN "*@.*")
install(PROGRAMS ../systemd/ldpcfs-generator DESTINATION lib/systemd/system-generators)
install(FILES ../systemd/61-ldpcfs.rules DESTINATION lib/udev/rules.d)
install(PROGRAMS mail-hook.sh DESTINATION ${CMAKE_INSTALL_DATADIR}/ldpcfs RENAME mail-hook)
install(FILES completion.bash DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions
        RENAME ldpcfs)

install_manual(ldpcfs.8)
install_manual(ldpcfs-code.1 ldpcfs-bench ldpcfs-design)
install_manual(ldpcfs-systemd.8 ldpcfs@.service ldpcfs-scrub@.timer ldpcfs-health@.timer
               ldpcfs-trim@.timer ldpcfs-generator)
install_manual(mount.ldpcfs.8 mount.fuse.ldpcfs umount.ldpcfs umount.fuse.ldpcfs)
install_manual(mkfs.ldpcfs.8)
install_manual(fsck.ldpcfs.8)
install(DIRECTORY ../docs DESTINATION ${CMAKE_INSTALL_DOCDIR})
install(FILES ../README.md DESTINATION ${CMAKE_INSTALL_DOCDIR})
install(FILES ../LICENSE DESTINATION ${CMAKE_INSTALL_DOCDIR} RENAME copyright)

include(debian/package.cmake)
