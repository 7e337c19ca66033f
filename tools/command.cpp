// Parses the command line with CLI11, and turns errors into messages and exit statuses.
#include "tools/command.h"

#include <fmt/core.h>
#include <syslog.h>
#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>

#include <algorithm>
#include <charconv>
#include <cmath>
#include <cstdio>

#include "fs/base/error.h"
#include "fs/base/text.h"
#include "tools/size.h"
#include "tools/standard_streams.h"
#include "tools/suggestion.h"

namespace ldpcfs::tools {
namespace {

constexpr std::string_view kExampleHeading = "Example:\n  ";

// CLI11 reads "[a,b]" as a list and "%%" and "++" as separators, but each is a fine name for a
// directory. A leading NUL, which no real argument holds, hides them from it.
std::string shield(const std::string& argument) {
  const bool special = argument.starts_with('[') || argument == "%%" || argument == "++";
  return special ? '\0' + argument : argument;
}

std::string unshield(const std::string& argument) {
  return argument.starts_with('\0') ? argument.substr(1) : argument;
}

CLI::Option* add_values(CLI::App& app, const std::string& names, const std::string& help,
                        std::function<void(const std::string&)> take) {
  auto callback = [take = std::move(take)](const CLI::results_t& values) {
    for (const std::string& value : values) {
      take(unshield(value));
    }
    return true;
  };
  return app.add_option(names, CLI::callback_t(callback), help);
}

// Decimal only: CLI11's own conversion would read 010 as 8.
template <typename Number>
Number parse_number(const std::string& names, const std::string& text, const char* kind) {
  Number value = 0;
  const char* end = text.data() + text.size();
  const std::from_chars_result result = std::from_chars(text.data(), end, value);
  if (result.ec != std::errc() || result.ptr != end || !std::isfinite(value)) {
    throw UsageError(fmt::format("{} takes {}, not '{}'", names, kind, text));
  }
  return value;
}

CLI::App* chosen_command(CLI::App* app) {
  while (!app->get_subcommands().empty()) {
    app = app->get_subcommands().front();
  }
  return app;
}

std::string full_name(const CLI::App* app) {
  const CLI::App* parent = app->get_parent();
  return parent == nullptr ? app->get_name() : full_name(parent) + " " + app->get_name();
}

[[noreturn]] void refuse_argument(const CLI::App& app, const std::string& argument) {
  std::vector<std::string> known;
  if (argument.starts_with('-')) {
    for (const CLI::Option* option : app.get_options()) {
      for (const std::string& name : option->get_lnames()) {
        known.push_back("--" + name);
      }
    }
    const std::string name = argument.substr(0, argument.find('='));
    throw UsageError(fmt::format("unknown option '{}'{}", name, did_you_mean(name, known)));
  }
  for (const CLI::App* command : app.get_subcommands({})) {
    known.push_back(command->get_name());
  }
  throw UsageError(fmt::format("{} '{}'{}",
                               known.empty() ? "unexpected argument" : "unknown command", argument,
                               did_you_mean(argument, known)));
}

const CLI::App* command_named(const CLI::App& parent, const std::string& name) {
  const std::vector<const CLI::App*> found =
      parent.get_subcommands([&](const CLI::App* command) { return command->check_name(name); });
  return found.empty() ? nullptr : found.front();
}

// Reads `help COMMAND...` as `COMMAND... --help`, also after a command that has commands.
std::vector<std::string> with_help_as_flag(const CLI::App& root, std::vector<std::string> words) {
  bool asked = false;
  const CLI::App* level = &root;
  auto word = words.begin();
  while (word != words.end() && !word->starts_with('-') && !level->get_subcommands({}).empty()) {
    if (*word == "help") {
      asked = true;
      word = words.erase(word);
    } else if (const CLI::App* command = command_named(*level, *word)) {
      level = command;
      ++word;
    } else if (asked) {
      refuse_argument(*level, *word);
    } else {
      break;
    }
  }
  if (asked) {
    words.insert(std::find(word, words.end(), "--"), "--help");
  }
  return words;
}

void refuse_split_size(const CLI::App& command, const std::vector<std::string>& words) {
  for (std::size_t i = 0; i + 2 < words.size() && words[i] != "--"; ++i) {
    const CLI::Option* option = command.get_option_no_throw(words[i]);
    if (option != nullptr && option->get_type_name() == "SIZE" &&
        is_split_size(words[i + 1], words[i + 2])) {
      throw UsageError(fmt::format("a size is one argument; write {0} {1}{2} or {0} '{1} {2}'",
                                   words[i], words[i + 1], words[i + 2]));
    }
  }
}

// The first line of a command's example, to follow a message. Empty if it has none.
std::string example_of(const CLI::App& command) {
  const std::string footer = command.get_footer();
  const std::size_t heading = footer.rfind(kExampleHeading);
  if (heading == std::string::npos) {
    return "";
  }
  const std::size_t start = heading + kExampleHeading.size();
  return "; for example:\n" + footer.substr(start, footer.find('\n', start) - start);
}

// Returns false if it has answered --help or --version.
bool parse_arguments(CLI::App& app, const std::vector<std::string>& arguments) {
  std::vector<std::string> reversed;
  for (auto argument = arguments.rbegin(); argument != arguments.rend(); ++argument) {
    reversed.push_back(shield(*argument));
  }
  try {
    app.parse(reversed);
    refuse_split_size(*chosen_command(&app), arguments);
    return true;
  } catch (const CLI::Success& request) {
    app.exit(request);
    return false;
  } catch (const CLI::ParseError& error) {
    refuse_split_size(*chosen_command(&app), arguments);
    // A mistyped word explains more than whatever was then found missing.
    for (const CLI::App* level = chosen_command(&app); level != nullptr;
         level = level->get_parent()) {
      for (const std::string& argument : level->remaining()) {
        if (argument != "--") {
          refuse_argument(*level, unshield(argument));
        }
      }
    }
    const bool incomplete = dynamic_cast<const CLI::RequiredError*>(&error) != nullptr;
    throw UsageError(error.what() + (incomplete ? example_of(*chosen_command(&app)) : ""));
  }
}

void print_error(std::string_view message) {
  const std::string priority = stderr_is_journal() ? fmt::format("<{}>", LOG_ERR) : "";
  std::string text = priority + "ldpcfs: ";
  for (std::size_t end = 0; (end = message.find('\n')) != std::string_view::npos;) {
    text += printable(message.substr(0, end)) + "\n" + priority + "  ";
    message.remove_prefix(end + 1);
  }
  std::fprintf(stderr, "%s%s\n", text.c_str(), printable(message).c_str());
}

}  // namespace

Command::Command(Program* program, CLI::App* app) : program_(program), app_(app) {}

Command Command::subcommand(const std::string& name, const std::string& summary,
                            const std::string& example) {
  app_->require_subcommand(0, 1);
  CLI::App* command = app_->add_subcommand(name, summary);
  command->group("Commands");
  command->footer(std::string(kExampleHeading) +
                  CLI::detail::find_and_replace(example, "\n", "\n  "));
  return {program_, command};
}

void Command::alias(const std::string& name) {
  app_->alias(name);
}

void Command::notes(const std::string& text) {
  app_->footer(text + "\n\n" + app_->get_footer());
}

void Command::flag(const std::string& names, bool& value, const std::string& help) {
  const auto set = [&value] {
    value = true;
  };
  app_->add_flag_callback(names, set, help)->disable_flag_override();
}

void Command::option(const std::string& names, std::string& value, const std::string& help) {
  const auto take = [&value](const std::string& text) {
    value = text;
  };
  add_values(*app_, names, help, take)->type_name("TEXT");
}

void Command::option(const std::string& names, unsigned& value, const std::string& help) {
  const auto take = [&value, names](const std::string& text) {
    value = parse_number<unsigned>(names, text, "a whole number");
  };
  add_values(*app_, names, help, take)->type_name("N");
}

void Command::option(const std::string& names, double& value, const std::string& help) {
  const auto take = [&value, names](const std::string& text) {
    value = parse_number<double>(names, text, "a number");
  };
  add_values(*app_, names, help, take)->type_name("NUMBER");
}

void Command::option(const std::string& names, std::vector<std::string>& values,
                     const std::string& help) {
  const auto take = [&values](const std::string& text) {
    values.push_back(text);
  };
  add_values(*app_, names, help, take)->type_name("TEXT")->take_all();
}

void Command::option(const std::string& names, const std::function<void(const std::string&)>& take,
                     const std::string& help) {
  add_values(*app_, names, help, take)->type_name("TEXT")->take_all();
}

void Command::positional(const std::string& name, std::string& value, const std::string& help) {
  add_values(*app_, name, help, [&value](const std::string& text) { value = text; });
}

void Command::positional(const std::string& name, std::vector<std::string>& values,
                         const std::string& help) {
  const auto take = [&values](const std::string& text) {
    values.push_back(text);
  };
  add_values(*app_, name, help, take)->expected(1, -1)->allow_extra_args();
}

void Command::value_name(const std::string& name, const std::string& placeholder) {
  app_->get_option(name)->type_name(placeholder);
}

void Command::require(const std::string& name) {
  app_->get_option(name)->required();
}

bool Command::given(const std::string& name) const {
  return app_->count(name) > 0;
}

void Command::action(std::function<int()> run) {
  program_->behaviours_[app_].action = std::move(run);
}

void Command::hand_over(std::function<int(const std::vector<std::string>&)> run) {
  program_->behaviours_[app_].hand_over = std::move(run);
}

void Command::error_statuses(ErrorStatuses statuses, const std::string& flag) {
  Program::Behaviour& behaviour = program_->behaviours_[app_];
  behaviour.statuses = statuses;
  behaviour.statuses_flag = flag;
}

Program::Program(const std::string& name, const std::string& summary, const std::string& version)
    : app_(std::make_unique<CLI::App>(summary, name)) {
  app_->set_version_flag("-V,--version", name + " " + version);
  app_->footer(fmt::format("'{} help COMMAND' describes a command and shows an example.", name));
  app_->get_formatter()->label("SUBCOMMAND", "COMMAND");
}

Program::~Program() = default;

Command Program::root() {
  return {this, app_.get()};
}

std::optional<int> Program::run_handed_over(std::vector<std::string> arguments) {
  const auto name =
      std::ranges::find_if(arguments, [](const auto& word) { return word != "help"; });
  const CLI::App* command = name == arguments.end() ? nullptr : command_named(*app_, *name);
  if (command == nullptr || !behaviours_[command].hand_over) {
    return std::nullopt;
  }
  arguments.erase(name);
  return behaviours_[command].hand_over(arguments);
}

int Program::run(const std::vector<std::string>& arguments) {
  const auto chosen = [this]() -> Behaviour& {
    return behaviours_[chosen_command(app_.get())];
  };
  const auto statuses = [&] {
    const std::string& flag = chosen().statuses_flag;
    const bool apply = flag.empty() || chosen_command(app_.get())->count(flag) > 0;
    return apply ? chosen().statuses : ErrorStatuses();
  };
  try {
    occupy_closed_streams();
    if (const std::optional<int> status = run_handed_over(arguments)) {
      return *status;
    }
    if (!parse_arguments(*app_, with_help_as_flag(*app_, arguments))) {
      return 0;
    }
    if (!chosen().action) {
      std::fputs(app_->help().c_str(), stderr);
      return statuses().usage;
    }
    const int status = chosen().action();
    if (std::fflush(stdout) != 0 || std::ferror(stdout) != 0) {
      throw_errno("cannot write to standard output");
    }
    return status;
  } catch (const UsageError& error) {
    print_error(error.what());
    std::fprintf(stderr, "Run '%s --help' for usage.\n",
                 full_name(chosen_command(app_.get())).c_str());
    return statuses().usage;
  } catch (const std::exception& error) {
    std::fflush(stdout);
    print_error(error.what());
    return statuses().failure;
  }
}

}  // namespace ldpcfs::tools
