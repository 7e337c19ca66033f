# `ldpcfs bench`.
file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_library(ldpcfs_bench_commands STATIC ${sources})
target_link_libraries(ldpcfs_bench_commands PUBLIC ldpcfs_pool_commands ldpcfs_codec
                                            PRIVATE PkgConfig::ISAL)
