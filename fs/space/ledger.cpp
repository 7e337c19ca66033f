#include "fs/space/ledger.h"

#include <algorithm>
#include <utility>

namespace ldpcfs {
namespace {

constexpr std::uint64_t kLeastRoomForAZone = 64 * kKiB;

std::int64_t as_signed(std::uint64_t bytes) {
  return static_cast<std::int64_t>(bytes);
}

// A column on a failing member protects little, so it gets one only to make up the `least`.
void drop_failing(Members& members, std::size_t least) {
  std::size_t spare = minus(members.size(), least);
  std::erase_if(members, [&](const MemberPtr& member) {
    const bool dropped = spare > 0 && member->failing();
    spare -= dropped ? 1 : 0;
    return dropped;
  });
}

}  // namespace

bool Terms::is_target(const Member& member) const {
  return std::any_of(targets.begin(), targets.end(),
                     [&](const MemberPtr& target) { return target.get() == &member; });
}

Reservation::Reservation(Reservation&& other) noexcept
    : ledger_(other.ledger_),
      purpose_(other.purpose_),
      aside_(other.aside_),
      bytes_(std::exchange(other.bytes_, 0)) {}

Reservation& Reservation::operator=(Reservation other) noexcept {
  std::swap(ledger_, other.ledger_);
  std::swap(purpose_, other.purpose_);
  std::swap(aside_, other.aside_);
  std::swap(bytes_, other.bytes_);
  return *this;
}

Reservation::~Reservation() {
  give_back(bytes_);
}

Reservation::operator bool() const {
  return bytes_ > 0;
}

Purpose Reservation::purpose() const {
  return purpose_;
}

std::uint64_t Reservation::bytes() const {
  return bytes_;
}

void Reservation::give_back(std::uint64_t bytes) {
  if (bytes_ > 0) {
    const MutexLock lock(ledger_->mutex_);
    ledger_->take_back(*this, std::min(bytes, bytes_));
  }
}

Ledger::Ledger(Roster& roster, Allocator& allocator, Geometry& geometry)
    : roster_(roster), allocator_(allocator), geometry_(geometry) {}

std::uint64_t Ledger::terms_version() const {
  return roster_.version() + geometry_.version();
}

void Ledger::update() {
  if (const std::uint64_t version = terms_version(); !terms_ || terms_->version != version) {
    Terms terms{version, roster_.staying()};
    drop_failing(terms.targets, geometry_.parity() + 1);
    if (terms.targets.size() <= geometry_.parity()) {
      terms.targets = roster_.active();
    }
    if (const unsigned width = terms.targets.size(); width > 0) {
      terms.parity = std::min(geometry_.parity(), width - 1);
      terms.widest = geometry_.shape_for(width);
      terms.layer_bytes = terms.widest.segment_bytes * width / terms.widest.columns;
    }
    terms_ = std::make_shared<const Terms>(std::move(terms));
    counted_version_.reset();
  }
  if (const std::uint64_t version = allocator_.version(); counted_version_ != version) {
    rooms_ = allocator_.rooms();
    capacity_ = capacity_with([](const Member&) { return 0; });
    std::int64_t least = INT32_MAX;
    for (const Room& room : rooms_) {
      least = terms_->is_target(*room.member) ? std::min(least, room.usable()) : least;
    }
    least_room_bytes_ = std::max<std::int64_t>(least, 0) * roster_.zone_bytes();
    counted_version_ = version;
  }
}

Ledger::Capacity Ledger::capacity_with(const std::function<std::int64_t(const Member&)>& change) {
  std::vector<std::int64_t> usable;
  std::vector<std::int64_t> physical;
  for (const Room& room : rooms_) {
    if (terms_->is_target(*room.member)) {
      usable.push_back(room.usable() + change(*room.member));
      physical.push_back(room.spare + change(*room.member));
    }
  }
  const auto shape_of = [this](unsigned width) {
    return geometry_.shape_for(width);
  };
  return {capacity_of(usable, terms_->parity, shape_of),
          capacity_of(physical, terms_->parity, shape_of)};
}

std::int64_t Ledger::room_in(const Capacity& capacity, Purpose purpose,
                             std::uint64_t garbage) const {
  const Shape& widest = terms_->widest;
  const std::int64_t left =
      as_signed(open_room_) - as_signed(reserved_ + data_reserve(purpose, widest));
  if (purpose >= Purpose::kCleaner) {
    return capacity.physical + left - as_signed(reserved_by_cleaner_);
  }
  if (purpose == Purpose::kJobs) {
    return capacity.physical + left;
  }
  return capacity.usable + left - as_signed(aside_) +
         as_signed(std::min(garbage, garbage_credit(widest)));
}

std::int64_t Ledger::firm_room_in(const Capacity& capacity, Purpose purpose,
                                  std::uint64_t garbage) const {
  return room_in(capacity, purpose, garbage) -
         as_signed(minus(open_room_, terms_->widest.segment_bytes));
}

TermsPtr Ledger::terms() {
  const MutexLock lock(mutex_);
  update();
  return terms_;
}

std::int64_t Ledger::room(Purpose purpose, std::uint64_t garbage) {
  const MutexLock lock(mutex_);
  update();
  return room_in(capacity_, purpose, garbage);
}

Reservation Ledger::reserve(Purpose purpose, std::uint64_t least, std::uint64_t most,
                            std::uint64_t garbage) {
  const MutexLock lock(mutex_);
  update();
  const std::int64_t bytes = std::min(room_in(capacity_, purpose, garbage), as_signed(most));
  return grant(purpose, bytes >= as_signed(least) ? bytes : 0, false);
}

Reservation Ledger::set_aside(std::uint64_t bytes) {
  const MutexLock lock(mutex_);
  return grant(Purpose::kJobs, bytes, true);
}

std::uint64_t& Ledger::total_of(const Reservation& reservation) {
  if (reservation.aside_) {
    return aside_;
  }
  return reservation.purpose_ >= Purpose::kCleaner ? reserved_by_cleaner_ : reserved_;
}

Reservation Ledger::grant(Purpose purpose, std::uint64_t bytes, bool aside) {
  Reservation reservation;
  reservation.ledger_ = this;
  reservation.purpose_ = purpose;
  reservation.aside_ = aside;
  reservation.bytes_ = bytes;
  total_of(reservation) += bytes;
  has_reservations_ = reserved_ + reserved_by_cleaner_ > 0;
  return reservation;
}

void Ledger::take_back(Reservation& reservation, std::uint64_t bytes) {
  std::uint64_t& total = total_of(reservation);
  if (roster_.halt().verify(bytes <= total, "the ledger's totals cover each reservation")) {
    total -= bytes;
  }
  reservation.bytes_ -= bytes;
  has_reservations_ = reserved_ + reserved_by_cleaner_ > 0;
}

bool Ledger::has_reservations() const {
  return has_reservations_;
}

std::uint64_t Ledger::least_room_bytes() const {
  return least_room_bytes_;
}

std::vector<Room> Ledger::offers(bool use_headroom) const {
  std::vector<Room> rooms = rooms_;
  for (Room& room : rooms) {
    room.spare = use_headroom ? room.spare : room.usable();
  }
  const Terms& terms = *terms_;
  std::erase_if(
      rooms, [&](const Room& room) { return room.spare <= 0 || !terms.is_target(*room.member); });
  return rooms;
}

std::optional<Ledger::NewSegment> Ledger::place_segment(const Reservation& reservation,
                                                        std::uint64_t turn) {
  roster_.halt().check(reservation && !reservation.aside_, "a segment is placed for a reservation");
  const MutexLock lock(mutex_);
  update();
  std::vector<Room> rooms = offers(false);
  if (rooms.size() <= terms_->parity && reservation.purpose_ >= Purpose::kJobs) {
    rooms = offers(true);
  }
  if (rooms.size() <= terms_->parity) {
    return std::nullopt;
  }
  NewSegment segment{{}, static_cast<unsigned>(rooms.size())};
  const Shape shape = geometry_.shape_for(segment.width);
  // A code of fixed width goes on the emptiest members.
  while (rooms.size() > shape.columns) {
    const auto fullest = std::min_element(rooms.rbegin(), rooms.rend(),
                                          [](auto& a, auto& b) { return a.spare < b.spare; });
    rooms.erase(std::prev(fullest.base()));
  }
  std::vector<ZoneReservation> zones;
  for (std::size_t i = 0; i < rooms.size(); ++i) {
    if (!zones.emplace_back(allocator_.reserve(rooms[(i + turn) % rooms.size()].member, 1))) {
      return std::nullopt;
    }
  }
  for (ZoneReservation& zone : zones) {
    segment.columns.push_back(zone.take());
  }
  open_room_ += shape.segment_bytes;
  return segment;
}

std::int64_t Ledger::lack_for_another_segment(Purpose purpose) {
  const MutexLock lock(mutex_);
  update();
  // What has been reserved may go into the segments that are open.
  const std::uint64_t unclaimed = minus(open_room_, reserved_);
  return as_signed(terms_->widest.segment_bytes + unclaimed) - room_in(capacity_, purpose, 0);
}

void Ledger::set_open_room(std::uint64_t bytes) {
  const MutexLock lock(mutex_);
  open_room_ = bytes;
}

void Ledger::spend(Reservation& reservation, std::uint64_t bytes, std::uint64_t padding) {
  const MutexLock lock(mutex_);
  roster_.halt().check(!reservation.aside_ && bytes <= reservation.bytes_,
                       "no more is appended than was reserved");
  roster_.halt().check(bytes + padding <= open_room_,
                       "the open segments have room for what they take");
  open_room_ -= bytes + padding;
  take_back(reservation, bytes);
}

ZoneReservation Ledger::reserve_column(const MemberPtr& target, const Member& vacated) {
  const MutexLock lock(mutex_);
  update();
  if (std::none_of(rooms_.begin(), rooms_.end(),
                   [&](const Room& room) { return room.member == target && room.spare > 0; })) {
    return {};
  }
  const Capacity after = capacity_with([&](const Member& member) {
    return (&member == &vacated ? 1 : 0) - (&member == target.get() ? 1 : 0);
  });
  const bool allowed =
      after.physical >= capacity_.physical || firm_room_in(after, Purpose::kJobs, 0) >= 0;
  return allowed ? allocator_.reserve(target, 1) : ZoneReservation();
}

bool Ledger::may_grow_metadata(const Capacity& after, const Growth& growth) const {
  const Purpose purpose = growth.purpose;
  const std::int64_t layer = as_signed(terms_->layer_bytes);
  if (!growth.required) {
    return firm_room_in(after, Purpose::kNewFiles, 0) >= layer;
  }
  // Zones come whole, so applications may round up what they have left, out of the headroom.
  if (purpose == Purpose::kNewFiles) {
    return firm_room_in(after, purpose, growth.garbage) + layer >= as_signed(kLeastRoomForAZone);
  }
  // The later classes may use the headroom. The cleaner must keep the means to free more.
  const std::int64_t for_jobs = firm_room_in(after, Purpose::kJobs, 0);
  if (purpose == Purpose::kEdits) {
    const Shape& widest = terms_->widest;
    return for_jobs >= as_signed(data_reserve(purpose, widest) - garbage_credit(widest) -
                                 data_reserve(Purpose::kJobs, widest));
  }
  return purpose == Purpose::kDeletion || for_jobs >= 0;
}

bool Ledger::extend_metadata(const Members& members, std::uint32_t zones, const Growth& growth) {
  const MutexLock lock(mutex_);
  update();
  std::map<const Member*, std::int64_t> lacking;
  for (const MemberPtr& member : members) {
    if (const std::uint64_t more = minus(zones, member->metadata_zones().size()); more > 0) {
      lacking[member.get()] = as_signed(more);
    }
  }
  if (lacking.empty()) {
    return true;
  }
  const auto is_short = [&](const Room& room) {
    return room.spare < lacking[room.member.get()];
  };
  if (std::any_of(rooms_.begin(), rooms_.end(), is_short) ||
      !may_grow_metadata(capacity_with([&](const Member& member) { return -lacking[&member]; }),
                         growth)) {
    return false;
  }
  bool granted = true;
  for (const MemberPtr& member : members) {
    std::vector<ZoneId> list = member->metadata_zones();
    for (ZoneReservation more = allocator_.reserve(member, lacking[member.get()]); more;) {
      list.push_back(take_metadata_zone(more, list.size(), false).zone);
      member->set_metadata_zones(list);
    }
    // One that has been lost meanwhile needs none.
    granted = granted && (list.size() >= zones || !member->present());
  }
  return granted;
}

std::optional<Placement> Ledger::take_other_metadata_zone(const MemberPtr& member,
                                                          std::size_t index) {
  const MutexLock lock(mutex_);
  update();
  const Capacity after =
      capacity_with([&](const Member& other) { return &other == member.get() ? -1 : 0; });
  const std::vector<ZoneId> zones = member->metadata_zones();
  // The area may have shrunk since the caller looked.
  if (index >= zones.size()) {
    return std::nullopt;
  }
  const bool must_move = allocator_.is_fenced({member, zones[index]});
  if (allocator_.room_of(member).spare <= 0 ||
      (!must_move &&
       (firm_room_in(after, Purpose::kJobs, 0) < 0 || !allocator_.can_scatter(member)))) {
    return std::nullopt;
  }
  ZoneReservation zone = allocator_.reserve(member, 1);
  return zone ? std::optional(take_metadata_zone(zone, index, true)) : std::nullopt;
}

bool Ledger::fence(const MemberPtr& member, std::uint64_t size) {
  const MutexLock lock(mutex_);
  update();
  const std::int64_t before = capacity_.physical;
  if (!allocator_.fence(member, size)) {
    return false;
  }
  update();
  if (size < member->size() && capacity_.physical < before &&
      firm_room_in(capacity_, Purpose::kJobs, 0) < 0) {
    allocator_.lift_fence(member);
    return false;
  }
  return true;
}

Placement Ledger::take_metadata_zone(ZoneReservation& reservation, std::size_t index,
                                     bool may_lack_space) {
  std::set<ZoneId> elsewhere;
  for (const MemberPtr& other : roster_.all()) {
    if (const std::vector<ZoneId> zones = other->metadata_zones(); index < zones.size()) {
      elsewhere.insert(zones[index]);
    }
  }
  const std::uint64_t draw = checksum({}, raw(reservation.member()->id()) + allocator_.version());
  return reservation.take_scattered(draw, elsewhere, may_lack_space);
}

}  // namespace ldpcfs
