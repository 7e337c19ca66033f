// All contenders work on the same memory, in turns. The clock is the thread's CPU time, so that
// other processes cost a contender only what they take from the caches.
#include "tools/bench/codec/run.h"

#include <algorithm>

#include "fs/base/error.h"

namespace ldpcfs::tools {
namespace {

// One turn of each contender is `passes` passes over the stripes.
std::vector<CodecSpeed> time_contenders(const std::vector<CodecContender>& contenders,
                                        std::span<const BenchStripe> stripes, std::size_t passes,
                                        unsigned rounds) {
  std::vector<std::vector<double>> rates(contenders.size());
  take_turns(contenders.size(), rounds, [&](std::size_t index) {
    const CodecContender& contender = contenders[index];
    // Warms its code and its scratch memory.
    contender.run(stripes.back());
    const double start = thread_cpu_seconds();
    for (std::size_t pass = 0; pass < passes; ++pass) {
      std::for_each(stripes.begin(), stripes.end(), std::cref(contender.run));
    }
    const double seconds = thread_cpu_seconds() - start;
    const auto bytes = static_cast<double>(passes * stripes.size() * contender.data_bytes);
    rates[index].push_back(bytes / seconds / 1e9);
  });

  std::vector<CodecSpeed> speeds;
  for (std::size_t index = 0; index < contenders.size(); ++index) {
    const auto baseline = std::find_if(
        contenders.begin(), contenders.end(),
        [&](const CodecContender& other) { return other.name == contenders[index].baseline; });
    std::vector<double> ratios;
    for (unsigned round = 0; round < rounds; ++round) {
      ratios.push_back(rates[index][round] / rates[baseline - contenders.begin()][round]);
    }
    speeds.push_back({spread_of(rates[index]), spread_of(ratios).median});
  }
  return speeds;
}

}  // namespace

std::vector<CodecContest> run_codec_contests(unsigned data_columns, unsigned parity,
                                             const CodecEffort& effort) {
  const codec::CodePtr code = codec::make_code("ldpc", data_columns + parity, parity);
  const std::size_t stripe_bytes = code->data().size() * kBenchSymbolBytes;
  const BenchStripes memory(*code, 1 + effort.streaming_bytes / stripe_bytes);
  const std::span<const BenchStripe> stripes = memory.all();

  std::vector<CodecContest> contests;
  for (CodecOperation operation : {CodecOperation::kEncode, CodecOperation::kSeal,
                                   CodecOperation::kRepair, CodecOperation::kDecode}) {
    const std::vector<CodecContender> contenders = codec_contenders(code, operation);
    for (const CodecContender& contender : contenders) {
      if (!contender.verify(stripes.front())) {
        throw Error(EIO, contender.name + " computed wrong bytes; test this machine's memory");
      }
    }
    const std::vector<CodecSpeed> in_cache = time_contenders(
        contenders, stripes.first(1), 1 + effort.in_cache_bytes / stripe_bytes, effort.rounds);
    const std::vector<CodecSpeed> streaming =
        time_contenders(contenders, stripes, 1, effort.rounds);

    CodecContest contest{.data_columns = data_columns, .parity = parity, .operation = operation};
    for (std::size_t index = 0; index < contenders.size(); ++index) {
      contest.results.push_back({.name = contenders[index].name,
                                 .baseline = contenders[index].baseline,
                                 .reads = contenders[index].reads,
                                 .in_cache = in_cache[index],
                                 .streaming = streaming[index]});
    }
    contests.push_back(std::move(contest));
  }
  return contests;
}

}  // namespace ldpcfs::tools
