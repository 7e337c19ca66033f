#include "fs/maintenance/job_wishes.h"

#include "fs/maintenance/job_settings.h"

namespace ldpcfs {
namespace {

std::string wish_setting(const std::string& name) {
  return name + "_wish";
}

}  // namespace

Wish saved_wish(Volume& volume, const std::string& name) {
  const auto wish = static_cast<Wish>(get_setting(volume, wish_setting(name)));
  return wish == Wish::kGoOn || wish == Wish::kPaused ? wish : Wish::kStopped;
}

void load_wishes(Volume& volume, JobQueue& queue) {
  for (const char* name : kChangingJobs) {
    queue.set_wish(name, saved_wish(volume, name) == Wish::kPaused ? Wish::kPaused : Wish::kGoOn);
  }
  for (const char* name : kCheckingJobs) {
    queue.set_wish(name, saved_wish(volume, name));
  }
  queue.set_wish(kRebuildJob, Wish::kGoOn);
}

void save_wishes(Volume& volume, const JobQueue& queue) {
  for (const char* name : kChangingJobs) {
    const bool paused = queue.wish(name) == Wish::kPaused;
    put_if_changed(volume, wish_setting(name), paused ? raw(Wish::kPaused) : 0);
  }
  for (const char* name : kCheckingJobs) {
    put_if_changed(volume, wish_setting(name), raw(queue.wish(name)));
  }
}

std::string rate_setting(const std::string& name) {
  return name + "_rate";
}

}  // namespace ldpcfs
