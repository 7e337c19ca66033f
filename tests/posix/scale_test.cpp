// Many files: a million at full size, a tenth of them in one directory.
#include <chrono>
#include <fstream>

#include "tests/posix/fixture.h"
#include "tests/support/dice.h"

namespace ldpcfs::test {
namespace {

class Scale : public Posix {
 protected:
  static constexpr unsigned kFilesPerDirectory = 1000;

  // The first tenth lie in directory 0. Names come in no order, as in a mail spool.
  std::string name_of(unsigned number) const {
    const unsigned directory = number < files_ / 10 ? 0 : 1 + number / kFilesPerDirectory;
    return std::to_string(directory) + "/" + std::to_string(Dice(number).next());
  }

  void create(unsigned first, unsigned end) const {
    for (unsigned number = first; number < end; ++number) {
      const std::string name = name_of(number);
      if (number % kFilesPerDirectory == 0) {
        ::mkdir(name.substr(0, name.find('/')).c_str(), 0755);
      }
      write_at(open_file(name, O_WRONLY | O_CREAT | O_EXCL), 0, name);
    }
  }

  // Prints the figures for `count` files, of which the last `sample_` are still to be made.
  void measure_at(unsigned count) {
    const std::string suffix = " at " + std::to_string(count) + " files";
    time_each("create" + suffix, [&] { create(count - sample_, count); });
    Dice dice(count);
    // The kernel would answer for a name that it has seen.
    time_each("lookup of an absent name" + suffix, [&] {
      for (unsigned done = 0; done < sample_; ++done) {
        const std::string name = name_of(dice.below(count)) + "-" + std::to_string(done);
        ASSERT_EQ(error_of(::access(name.c_str(), F_OK)), ENOENT);
      }
    });
    record_memory("creating" + suffix);
    leave();
    const auto start = std::chrono::steady_clock::now();
    enter();
    record_figure("seconds to mount" + suffix,
                  std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count());
    time_each("cold lookup" + suffix, [&] {
      for (unsigned done = 0; done < sample_; ++done) {
        const std::string name = name_of(dice.below(count));
        ASSERT_EQ(stat_of(name).st_size, static_cast<off_t>(name.size()));
      }
    });
  }

  void time_each(const std::string& what, const std::function<void()>& sample) {
    const auto start = std::chrono::steady_clock::now();
    const double used = daemon_seconds();
    sample();
    const std::chrono::duration<double> taken = std::chrono::steady_clock::now() - start;
    record_figure("microseconds per " + what, 1e6 * taken.count() / sample_);
    record_figure("  of the daemon's CPU", 1e6 * (daemon_seconds() - used) / sample_);
  }

  double daemon_seconds() {
    clockid_t clock = 0;
    timespec used{};
    ::clock_getcpuclockid(pool().daemon().id(), &clock);
    ::clock_gettime(clock, &used);
    return used.tv_sec + used.tv_nsec / 1e9;
  }

  void record_memory(const std::string& when) {
    std::ifstream status("/proc/" + std::to_string(pool().daemon().id()) + "/status");
    std::string word;
    while (status >> word && word != "VmHWM:") {
    }
    double kibibytes = 0;
    status >> kibibytes;
    record_figure("peak MiB of the daemon " + when, kibibytes / 1024);
  }

  const unsigned files_ = sized(10'000, 1'000'000);
  const unsigned sample_ = files_ / 50;
};

TEST_F(Scale, ManyFilesAreMadeFoundAndListed) {
  create(0, files_ / 10 - sample_);
  measure_at(files_ / 10);
  create(files_ / 10, files_ - sample_);
  measure_at(files_);
  EXPECT_EQ(listing_of("0").size(), files_ / 10);
  std::size_t listed = 0;
  for (const std::string& directory : listing_of(".")) {
    listed += listing_of(directory).size();
  }
  EXPECT_EQ(listed, files_);
  record_memory("listing them all");
}

}  // namespace
}  // namespace ldpcfs::test
