#include "fs/maintenance/defragmenter.h"

#include <fmt/core.h>

#include <algorithm>
#include <sstream>
#include <utility>

#include "fs/base/error.h"
#include "fs/maintenance/clock.h"
#include "fs/maintenance/job_settings.h"

namespace ldpcfs {
namespace {

// An application that comes back waits for one step at most: a few seeks on each member.
constexpr std::uint64_t kIdleStepBytes = 2 * kMiB;
constexpr std::size_t kIdleStepExtents = 32;
constexpr std::uint64_t kLeastScatteredWrites = 8;
constexpr std::chrono::seconds kLongestBreak{60};

// Its text is the credit, and then inodes.
constexpr std::string_view kDefragmentSetting = "defragment";
constexpr std::size_t kMostSavedCandidates = 64;

// The clock may have been set back.
bool has_passed(std::chrono::nanoseconds time, std::chrono::nanoseconds since,
                std::chrono::nanoseconds now) {
  return std::chrono::abs(now - since) >= time;
}

}  // namespace

Defragmenter::Work::Work(Tables& tables, InodeId file)
    : inode(file), scan(tables, file, {}), rewriter(tables, losses) {}

Defragmenter::Defragmenter(Tables& tables) : tables_(tables), busy_at_(time_now(tables.volume)) {
  std::istringstream words(get_text_setting(tables.volume, kDefragmentSetting));
  words >> credit_;
  credit_ = std::min(credit_, kMostCredit);
  for (std::uint64_t inode = 0; candidates_.size() < kMostSavedCandidates && words >> inode;) {
    candidates_[InodeId{inode}].writes = kLeastScatteredWrites;
  }
}

bool Defragmenter::step() {
  const Instant now = time_now(tables_.volume);
  if (!is_idle(now)) {
    return false;
  }
  collect();
  if (candidates_.empty() || credit_ == 0 || !has_members_and_room() || !choose_file(now)) {
    return false;
  }
  if (check_file(now)) {
    worked_at_ = now;
    // Whatever fails is not tried again, for that would keep the disks awake.
    const auto candidate = candidates_.extract(work_->inode);
    try {
      if (work_on_file()) {
        candidates_[work_->inode] = candidate.mapped();
        return true;
      }
    } catch (const Error& error) {
      if (error.code() != ENOSPC && error.code() != EAGAIN) {
        work_.reset();
        throw;
      }
    }
  }
  work_.reset();
  return true;
}

bool Defragmenter::is_under_way() const {
  return work_ && !has_passed(kLongestBreak, worked_at_, time_now(tables_.volume));
}

// Other calls than reads and writes only hold up a step, or a monitor would keep it off for good.
bool Defragmenter::is_idle(Instant now) {
  const std::uint64_t transfers = tables_.transfers;
  const std::uint64_t requests = tables_.requests;
  if (std::exchange(seen_transfers_, transfers) != transfers) {
    busy_at_ = now;
  }
  return std::exchange(seen_requests_, requests) == requests &&
         has_passed(kIdleTime, busy_at_, now);
}

void Defragmenter::collect() {
  const auto lock = tables_.volume.lock();
  const std::uint64_t written = tables_.bytes_written;
  if (written == credited_) {
    return;
  }
  credit_ = std::min(credit_ + written - std::exchange(credited_, written), kMostCredit);
  for (const auto& [inode, writes] : tables_.scattered.take(kLeastScatteredWrites)) {
    if (candidates_.size() < ScatteredWrites::kMostFiles || candidates_.contains(inode)) {
      candidates_[inode].writes += writes;
    }
    // The scan may have passed what they have cut up.
    if (work_ && work_->inode == inode) {
      work_.reset();
    }
  }
}

bool Defragmenter::has_members_and_room() const {
  Store& store = tables_.store;
  const TermsPtr terms = store.ledger.terms();
  return has_members_to_rewrite(store) &&
         store.room(Purpose::kEdits) >=
             static_cast<std::int64_t>(2 * terms->widest.segment_bytes + kIdleStepBytes);
}

// The one with the most scattered writes comes first.
bool Defragmenter::choose_file(Instant now) {
  if (work_ && candidates_.contains(work_->inode)) {
    return true;
  }
  work_.reset();
  const auto rank = [&](const auto& file) {
    const Candidate& candidate = file.second;
    const bool settled = !candidate.changed || has_passed(kSettlingTime, *candidate.changed, now);
    return settled ? candidate.writes : 0;
  };
  const auto worst = std::ranges::max_element(candidates_, {}, rank);
  if (rank(*worst) > 0) {
    work_.emplace(tables_, worst->first);
  }
  return work_.has_value();
}

bool Defragmenter::check_file(Instant now) {
  auto candidate = candidates_.extract(work_->inode);
  const auto lock = tables_.view();
  const Inode* inode = tables_.inodes.find(work_->inode);
  if (inode == nullptr || inode->links == 0) {
    return false;
  }
  // Unlike the mtime, no application can set it. It is compared in seconds, since a stored one may
  // be too large for less.
  const std::int64_t second = now / std::chrono::seconds(1);
  const bool settled = inode->ctime.seconds <= second - kSettlingTime.count() ||
                       inode->ctime.seconds >= second + kSettlingTime.count();
  if (!settled) {
    candidate.mapped().changed = std::chrono::seconds(inode->ctime.seconds);
  }
  candidates_.insert(std::move(candidate));
  return settled;
}

bool Defragmenter::work_on_file() {
  Rewriter& rewriter = work_->rewriter;
  if (!work_->scan.done() && !rewriter.can_fill(kIdleStepBytes, kIdleStepExtents)) {
    work_->scan.step(rewriter);
  } else if (rewriter.has_work()) {
    credit_ -= rewriter.step(std::min(kIdleStepBytes, credit_), kIdleStepExtents);
  }
  return work_->losses.empty() && (!work_->scan.done() || rewriter.has_work());
}

void Defragmenter::save() {
  collect();
  std::vector<std::pair<InodeId, Candidate>> worst(candidates_.begin(), candidates_.end());
  std::ranges::stable_sort(worst, std::greater(), [](auto& file) { return file.second.writes; });
  worst.resize(std::min(worst.size(), kMostSavedCandidates));
  std::string text = worst.empty() ? "" : std::to_string(credit_);
  for (const auto& [inode, candidate] : worst) {
    text += fmt::format(" {}", raw(inode));
  }
  Volume& volume = tables_.volume;
  if (volume.lost_pages() == 0 && text != get_text_setting(volume, kDefragmentSetting) &&
      (text.empty() || volume.has_room_at_hand(Purpose::kNewFiles))) {
    put_text_setting(volume, kDefragmentSetting, text);
  }
}

}  // namespace ldpcfs
