#include "tools/bench/hdd/drive.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace ldpcfs::tools {
namespace {

// So that reads get a turn during a long run of cached writes.
constexpr std::int64_t kLongestDestageBytes = kMiB;

}  // namespace

void DriveCounts::add(const DriveRequest& request) {
  flushes += request.kind == DriveRequest::Kind::kFlush ? 1 : 0;
  (request.kind == DriveRequest::Kind::kRead ? bytes_read : bytes_written) += request.bytes;
}

DriveCounts DriveCounts::operator+(const DriveCounts& other) const {
  return {seeks + other.seeks, flushes + other.flushes, bytes_read + other.bytes_read,
          bytes_written + other.bytes_written, bytes_destaged + other.bytes_destaged};
}

DriveCounts DriveCounts::operator-(const DriveCounts& other) const {
  return {seeks - other.seeks, flushes - other.flushes, bytes_read - other.bytes_read,
          bytes_written - other.bytes_written, bytes_destaged - other.bytes_destaged};
}

Drive::Drive(std::int64_t capacity) : capacity_(capacity) {}

void Drive::submit(const DriveRequest& request, DriveTime now) {
  run_until(now);
  (request.kind == DriveRequest::Kind::kRead ? reads_ : held_).push_back({request, clock_});
  answer_from_caches();
  start_transfer();
}

std::vector<DriveRequest> Drive::collect(DriveTime now) {
  run_until(now);
  return std::exchange(ended_, {});
}

std::optional<DriveTime> Drive::next_event() const {
  if (!ended_.empty()) {
    return clock_;
  }
  return transfer_ ? std::optional(transfer_->end) : std::nullopt;
}

std::uint64_t Drive::seeks() const {
  return seeks_;
}

std::uint64_t Drive::bytes_destaged() const {
  return bytes_destaged_;
}

void Drive::run_until(DriveTime now) {
  // Between two bytes, a head that is streaming would seem to have just missed its place.
  now -= now % kByteTime;
  while (transfer_ && transfer_->end <= now) {
    clock_ = transfer_->end;
    if (transfer_->read) {
      ended_.push_back(*transfer_->read);
    } else {
      dirty_bytes_ -= transfer_->bytes;
      bytes_destaged_ += transfer_->bytes;
    }
    transfer_.reset();
    answer_from_caches();
    start_transfer();
  }
  if (!transfer_) {
    look_ahead(now);
  }
  clock_ = now;
}

void Drive::look_ahead(DriveTime until) {
  const std::int64_t passed = (until - reach_time(head_)) / kByteTime;
  head_ += std::max<std::int64_t>(0, std::min(passed, look_ahead_end_ - head_));
  buffer_start_ = std::max(buffer_start_, head_ - 2 * kLookAheadBytes);
}

void Drive::answer_from_caches() {
  for (; !held_.empty(); held_.pop_front()) {
    const DriveRequest& request = held_.front().request;
    const bool is_write = request.kind == DriveRequest::Kind::kWrite;
    if (dirty_bytes_ > 0 && (!is_write || dirty_bytes_ + request.bytes > kWriteCacheBytes)) {
      break;
    }
    if (request.bytes > 0) {
      cache_write(request.offset, request.offset + request.bytes);
    }
    ended_.push_back(request);
  }
  std::erase_if(reads_, [&](const Waiting& waiting) {
    const DriveRequest& read = waiting.request;
    if (!is_cached(read)) {
      return false;
    }
    if (read.offset >= buffer_start_ && read.offset < head_) {
      look_ahead_end_ = std::max(look_ahead_end_, read.offset + read.bytes + kLookAheadBytes);
    }
    ended_.push_back(read);
    return true;
  });
}

bool Drive::is_cached(const DriveRequest& read) const {
  const std::int64_t end = read.offset + read.bytes;
  // During a transfer, the buffer's bytes have not all passed the head yet.
  if (!transfer_ && read.offset >= buffer_start_ && end <= head_) {
    return true;
  }
  const auto after = dirty_.upper_bound(read.offset);
  return after != dirty_.begin() && std::prev(after)->second >= end;
}

void Drive::cache_write(std::int64_t start, std::int64_t end) {
  auto run = dirty_.upper_bound(start);
  if (run != dirty_.begin() && std::prev(run)->second >= start) {
    --run;
  }
  for (; run != dirty_.end() && run->first <= end; run = dirty_.erase(run)) {
    start = std::min(start, run->first);
    end = std::max(end, run->second);
    dirty_bytes_ -= run->second - run->first;
  }
  dirty_.emplace(start, end);
  dirty_bytes_ += end - start;
}

// Whatever can be reached soonest goes first, but reads before writes that nobody waits for.
void Drive::start_transfer() {
  if (transfer_ || (reads_.empty() && dirty_.empty())) {
    return;
  }
  const auto is_overdue = [&](const std::deque<Waiting>& queue) {
    return !queue.empty() && clock_ - queue.front().since >= kDrivePatience;
  };
  const auto reach = [&](const Waiting& waiting) {
    return reach_time(first_unbuffered(waiting.request));
  };
  const std::size_t choices = is_overdue(reads_) ? 1 : std::min(reads_.size(), kDriveQueueDepth);
  const auto read =
      std::min_element(reads_.begin(), reads_.begin() + static_cast<std::ptrdiff_t>(choices),
                       [&](const Waiting& a, const Waiting& b) { return reach(a) < reach(b); });
  const bool writes_compete = !held_.empty() && !dirty_.empty() && !is_overdue(reads_);
  if (reads_.empty() ||
      (writes_compete && (is_overdue(held_) || reach_time(nearest_dirty()) < reach(*read)))) {
    const auto run = dirty_.extract(nearest_dirty());
    const std::int64_t end = std::min(run.mapped(), run.key() + kLongestDestageBytes);
    if (end < run.mapped()) {
      dirty_.emplace(end, run.mapped());
    }
    transfer_ = Transfer{.bytes = end - run.key(), .end = pass_over(run.key(), end)};
    buffer_start_ = look_ahead_end_ = head_;
    return;
  }
  const DriveRequest request = read->request;
  reads_.erase(read);
  const std::int64_t start = first_unbuffered(request);
  const std::int64_t end = request.offset + request.bytes;
  // A gap that the head waits out is read too.
  if (start < head_ || start - head_ >= kTrackBytes) {
    buffer_start_ = start;
  }
  transfer_ = Transfer{.read = request, .end = pass_over(start, end)};
  buffer_start_ = std::max(buffer_start_, end - 2 * kLookAheadBytes);
  look_ahead_end_ = end + kLookAheadBytes;
}

std::int64_t Drive::first_unbuffered(const DriveRequest& read) const {
  return read.offset >= buffer_start_ ? std::max(read.offset, head_) : read.offset;
}

// Of the runs that lie nearest to the head, the start of the one that it can reach soonest.
std::int64_t Drive::nearest_dirty() const {
  auto run = dirty_.lower_bound(head_);
  for (std::size_t back = 0; back < kDriveQueueDepth / 2 && run != dirty_.begin(); ++back) {
    --run;
  }
  std::int64_t best = run->first;
  for (std::size_t seen = 0; seen < kDriveQueueDepth && run != dirty_.end(); ++seen, ++run) {
    if (reach_time(run->first) < reach_time(best)) {
      best = run->first;
    }
  }
  return best;
}

DriveTime Drive::seek_time(std::int64_t offset) const {
  const std::int64_t distance = std::abs(offset - head_);
  if (distance < kTrackBytes) {
    return {};
  }
  const double stroke = std::sqrt(static_cast<double>(distance) / static_cast<double>(capacity_));
  return kShortestSeek +
         std::chrono::duration_cast<DriveTime>((kLongestSeek - kShortestSeek) * stroke);
}

// When the byte at `offset` is next under the head.
DriveTime Drive::reach_time(std::int64_t offset) const {
  const DriveTime on_track = clock_ + seek_time(offset);
  const DriveTime angle = offset % kTrackBytes * kByteTime;
  return on_track + (angle - on_track % kTurnTime + kTurnTime) % kTurnTime;
}

// Moves the head, and returns when it is at `end`.
DriveTime Drive::pass_over(std::int64_t start, std::int64_t end) {
  const DriveTime reached = reach_time(start);
  seeks_ += seek_time(start) > DriveTime() ? 1 : 0;
  head_ = end;
  return reached + (end - start) * kByteTime;
}

}  // namespace ldpcfs::tools
