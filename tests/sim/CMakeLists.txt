file(GLOB sources CONFIGURE_DEPENDS *.cpp careless/*.cpp)
add_library(ldpcfs_simulator STATIC ${sources})
target_link_libraries(ldpcfs_simulator PUBLIC ldpcfs_test_support ldpcfs_report)

add_executable(simulate program/main.cpp)
target_link_libraries(simulate PRIVATE ldpcfs_simulator)

ldpcfs_test(sim_test tests/sim/suite ldpcfs_simulator)
