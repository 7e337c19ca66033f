// ldpcfs where
#include <fcntl.h>
#include <fmt/core.h>

#include <cstdlib>

#include "fs/base/descriptor.h"
#include "fs/base/error.h"
#include "fs/base/text.h"
#include "fs/files/whereabouts.h"
#include "fs/fuse/where_ioctl.h"
#include "tools/output/json.h"
#include "tools/output/phrases.h"
#include "tools/pool/commands.h"
#include "tools/pool/pool_files.h"

namespace ldpcfs::tools {
namespace {

struct WhereArguments {
  std::vector<std::string> files;
  bool json = false;
};

Whereabouts ask_whereabouts(const std::string& path) {
  const auto refusal = [&](int code, const std::string& cause) {
    return Error(code, fmt::format("{}: {}", shell_word(path), cause));
  };
  struct stat status {};
  const Mount mount = mount_of_file(path, status);
  if (!S_ISREG(status.st_mode)) {
    throw refusal(EINVAL, "not a regular file");
  }
  const Descriptor file(::open(path.c_str(), O_RDONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC));
  if (!file || ::fstat(file.get(), &status) != 0) {
    throw refusal(errno, describe_errno(errno));
  }
  // Anything else might give the ioctl another meaning.
  if (!S_ISREG(status.st_mode) || status.st_dev != mount.device) {
    throw refusal(EAGAIN, "it was replaced just now; run the command again");
  }
  Whereabouts found;
  for (bool more = true; more;) {
    WhereMessage message{.skipped = static_cast<std::uint32_t>(found.members.size())};
    const std::size_t known = found.members.size();
    if (::ioctl(file.get(), kWhereIoctl, &message) != 0) {
      throw refusal(errno, errno == ENOTTY ? "an earlier version of ldpcfs has this pool open; run "
                                             "`ldpcfs unmount` and mount it again"
                                           : describe_errno(errno));
    }
    found.extents = message.extents;
    message.paths.back() = '\0';
    for (std::size_t at = 0; at < message.paths.size() && message.paths[at] != '\0';) {
      at += found.members.emplace_back(&message.paths[at]).size() + 1;
    }
    more = found.members.size() > known && found.members.size() < message.members;
  }
  return found;
}

int run_where(const WhereArguments& arguments) {
  Json list = Json::array();
  int status = EXIT_SUCCESS;
  for (const std::string& path : arguments.files) {
    Whereabouts found;
    try {
      found = ask_whereabouts(path);
    } catch (const Error& error) {
      fmt::print(stderr, "ldpcfs: {}\n", error.what());
      status = EXIT_FAILURE;
      continue;
    }
    if (arguments.json) {
      list.push(Json::object()
                    .set("path", path)
                    .set("extents", found.extents)
                    .set("members", found.members));
      continue;
    }
    fmt::print("{}: {} on {}\n", shell_word(path), counted(found.extents, "extent"),
               counted(found.members.size(), "member"));
    for (const std::string& member : found.members) {
      fmt::print("  {}\n", shell_word(member));
    }
  }
  if (arguments.json) {
    Json::object().set("files", list).print();
  }
  return status;
}

}  // namespace

void add_where_command(Command program) {
  Command command =
      program.subcommand("where", "Show in how many pieces files lie, and on which disks",
                         "ldpcfs where /mnt/tank/films/*.mkv");
  const auto arguments = std::make_shared<WhereArguments>();
  command.positional("FILE", arguments->files, "A file in a mounted pool that you may read");
  command.require("FILE");
  command.flag("--json", arguments->json, "Print the files as JSON");
  command.notes("A member that holds only parity for a file is not listed.");
  command.action([arguments] { return run_where(*arguments); });
}

}  // namespace ldpcfs::tools
