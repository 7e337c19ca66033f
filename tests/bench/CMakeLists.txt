# That the benchmarks run, count rightly and clean up. No test looks at a speed.
ldpcfs_test(bench_test tests/bench ldpcfs_mount_harness ldpcfs_bench_commands)
target_compile_options(bench_test PRIVATE -O0)
