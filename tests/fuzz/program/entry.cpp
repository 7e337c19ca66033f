// libFuzzer's way into the one target that the build names.
#include "tests/fuzz/targets.h"

#ifdef LDPCFS_FUZZ_TARGET
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  ldpcfs::fuzz::Script script(std::as_bytes(std::span(data, size)));
  ldpcfs::fuzz::LDPCFS_FUZZ_TARGET(script);
  return 0;
}
#endif
