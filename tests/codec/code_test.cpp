// Making, fitting, stacking and storing codes.
#include "codec/code.h"

#include <gtest/gtest.h>
#include <isa-l/crc.h>

#include "codec/certifier.h"
#include "tests/codec/stripe.h"

namespace ldpcfs::codec {
namespace {

// Three columns of one row that XOR to zero.
Code::Definition single_parity() {
  return {.spec = "x", .shape = {1, 3}, .checks = {{0, 1, 2}}, .tolerance = 1};
}

std::string hexadecimal(std::span<const std::byte> bytes) {
  std::string text;
  for (std::byte byte : bytes) {
    text += "0123456789abcdef"[std::to_integer<unsigned>(byte) / 16];
    text += "0123456789abcdef"[std::to_integer<unsigned>(byte) % 16];
  }
  return text;
}

void mend_code_checksum(std::vector<std::byte>& bytes) {
  const std::size_t size = bytes.size() - 4;
  const std::uint32_t sum =
      crc32_gzip_refl(0, reinterpret_cast<const unsigned char*>(bytes.data()), size);
  for (unsigned index = 0; index < 4; ++index) {
    bytes[size + index] = static_cast<std::byte>(sum >> (8 * index));
  }
}

TEST(Code, TakesItsDataFromTheLeft) {
  EXPECT_EQ(listed(Code(single_parity()).data()), (SymbolList{0, 1}));
}

TEST(Code, HoldsDataAtAnyInformationSet) {
  Code::Definition definition{.spec = "x",
                              .shape = {2, 3},
                              .checks = {{0, 2, 4}, {1, 3, 5}},
                              .data = {0, 3, 4, 5},
                              .tolerance = 1};
  const Coder coder(std::make_shared<const Code>(definition));
  EXPECT_EQ(listed(coder.code().data()), definition.data);
  EXPECT_TRUE(Stripe(coder, 1).satisfies_checks());
  definition.data = {0, 1, 2, 4};
  EXPECT_THROW(Code{definition}, Error);
}

TEST(Code, RefusesMalformedDefinitions) {
  using Definition = Code::Definition;
  const std::vector<void (*)(Definition&)> faults = {
      [](Definition& code) { code.shape.rows = 0; },
      [](Definition& code) { code.shape.rows = 1U << 31; },
      [](Definition& code) { code.shape.columns = kMaxColumns + 1; },
      [](Definition& code) { code.tolerance = 2; },
      [](Definition& code) { code.tolerance = 3; },
      [](Definition& code) { code.checks[0].back() = 3; },
      [](Definition& code) { code.checks[0].back() = 1; },
      [](Definition& code) { code.checks.resize(kMaxChecks + 1); },
      [](Definition& code) { code.data.push_back(0); },
      [](Definition& code) { code.kind = Code::Kind::kReedSolomon; },
      [](Definition& code) { code.spec.resize(kMaxSpecBytes + 1); },
  };
  for (std::size_t index = 0; index < faults.size(); ++index) {
    Definition definition = single_parity();
    faults[index](definition);
    EXPECT_THROW(Code{definition}, Error) << "fault " << index;
  }
}

TEST(Code, RefusesImpossibleRequests) {
  for (const char* spec : {"ldpc", "rs"}) {
    EXPECT_THROW(make_code(spec, 1, std::nullopt), Error);
    EXPECT_THROW(make_code(spec, 61, 2), Error);
    EXPECT_THROW(make_code(spec, 8, 0), Error);
    EXPECT_THROW(make_code(spec, 8, 7), Error);
    EXPECT_THROW(make_code(spec, 3, 3), Error);
    EXPECT_EQ(make_code(spec, 4, std::nullopt)->tolerance(), 1);
    EXPECT_EQ(make_code(spec, 5, std::nullopt)->tolerance(), 2);
  }
  for (const char* spec : {"", ":", "ldpx", "ldpc:rows=31", "rs:=", "rs:a=1,a=1", "file:"}) {
    EXPECT_THROW(make_code(spec, 8, 2), Error) << spec;
  }
}

TEST(Code, FitsAnyNumberOfDisks) {
  for (const char* spec : {"ldpc", "rs"}) {
    const CodePtr code = make_code(spec, 8, 2);
    EXPECT_EQ(fit_code(code, 8, 2), code);
    EXPECT_THROW(fit_code(code, 0, 2), Error);
    for (unsigned disks : {1, 2, 3, 7, 9, 70}) {
      const Coder coder(fit_code(code, disks, 2));
      EXPECT_EQ(coder.code().columns(), std::min(disks, kMaxColumns));
      EXPECT_EQ(coder.code().tolerance(), std::min(disks - 1, 2U));
      EXPECT_EQ(coder.code().spec(), disks == 1 ? "ldpc" : spec);
      EXPECT_TRUE(Stripe(coder, disks).satisfies_checks());
    }
  }
}

TEST(Code, StackKeepsRateAndTolerance) {
  const auto code = std::make_shared<const Code>(single_parity());
  EXPECT_EQ(stack_code(code, 1), code);
  const CodePtr stack = stack_code(code, 31);
  EXPECT_EQ(stack->rows(), 31);
  EXPECT_EQ(stack->data().size(), 62);
  EXPECT_EQ(certify(stack->definition().shape, stack->checks()).tolerance, 1);
}

TEST(StackCode, PutsTheCopiesOfARowSideBySide) {
  const auto two_rows = std::make_shared<const Code>(
      Code::Definition{.spec = "x", .shape = {2, 2}, .checks = {{0, 2}, {1, 3}}, .data = {0, 3}});
  const CodePtr stack = stack_code(two_rows, 6);
  EXPECT_EQ(stack->definition().data, (std::vector<SymbolId>{0, 1, 2, 9, 10, 11}));
}

// Pools hold these bytes, so this expectation may never change. docs/codec.md explains them.
TEST(CodeFormat, IsAsDocumented) {
  EXPECT_EQ(hexadecimal(Code(single_parity()).serialize()),
            "434f4445010000000000000001000000030000000100000001000000780100000003000000"
            "00000000010000000200000002000000000000000100000007f8dca4");
}

TEST(CodeFormat, KeepsTheWholeDefinition) {
  std::mt19937 random(1);
  for (const CodePtr& code :
       {make_code("ldpc", 40, 6), make_code("rs", 8, 2), random_code({9, 7}, 20, 3, random)}) {
    const CodePtr copy = Code::parse(code->serialize());
    EXPECT_EQ(copy->spec(), code->spec());
    EXPECT_EQ(copy->kind(), code->kind());
    EXPECT_EQ(copy->rows(), code->rows());
    EXPECT_EQ(copy->columns(), code->columns());
    EXPECT_EQ(copy->tolerance(), code->tolerance());
    EXPECT_EQ(copy->definition().checks, code->definition().checks);
    EXPECT_EQ(listed(copy->data()), listed(code->data()));
  }
}

TEST(CodeFormat, RefusesEveryTruncationAndFlippedBit) {
  std::vector<std::byte> bytes = Code(single_parity()).serialize();
  for (std::size_t index = 0; index < bytes.size(); ++index) {
    EXPECT_THROW(Code::parse(std::span(bytes).first(index)), Error);
    for (unsigned bit = 0; bit < 8; ++bit) {
      bytes[index] ^= std::byte{1} << bit;
      EXPECT_THROW(Code::parse(bytes), Error);
      bytes[index] ^= std::byte{1} << bit;
    }
  }
  bytes.push_back({});
  EXPECT_THROW(Code::parse(bytes), Error);
}

TEST(CodeFormat, DamageUnderAValidChecksumIsRefusedOrGivesAWorkingCode) {
  unsigned refused = 0;
  unsigned accepted = 0;
  for (unsigned seed = 0; seed < 1000; ++seed) {
    SCOPED_TRACE("seed " + std::to_string(seed));
    std::mt19937 random(seed);
    std::vector<std::byte> bytes = random_code({2, 5}, 4, 2, random)->serialize();
    bytes[random() % bytes.size()] ^= std::byte{1} << (random() % 8);
    mend_code_checksum(bytes);
    CodePtr code;
    try {
      code = Code::parse(bytes);
    } catch (const Error&) {
      ++refused;
      continue;
    }
    ++accepted;
    const Coder coder(code);
    ASSERT_TRUE(Stripe(coder, seed).satisfies_checks());
  }
  EXPECT_GT(refused, 0);
  EXPECT_GT(accepted, 0);
}

}  // namespace
}  // namespace ldpcfs::codec
