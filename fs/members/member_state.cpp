#include "fs/members/member_state.h"

#include <array>

namespace ldpcfs {
namespace {

template <typename... Values>
constexpr unsigned set_of(Values... values) {
  return ((1U << static_cast<unsigned>(values)) | ...);
}

struct Rule {
  Transition transition;
  std::string_view name;
  unsigned from_presence;
  unsigned from_tenure;
  // Empty where that part stays as it is.
  std::optional<Presence> presence;
  std::optional<Tenure> tenure;
  Guard guard;
};

constexpr std::array<Rule, 12> make_rules() {
  using enum Presence;
  using enum Tenure;
  using enum Transition;
  using enum Guard;
  constexpr unsigned kPresent = set_of(kSource, kBehind, kJoining, kActive);
  constexpr unsigned kAny = kPresent | set_of(kAbsent);
  constexpr unsigned kListed = set_of(kStaying, kDraining);
  constexpr unsigned kKnown = kListed | set_of(kRetired);
  return {{
      {kAdopt, "adopt", set_of(kAbsent), set_of(kStaying), kBehind, {}, kNone},
      {kOpen, "open", set_of(kAbsent), kListed, kActive, {}, kSameHistory},
      {kReturn, "return", set_of(kAbsent), kListed, kBehind, {}, kSameHistory},
      {kLend, "lend", set_of(kAbsent), kKnown, kSource, {}, kSameMember},
      {kJoin, "join", set_of(kBehind), kListed, kJoining, {}, kNone},
      {kActivate, "activate", set_of(kJoining), kListed, kActive, {}, kNone},
      {kLose, "lose", kPresent, kKnown, kAbsent, {}, kNone},
      {kReplace, "replace", kAny, kListed, {}, kDraining, kNone},
      {kRemove, "remove", kAny, kListed, {}, kDraining, kOthersSuffice},
      {kStay, "stay", kAny, set_of(kDraining), {}, kStaying, kNone},
      {kRetire, "retire", kAny, kListed, kSource, kRetired, kDispensable},
      {kLetGo, "let go", kAny, kKnown, kAbsent, kGone, kDispensable},
  }};
}

constexpr std::array kRules = make_rules();

constexpr bool rules_are_in_order() {
  for (std::size_t i = 0; i < kRules.size(); ++i) {
    if (static_cast<std::size_t>(kRules[i].transition) != i) {
      return false;
    }
  }
  return true;
}

static_assert(rules_are_in_order());

const Rule& rule_of(Transition transition) {
  return kRules.at(static_cast<std::size_t>(transition));
}

}  // namespace

Guard guard_of(Transition transition) {
  return rule_of(transition).guard;
}

std::optional<MemberState> state_after(MemberState state, Transition transition) {
  const Rule& rule = rule_of(transition);
  if ((rule.from_presence & set_of(state.presence)) == 0 ||
      (rule.from_tenure & set_of(state.tenure)) == 0) {
    return std::nullopt;
  }
  // Retiring does not make a disk appear.
  const bool stays_absent =
      transition == Transition::kRetire && state.presence == Presence::kAbsent;
  return MemberState{stays_absent ? state.presence : rule.presence.value_or(state.presence),
                     rule.tenure.value_or(state.tenure)};
}

std::string_view name_of(Transition transition) {
  return rule_of(transition).name;
}

}  // namespace ldpcfs
