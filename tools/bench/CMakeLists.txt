# The program that `ldpcfs bench` runs.
pkg_check_modules(FUSE REQUIRED IMPORTED_TARGET fuse3>=3.14)
file(GLOB sources CONFIGURE_DEPENDS *.cpp codec/*.cpp fs/*.cpp hdd/*.cpp repair/*.cpp)
add_library(ldpcfs_bench_commands STATIC ${sources})
target_link_libraries(ldpcfs_bench_commands PUBLIC ldpcfs_pool_commands ldpcfs_codec
                                            PRIVATE PkgConfig::ISAL PkgConfig::FUSE)
target_compile_definitions(ldpcfs_bench_commands PRIVATE FUSE_USE_VERSION=312)

add_executable(ldpcfs-bench program/main.cpp)
target_compile_definitions(ldpcfs-bench PRIVATE LDPCFS_VERSION="${PROJECT_VERSION}")
target_link_libraries(ldpcfs-bench PRIVATE ldpcfs_bench_commands)
install(TARGETS ldpcfs-bench RUNTIME)
