# The ldpcfs program.
find_package(CLI11 REQUIRED)
find_package(fmt REQUIRED)
find_package(nlohmann_json REQUIRED)

ldpcfs_layer(ldpcfs_output tools/output)
target_link_libraries(ldpcfs_output PUBLIC ldpcfs_base PRIVATE nlohmann_json::nlohmann_json)

add_library(ldpcfs_command STATIC command.cpp size.cpp suggestion.cpp)
target_include_directories(ldpcfs_command PUBLIC ${LDPCFS_ROOT})
target_link_libraries(ldpcfs_command PUBLIC ldpcfs_output PRIVATE CLI11::CLI11)

file(GLOB benchmarks CONFIGURE_DEPENDS bench/*.cpp)
add_executable(ldpcfs main.cpp ${benchmarks})
target_compile_definitions(ldpcfs PRIVATE LDPCFS_VERSION="${PROJECT_VERSION}")
target_link_libraries(ldpcfs PRIVATE ldpcfs_command ldpcfs_codec PkgConfig::ISAL)

file(GLOB code_commands CONFIGURE_DEPENDS code/CMakeLists.txt)
if(code_commands)
  add_subdirectory(code)
  target_link_libraries(ldpcfs PRIVATE ldpcfs_code_commands)
  target_compile_definitions(ldpcfs PRIVATE LDPCFS_HAVE_CODE)
endif()
