#include "fs/device/lane.h"

namespace ldpcfs {
namespace {

constexpr int kStepsPerTimeout = 16;

}  // namespace

void add_to_lanes(std::vector<Lane>& lanes, Request& request) {
  // Requests for one disk tend to come together, so the newest lane is tried first.
  for (auto lane = lanes.rbegin(); lane != lanes.rend(); ++lane) {
    if (lane->front()->device == request.device) {
      lane->push_back(&request);
      return;
    }
  }
  lanes.push_back({&request});
}

std::chrono::nanoseconds Silence::step(std::chrono::milliseconds timeout) {
  return std::chrono::nanoseconds(timeout) / kStepsPerTimeout;
}

void Silence::end() {
  steps_ = 0;
}

// The first step may have begun before the silence did.
bool Silence::outlasts_step() {
  return ++steps_ > kStepsPerTimeout;
}

}  // namespace ldpcfs
