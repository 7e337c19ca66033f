// One list of fields for each structure serves both to write it and to read it.
#include "fs/control/message.h"

#include <bit>
#include <optional>
#include <type_traits>
#include <vector>

namespace ldpcfs {
namespace {

void fields(auto& wire, Greeting& it) {
  wire(it.version, it.mount_point, it.closing);
}

void fields(auto& wire, Failure& it) {
  wire(it.code, it.text);
}

void fields(auto& wire, MountFlags& it) {
  wire(it.bits);
}

void fields(auto& wire, MemberStatus& it) {
  wire(it.id, it.path, it.state, it.reason, it.size, it.used, it.read_errors, it.write_errors,
       it.checksum_errors, it.healed_blocks, it.bytes_read, it.bytes_written, it.failing, it.slow,
       it.bypassed, it.latency_seconds, it.peer_latency_seconds, it.offline, it.cleared_read_errors,
       it.cleared_write_errors, it.cleared_checksum_errors, it.cleared_healed_blocks, it.reads,
       it.writes, it.read_seconds, it.write_seconds, it.model, it.serial);
}

void fields(auto& wire, SpareStatus& it) {
  wire(it.path, it.state, it.size, it.replaces);
}

void fields(auto& wire, EndedJob& it) {
  wire(it.name, it.result, it.summary);
}

void fields(auto& wire, JobStatus& it) {
  wire(it.name, it.running, it.done, it.total, it.bytes_per_second, it.waiting, it.member,
       it.successor, it.paused, it.queued);
}

void fields(auto& wire, ScrubRecord& it) {
  wire(it.finished, it.errors_found, it.errors_corrected);
}

void fields(auto& wire, PoolStatus& it) {
  wire(it.id, it.label, it.state, it.tolerance, it.parity, it.code, it.kernel, it.io,
       it.format_version, it.read_only, it.failure, it.suspended, it.needs_room, it.capacity,
       it.available, it.files, it.bytes_written, it.bytes_moved, it.members, it.jobs, it.last_scrub,
       it.lost_metadata_pages, it.needs_repair, it.features, it.missing_features,
       it.unscrubbed_seconds, it.spares, it.last_job, it.open_seconds, it.busy);
}

void fields(auto& wire, NamedFile& it) {
  wire(it.path, it.inode);
}

void fields(auto& wire, JobRequest& it) {
  wire(it.kind, it.repair, it.member, it.disks, it.sources, it.size, it.force, it.parity, it.code,
       it.rate_limit, it.files);
}

void fields(auto& wire, ByteRange& it) {
  wire(it.offset, it.length);
}

void fields(auto& wire, LostFile& it) {
  wire(it.path, it.ranges);
}

void fields(auto& wire, JobReport& it) {
  wire(it.verdict, it.resumed, it.bytes_checked, it.bytes_rebuilt, it.bytes_read_to_rebuild,
       it.bytes_moved, it.errors_found, it.errors_corrected, it.problems, it.missing_members,
       it.lost_files, it.bytes_trimmed, it.size_before, it.size_after);
}

void fields(auto& wire, AdminRequest& it) {
  wire(it.kind, it.subject, it.size, it.force);
}

void fields(auto& wire, AdminReport& it) {
  wire(it.changed, it.notes);
}

void fields(auto& wire, Event& it) {
  wire(it.time, it.kind, it.text);
}

bool is_known(SpareStatus::State state) {
  return state >= SpareStatus::State::kAvailable && state <= SpareStatus::State::kMissing;
}

bool is_known(EndedJob::Result result) {
  return result >= EndedJob::Result::kDone && result <= EndedJob::Result::kStopped;
}

bool is_known(AdminRequest::Kind kind) {
  return kind >= AdminRequest::Kind::kPauseJobs && kind <= AdminRequest::Kind::kLabel;
}

bool is_known(Event::Kind kind) {
  return kind >= Event::Kind::kCommand && kind <= Event::Kind::kJob;
}

bool is_known(MemberStatus::State state) {
  return state >= MemberStatus::State::kOnline && state <= MemberStatus::State::kFailing;
}

bool is_known(PoolStatus::State state) {
  return state >= PoolStatus::State::kHealthy && state <= PoolStatus::State::kDamaged;
}

bool is_known(JobRequest::Kind kind) {
  return kind >= JobRequest::Kind::kFsck && kind <= JobRequest::Kind::kRewrite;
}

bool is_known(JobReport::Verdict verdict) {
  return verdict == JobReport::Verdict::kClean || verdict == JobReport::Verdict::kCorrected ||
         verdict == JobReport::Verdict::kDamaged;
}

class FieldWriter {
 public:
  void operator()(auto&... values) {
    (put(values), ...);
  }

  Bytes take() {
    return writer_.take();
  }

 private:
  template <typename T>
  void put(T& value) {
    if constexpr (std::is_same_v<T, std::string>) {
      writer_.put_text(value);
    } else if constexpr (std::is_same_v<T, double>) {
      writer_.put(std::bit_cast<std::uint64_t>(value));
    } else if constexpr (std::is_scalar_v<T>) {
      writer_.put(value);
    } else {
      fields(*this, value);
    }
  }

  template <typename T>
  void put(std::optional<T>& value) {
    writer_.put(value.has_value());
    if (value) {
      put(*value);
    }
  }

  template <typename T>
  void put(std::vector<T>& values) {
    writer_.put(static_cast<std::uint32_t>(values.size()));
    for (T& value : values) {
      put(value);
    }
  }

  ByteWriter writer_;
};

class FieldReader {
 public:
  explicit FieldReader(ByteView bytes) : reader_(bytes, "control message") {}

  void operator()(auto&... values) {
    (get(values), ...);
  }

  void finish() const {
    reader_.expect(reader_.done());
  }

 private:
  template <typename T>
  void get(T& value) {
    if constexpr (std::is_same_v<T, std::string>) {
      value = reader_.get_text();
    } else if constexpr (std::is_same_v<T, double>) {
      value = std::bit_cast<double>(reader_.get<std::uint64_t>());
    } else if constexpr (std::is_enum_v<T>) {
      reader_.get(value);
      reader_.expect(is_known(value));
    } else if constexpr (std::is_scalar_v<T>) {
      reader_.get(value);
    } else {
      fields(*this, value);
    }
  }

  template <typename T>
  void get(std::optional<T>& value) {
    if (reader_.get<bool>()) {
      get(value.emplace());
    }
  }

  template <typename T>
  void get(std::vector<T>& values) {
    for (std::size_t left = reader_.get_count(1); left > 0; --left) {
      get(values.emplace_back());
    }
  }

  ByteReader reader_;
};

}  // namespace

template <typename T>
Message make_message(Message::Type type, T body) {
  FieldWriter writer;
  writer(body);
  return {type, writer.take()};
}

template <typename T>
T body_of(const Message& message) {
  T body;
  FieldReader reader(message.body);
  reader(body);
  reader.finish();
  return body;
}

template Message make_message(Message::Type, Greeting);
template Message make_message(Message::Type, Failure);
template Message make_message(Message::Type, MountFlags);
template Message make_message(Message::Type, PoolStatus);
template Message make_message(Message::Type, JobRequest);
template Message make_message(Message::Type, JobStatus);
template Message make_message(Message::Type, JobReport);
template Message make_message(Message::Type, AdminRequest);
template Message make_message(Message::Type, AdminReport);
template Message make_message(Message::Type, std::vector<Event>);
template AdminRequest body_of(const Message&);
template AdminReport body_of(const Message&);
template std::vector<Event> body_of(const Message&);
template Greeting body_of(const Message&);
template Failure body_of(const Message&);
template MountFlags body_of(const Message&);
template PoolStatus body_of(const Message&);
template JobRequest body_of(const Message&);
template JobStatus body_of(const Message&);
template JobReport body_of(const Message&);

}  // namespace ldpcfs
