ldpcfs_test(families_test tests/codec/families ldpcfs_analysis)
target_sources(families_test PRIVATE ../stripe.cpp)
