// Starts the solver with no shell, and reads its answer from a pipe.
#include "tools/code/degree_solver.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <filesystem>
#include <sstream>
#include <string>
#include <vector>

#include "fs/base/descriptor.h"
#include "fs/base/error.h"

namespace ldpcfs::tools {
namespace {

pid_t start_solver(std::vector<std::string> arguments, int output) {
  std::vector<char*> pointers;
  pointers.reserve(arguments.size() + 1);
  for (std::string& argument : arguments) {
    pointers.push_back(argument.data());
  }
  pointers.push_back(nullptr);

  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_adddup2(&actions, output, STDOUT_FILENO);
  pid_t child = 0;
  const int error = posix_spawn(&child, pointers[0], &actions, nullptr, pointers.data(), environ);
  posix_spawn_file_actions_destroy(&actions);
  if (error != 0) {
    throw Error(error, fmt::format("cannot run {}, which must be installed beside ldpcfs: {}",
                                   arguments[0], describe_errno(error)));
  }
  return child;
}

std::string read_solver_output(int input) {
  std::string text;
  std::array<char, 4096> buffer{};
  while (true) {
    const ssize_t count = read(input, buffer.data(), buffer.size());
    if (count > 0) {
      text.append(buffer.data(), count);
    } else if (count == 0) {
      return text;
    } else if (errno != EINTR) {
      throw_errno("cannot read from ldpcfs-design");
    }
  }
}

}  // namespace

codec::Degrees optimise_degrees(const codec::DegreeGoal& goal) {
  // Refuses an impossible goal here, in this program's own words.
  codec::degree_program(goal);

  std::array<int, 2> ends{};
  if (pipe2(ends.data(), O_CLOEXEC) != 0) {
    throw_errno("cannot make a pipe to ldpcfs-design");
  }
  const Descriptor input(ends[0]);
  pid_t child = 0;
  const std::string solver =
      std::filesystem::read_symlink("/proc/self/exe").replace_filename("ldpcfs-design");
  {
    const Descriptor output(ends[1]);
    child = start_solver({solver, fmt::format("{}", goal.rate), std::to_string(goal.check_degree),
                          std::to_string(goal.max_symbol_degree)},
                         output.get());
  }
  std::istringstream answer(read_solver_output(input.get()));
  int status = 0;
  while (waitpid(child, &status, 0) < 0 && errno == EINTR) {
  }
  if (status != 0) {
    throw Error(EIO, fmt::format("{} failed at rate {:.4g} and check degree {}", solver, goal.rate,
                                 goal.check_degree));
  }
  std::vector<double> solution;
  for (double value = 0; answer >> value;) {
    solution.push_back(value);
  }
  return codec::degrees_of_solution(goal, solution);
}

}  // namespace ldpcfs::tools
