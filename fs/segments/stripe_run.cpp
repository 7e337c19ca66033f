#include "fs/segments/stripe_run.h"

#include <cstring>

namespace ldpcfs {

StripeRun::StripeRun(FormatPtr format, std::uint32_t stripes, BufferPool& buffers)
    : format_(std::move(format)), stripes_(stripes), buffer_(buffers.take(buffer_bytes())) {}

const Buffer& StripeRun::buffer() const {
  return buffer_;
}

std::uint64_t StripeRun::buffer_bytes() const {
  return format_->chunk_bytes() * format_->columns() * stripes_;
}

std::byte* StripeRun::block(std::uint32_t stripe, BlockIndex index) const {
  const std::size_t chunk = format_->chunk_blocks();
  return buffer_.get() +
         ((index / chunk * stripes_ + stripe) * chunk + index % chunk) * kBlockBytes;
}

std::span<std::byte> StripeRun::column(unsigned column) const {
  return {block(0, column * format_->chunk_blocks()), stripes_ * format_->chunk_bytes()};
}

std::vector<std::byte*> StripeRun::symbols(std::uint32_t stripe) const {
  const unsigned rows = format_->rows();
  std::vector<std::byte*> pointers(format_->code().symbols());
  for (unsigned column = 0; column < format_->columns(); ++column) {
    std::byte* chunk = block(stripe, column * format_->chunk_blocks());
    for (unsigned row = 0; row < rows; ++row) {
      pointers[column * rows + row] = chunk + row * kBlockBytes;
    }
  }
  return pointers;
}

std::span<std::byte> StripeRun::data_at(std::uint64_t offset, std::uint64_t limit) const {
  const std::uint64_t stripe_bytes = format_->stripe_bytes();
  const StripeFormat::DataRun run = format_->locate(offset % stripe_bytes, limit);
  return {block(offset / stripe_bytes, format_->block_of(run.symbol)) + run.skip, run.length};
}

void StripeRun::copy_in(std::uint64_t offset, ByteView bytes) const {
  while (!bytes.empty()) {
    const std::span<std::byte> target = data_at(offset, bytes.size());
    std::memcpy(target.data(), bytes.data(), target.size());
    offset += target.size();
    bytes = bytes.subspan(target.size());
  }
}

void StripeRun::slice(std::uint64_t offset, std::uint64_t length, Slices& out) const {
  for (const std::uint64_t end = offset + length; offset < end;) {
    out.push_back({buffer_, data_at(offset, end - offset)});
    offset += out.back().bytes.size();
  }
}

void StripeRun::seal(std::uint32_t stripe, std::uint64_t seed) const {
  format_->seal(symbols(stripe), seed);
}

}  // namespace ldpcfs
