// What the commands share with main(). Each command's file adds itself to the command line.
#pragma once

#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <stdexcept>
#include <string>
#include <vector>

// CLI11 is slow to compile, so commands declare their options through Command and only
// command.cpp includes it.
namespace CLI {
class App;
}

namespace ldpcfs::tools {

// Thrown by an action whose arguments make no sense, as opposed to one that tried and failed.
class UsageError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

// What a command exits with when its action throws, and when its arguments are wrong.
struct ErrorStatuses {
  int failure = 1;
  int usage = 2;
};

// As a shell reports a command that Ctrl-C ended.
inline constexpr int kExitInterrupted = 130;

class Program;

// A handle on one (sub)command. Values arrive as typed; the variables must outlive the parse, so a
// command keeps them in a shared_ptr that its action captures.
class Command {
 public:
  Command(Program* program, CLI::App* app);

  // `example` is shown at the end of the command's help.
  Command subcommand(const std::string& name, const std::string& summary,
                     const std::string& example);
  void alias(const std::string& name);
  // Shown in the help, before the example.
  void notes(const std::string& text);

  // `names` is as "-n,--dry-run". An option that is not given leaves its variable as it was.
  void flag(const std::string& names, bool& value, const std::string& help);
  void option(const std::string& names, std::string& value, const std::string& help);
  void option(const std::string& names, unsigned& value, const std::string& help);
  void option(const std::string& names, double& value, const std::string& help);
  // May be repeated, with one value each time.
  void option(const std::string& names, std::vector<std::string>& values, const std::string& help);
  void option(const std::string& names, const std::function<void(const std::string&)>& take,
              const std::string& help);
  void positional(const std::string& name, std::string& value, const std::string& help);
  void positional(const std::string& name, std::vector<std::string>& values,
                  const std::string& help);
  // What the help calls an option's value, as "SIZE".
  void value_name(const std::string& name, const std::string& placeholder);
  void require(const std::string& name);
  bool given(const std::string& name) const;

  // Runs when this command is chosen and returns the exit status. An exception's text is printed
  // as the error.
  void action(std::function<int()> run);
  // For a command of the root that another program serves: `run` gets all that follows its name,
  // unparsed, and also answers for its help.
  void hand_over(std::function<int(const std::vector<std::string>&)> run);
  // If `flag` is named, they apply only where it is given.
  void error_statuses(ErrorStatuses statuses, const std::string& flag = "");

 private:
  Program* program_;
  CLI::App* app_;
};

// The whole command line. It must outlive its commands.
class Program {
 public:
  Program(const std::string& name, const std::string& summary, const std::string& version);
  ~Program();

  Command root();
  // Runs the command that `arguments` choose, and returns the exit status. `help COMMAND` is
  // `COMMAND --help`.
  int run(const std::vector<std::string>& arguments);

 private:
  friend class Command;

  struct Behaviour {
    std::function<int()> action;
    std::function<int(const std::vector<std::string>&)> hand_over;
    ErrorStatuses statuses;
    std::string statuses_flag;
  };

  // Empty unless the arguments choose a command that is handed over.
  std::optional<int> run_handed_over(std::vector<std::string> arguments);

  std::unique_ptr<CLI::App> app_;
  std::map<const CLI::App*, Behaviour> behaviours_;
};

void add_code_command(Command program);

}  // namespace ldpcfs::tools
