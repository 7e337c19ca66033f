// Gets all that can be got of one damaged stripe.
#pragma once

#include <cstdint>
#include <vector>

#include "fs/segments/stripe_loader.h"

namespace ldpcfs {

class Salvage {
 public:
  // Adds to `findings`, which must outlive it.
  Salvage(const StoreIo& io, LayoutPtr layout, std::uint32_t stripe, std::uint64_t seed,
          StripeLoader::Findings& findings);

  // Before recover(): the bad blocks of a failing member are looked for even if the stripe can do
  // without them, until it is past healing.
  void try_to_heal_failing_members();
  // Reads every copy of every block, and decodes what the equations determine. Sound columns that
  // are not `chosen` are read only if anything is lost without them.
  void recover(const std::vector<bool>& chosen);
  // Writes what was recovered over the blocks that were bad.
  void heal();

  // Null if it is lost.
  const std::byte* symbol(SymbolId symbol) const;
  const std::vector<std::uint64_t>& sums() const;

 private:
  enum class State : std::uint8_t {
    kAbsent,
    kGivenUp,
    kUnreadable,
    kUnverified,
    kIncomplete,
    kGood
  };

  // One reading of the stripe: from where its columns are, or from where they were.
  struct Copy {
    StripeRun run;
    std::vector<State> blocks;
  };

  // Returns whether it has every symbol.
  bool recover_from(const std::vector<const Placement*>& places);
  bool gives_up_on(const Member& member) const;
  Copy read(const std::vector<const Placement*>& places);
  bool try_read(const std::vector<const Placement*>& places, Copy& copy);
  void verify_trailers(Copy& copy);
  void verify_symbols(Copy& copy) const;
  void decode();
  void find_incomplete_trailers();
  void find_holes();
  void count_faults();
  bool is_faulty(BlockIndex block) const;
  bool is_members_fault(BlockIndex block) const;

  const StoreIo io_;
  const LayoutPtr layout_;
  const StripeFormat& format_;
  const std::uint32_t stripe_;
  const std::uint64_t seed_;
  const std::int64_t began_;
  StripeLoader::Findings& findings_;
  std::vector<std::uint64_t> sums_;
  // Each block is tried even on a member that is failing, where each try may take seconds.
  bool thorough_ = false;
  bool heals_failing_ = false;
  Copy own_;
  std::vector<bool> good_;
};

}  // namespace ldpcfs
