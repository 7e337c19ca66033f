# find_package(ldpcfs-codec) gives the target ldpcfs::codec.
include(CMakeFindDependencyMacro)
find_dependency(fmt)
find_dependency(Threads)
find_dependency(PkgConfig)

pkg_check_modules(ISAL QUIET IMPORTED_TARGET libisal)
if(NOT ISAL_FOUND)
  set(ldpcfs-codec_FOUND FALSE)
  set(ldpcfs-codec_NOT_FOUND_MESSAGE "ldpcfs-codec needs ISA-L; install libisal-dev")
  return()
endif()

include(${CMAKE_CURRENT_LIST_DIR}/ldpcfs-codec-targets.cmake)
