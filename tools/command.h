// What the commands share with main(). Each command's file adds itself to the command line.
#pragma once

#include <functional>
#include <string>
#include <vector>

// CLI11 is slow to compile, so commands declare their options through Command and only
// command.cpp includes it.
namespace CLI {
class App;
}

namespace ldpcfs::tools {

// A handle on one (sub)command. Values arrive as typed; the variables must outlive the parse, so a
// command keeps them in a shared_ptr that its action captures.
class Command {
 public:
  explicit Command(CLI::App* app);

  // `example` is shown at the end of the command's help.
  Command subcommand(const std::string& name, const std::string& summary,
                     const std::string& example);

  // `names` is as "-n,--dry-run". An option that is not given leaves its variable as it was.
  void flag(const std::string& names, bool& value, const std::string& help);
  void option(const std::string& names, std::string& value, const std::string& help);
  void option(const std::string& names, unsigned& value, const std::string& help);
  void option(const std::string& names, double& value, const std::string& help);
  // May be repeated, with one value each time.
  void option(const std::string& names, std::vector<std::string>& values, const std::string& help);
  void positional(const std::string& name, std::string& value, const std::string& help);
  void positional(const std::string& name, std::vector<std::string>& values,
                  const std::string& help);
  void require(const std::string& name);
  bool given(const std::string& name) const;

  // Runs when this command is chosen and returns the exit status. An exception's text is printed
  // as the error.
  void action(std::function<int()> run);

 private:
  CLI::App* app_;
};

void add_code_command(Command program);
void add_bench_codec_command(Command bench);

}  // namespace ldpcfs::tools
