# The commands that work on a pool, with the daemon and the reports.
file(GLOB sources CONFIGURE_DEPENDS *.cpp ../daemon/*.cpp ../report/*.cpp)
add_library(ldpcfs_pool_commands STATIC ${sources})
target_link_libraries(ldpcfs_pool_commands PUBLIC ldpcfs_command ldpcfs_control ldpcfs_fuse)
