// What each family makes of a spec, before it is certified. Internal to codec/families.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "codec/families/families.h"

namespace ldpcfs::codec {

struct FamilyRequest {
  const Spec& spec;
  unsigned disks = 0;
  std::optional<unsigned> parity;

  // The tolerance that a family's defaults are chosen for.
  unsigned aim() const {
    return parity.value_or(default_parity(disks));
  }

  // Runs a generator, and quotes the spec in its errors.
  template <typename Generate>
  auto generate(const Generate& generator) const {
    try {
      return generator();
    } catch (const Error& error) {
      spec.refuse(error.what());
    }
  }
};

struct FamilyDraft {
  // Canonical: every default is written out.
  std::string spec;
  TannerGraph graph;
  // Empty leaves the choice to Code.
  std::vector<SymbolId> data;
  // Known from the construction.
  unsigned proven = 0;
  // Whether the loss of the first proven + 1 columns is known to be fatal.
  bool exact = false;
};

// The families that are drawn at random: ensemble, pmds and local.
std::optional<FamilyEnsemble> requested_ensemble(const FamilyRequest& request);
TannerGraph draw_requested_graph(const FamilyRequest& request);
FamilyDraft draft_drawn(const FamilyRequest& request);

// The others.
FamilyDraft draft_small(const FamilyRequest& request);
FamilyDraft draft_flat(const FamilyRequest& request);
FamilyDraft draft_bpxor(const FamilyRequest& request);
FamilyDraft draft_mirror(const FamilyRequest& request);
FamilyDraft draft_file(const FamilyRequest& request);

}  // namespace ldpcfs::codec
