ldpcfs_test(analysis_test tests/codec/analysis ldpcfs_analysis)
