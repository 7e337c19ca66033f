// Locks whose use clang checks at compile time (-Wthread-safety). Other compilers see plain locks.
#pragma once

#include <chrono>
#include <condition_variable>
#include <mutex>

#ifdef __clang__
#define LDPCFS_LOCK_ATTRIBUTE(attribute) __attribute__((attribute))
#else
#define LDPCFS_LOCK_ATTRIBUTE(attribute)
#endif

// On a field: it is read and written only under that lock.
#define GUARDED_BY(mutex) LDPCFS_LOCK_ATTRIBUTE(guarded_by(mutex))
// On a function: its caller holds that lock.
#define REQUIRES(...) LDPCFS_LOCK_ATTRIBUTE(requires_capability(__VA_ARGS__))
// On a function: it takes that lock, so its caller must not hold it.
#define EXCLUDES(...) LDPCFS_LOCK_ATTRIBUTE(locks_excluded(__VA_ARGS__))
#define ACQUIRES(...) LDPCFS_LOCK_ATTRIBUTE(acquire_capability(__VA_ARGS__))
#define RELEASES(...) LDPCFS_LOCK_ATTRIBUTE(release_capability(__VA_ARGS__))

namespace ldpcfs {

class LDPCFS_LOCK_ATTRIBUTE(capability("mutex")) Mutex {
 private:
  friend class MutexLock;

  std::mutex native_;
};

class LDPCFS_LOCK_ATTRIBUTE(scoped_lockable) MutexLock {
 public:
  explicit MutexLock(Mutex& mutex) ACQUIRES(mutex) : lock_(mutex.native_) {}

  // NOLINTNEXTLINE(modernize-use-equals-default): a defaulted destructor takes no attribute.
  ~MutexLock() RELEASES() {}

  MutexLock(const MutexLock&) = delete;
  MutexLock& operator=(const MutexLock&) = delete;

  void unlock() RELEASES() {
    lock_.unlock();
  }

  void lock() ACQUIRES() {
    lock_.lock();
  }

  // Call it in a loop: the analysis cannot follow a predicate into a lambda.
  void wait(std::condition_variable& condition) {
    condition.wait(lock_);
  }

  // False once `deadline` has passed.
  bool wait_until(std::condition_variable& condition,
                  std::chrono::steady_clock::time_point deadline) {
    return condition.wait_until(lock_, deadline) == std::cv_status::no_timeout;
  }

 private:
  std::unique_lock<std::mutex> lock_;
};

}  // namespace ldpcfs
