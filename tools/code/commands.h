// The subcommands of `ldpcfs code`, one a file.
#pragma once

#include <memory>

#include "tools/command.h"

namespace ldpcfs::tools {

// Action declares its options when it is constructed from the command, and has `int run() const`.
template <typename Action>
void add_action(Command command) {
  command.action([action = std::make_shared<Action>(command)] { return action->run(); });
}

void add_code_show_command(Command code);
void add_code_compare_command(Command code);
void add_code_mttdl_command(Command code);
void add_code_simulate_command(Command code);
void add_code_threshold_command(Command code);
void add_code_overhead_command(Command code);
void add_code_design_command(Command code);
void add_code_reproduce_command(Command code);

}  // namespace ldpcfs::tools
