// A code as bytes, laid out in docs/codec.md. Pools keep these bytes for ever: a change needs a new
// version, and every older one must still parse.
#include <fmt/core.h>
#include <isa-l/crc.h>

#include "codec/code.h"

namespace ldpcfs::codec {
namespace {

constexpr std::uint32_t kCodeMagic = 0x45444f43;  // "CODE"
constexpr std::uint32_t kCodeVersion = 1;
constexpr std::size_t kWordBytes = 4;

std::uint32_t code_checksum(std::span<const std::byte> bytes) {
  return crc32_gzip_refl(0, reinterpret_cast<const unsigned char*>(bytes.data()), bytes.size());
}

void put_word(std::vector<std::byte>& bytes, std::size_t word) {
  for (std::size_t index = 0; index < kWordBytes; ++index) {
    bytes.push_back(static_cast<std::byte>(word >> (8 * index)));
  }
}

void put_list(std::vector<std::byte>& bytes, std::span<const SymbolId> symbols) {
  put_word(bytes, symbols.size());
  for (SymbolId symbol : symbols) {
    put_word(bytes, symbol);
  }
}

[[noreturn]] void refuse_stored_code(std::string_view cause) {
  throw Error(fmt::format("the stored code is damaged: {}", cause));
}

// Never allocates for more than the bytes that remain.
class CodeReader {
 public:
  explicit CodeReader(std::span<const std::byte> bytes) : rest_(bytes) {}

  std::span<const std::byte> take(std::size_t count) {
    if (count > rest_.size()) {
      refuse_stored_code("it ends early");
    }
    const auto taken = rest_.first(count);
    rest_ = rest_.subspan(count);
    return taken;
  }

  std::uint32_t word() {
    std::uint32_t value = 0;
    unsigned shift = 0;
    for (std::byte byte : take(kWordBytes)) {
      value |= std::to_integer<std::uint32_t>(byte) << shift;
      shift += 8;
    }
    return value;
  }

  std::uint32_t word_up_to(std::size_t most, std::string_view what) {
    const std::uint32_t value = word();
    if (value > most) {
      refuse_stored_code(fmt::format("{} is {}, above {}", what, value, most));
    }
    return value;
  }

  std::vector<SymbolId> list(std::size_t most, std::string_view what) {
    const std::uint32_t count = word_up_to(most, what);
    CodeReader items(take(count * kWordBytes));
    std::vector<SymbolId> symbols(count);
    for (SymbolId& symbol : symbols) {
      symbol = items.word();
    }
    return symbols;
  }

  std::size_t remaining() const {
    return rest_.size();
  }

 private:
  std::span<const std::byte> rest_;
};

Code::Definition read_definition(CodeReader& reader) {
  Code::Definition code;
  code.kind = static_cast<Code::Kind>(reader.word_up_to(1, "its kind"));
  code.shape.rows = reader.word();
  code.shape.columns = reader.word();
  code.tolerance = reader.word();
  const auto spec = reader.take(reader.word_up_to(kMaxSpecBytes, "the length of its spec"));
  code.spec.assign(reinterpret_cast<const char*>(spec.data()), spec.size());
  const std::uint32_t checks = reader.word_up_to(kMaxChecks, "the number of checks");
  std::size_t edges_left = kMaxEdges;
  for (std::uint32_t index = 0; index < checks; ++index) {
    code.checks.push_back(reader.list(edges_left, "the degree of a check"));
    edges_left -= code.checks.back().size();
  }
  code.data = reader.list(kMaxSymbols, "the number of data symbols");
  if (code.data.empty()) {
    refuse_stored_code("it lists no data symbols");
  }
  return code;
}

}  // namespace

std::vector<std::byte> Code::serialize() const {
  std::vector<std::byte> bytes;
  put_word(bytes, kCodeMagic);
  put_word(bytes, kCodeVersion);
  put_word(bytes, static_cast<std::size_t>(kind()));
  put_word(bytes, rows());
  put_word(bytes, columns());
  put_word(bytes, tolerance());
  put_word(bytes, spec().size());
  for (char letter : spec()) {
    bytes.push_back(static_cast<std::byte>(letter));
  }
  put_word(bytes, checks().size());
  for (const Check& check : checks()) {
    put_list(bytes, check);
  }
  put_list(bytes, data());
  put_word(bytes, code_checksum(bytes));
  return bytes;
}

CodePtr Code::parse(std::span<const std::byte> bytes) {
  CodeReader reader(bytes);
  if (reader.word() != kCodeMagic) {
    refuse_stored_code("it does not begin with CODE");
  }
  if (const std::uint32_t version = reader.word(); version != kCodeVersion) {
    throw Error(fmt::format("the stored code has format {}, and this version reads only format {}",
                            version, kCodeVersion));
  }
  Definition definition = read_definition(reader);
  if (reader.word() != code_checksum(bytes.first(bytes.size() - kWordBytes))) {
    refuse_stored_code("its checksum does not match");
  }
  if (reader.remaining() != 0) {
    refuse_stored_code("bytes follow its end");
  }
  try {
    return std::make_shared<const Code>(std::move(definition));
  } catch (const Error& error) {
    refuse_stored_code(error.what());
  }
}

}  // namespace ldpcfs::codec
