#include "fs/members/member_state.h"

#include <gtest/gtest.h>

#include <array>
#include <string>

namespace ldpcfs {
namespace {

// By Presence and by Tenure. A state is written as one letter of each.
constexpr std::string_view kPresenceLetters = "0sbja";
constexpr std::string_view kTenureLetters = "SDRG";

struct TableRow {
  Transition transition;
  std::string_view name;
  Guard guard;
  // Each state that it leads from, and where to.
  std::string_view steps;
};

constexpr std::array<TableRow, 12> kTable = {{
    {Transition::kAdopt, "adopt", Guard::kNone, "0S>bS "},
    {Transition::kOpen, "open", Guard::kSameHistory, "0S>aS 0D>aD "},
    {Transition::kReturn, "return", Guard::kSameHistory, "0S>bS 0D>bD "},
    {Transition::kLend, "lend", Guard::kSameMember, "0S>sS 0D>sD 0R>sR "},
    {Transition::kJoin, "join", Guard::kNone, "bS>jS bD>jD "},
    {Transition::kActivate, "activate", Guard::kNone, "jS>aS jD>aD "},
    {Transition::kLose, "lose", Guard::kNone,
     "sS>0S bS>0S jS>0S aS>0S sD>0D bD>0D jD>0D aD>0D sR>0R bR>0R jR>0R aR>0R "},
    {Transition::kReplace, "replace", Guard::kNone,
     "0S>0D sS>sD bS>bD jS>jD aS>aD 0D>0D sD>sD bD>bD jD>jD aD>aD "},
    {Transition::kRemove, "remove", Guard::kOthersSuffice,
     "0S>0D sS>sD bS>bD jS>jD aS>aD 0D>0D sD>sD bD>bD jD>jD aD>aD "},
    {Transition::kStay, "stay", Guard::kNone, "0D>0S sD>sS bD>bS jD>jS aD>aS "},
    {Transition::kRetire, "retire", Guard::kDispensable,
     "0S>0R sS>sR bS>sR jS>sR aS>sR 0D>0R sD>sR bD>sR jD>sR aD>sR "},
    {Transition::kLetGo, "let go", Guard::kDispensable,
     "0S>0G sS>0G bS>0G jS>0G aS>0G 0D>0G sD>0G bD>0G jD>0G aD>0G 0R>0G sR>0G bR>0G jR>0G aR>0G "},
}};

std::string letters_of(MemberState state) {
  return {kPresenceLetters[static_cast<std::size_t>(state.presence)],
          kTenureLetters[static_cast<std::size_t>(state.tenure)]};
}

TEST(MemberState, EachTransitionLeadsFromExactlyTheseStatesUnderThisGuard) {
  for (const TableRow& row : kTable) {
    std::string steps;
    for (std::size_t tenure = 0; tenure < kTenureLetters.size(); ++tenure) {
      for (std::size_t presence = 0; presence < kPresenceLetters.size(); ++presence) {
        const MemberState from{static_cast<Presence>(presence), static_cast<Tenure>(tenure)};
        if (const std::optional<MemberState> to = state_after(from, row.transition)) {
          steps += letters_of(from) + ">" + letters_of(*to) + " ";
        }
      }
    }
    EXPECT_EQ(steps, row.steps) << row.name;
    EXPECT_EQ(guard_of(row.transition), row.guard) << row.name;
    EXPECT_EQ(name_of(row.transition), row.name);
  }
}

}  // namespace
}  // namespace ldpcfs
