// `rewrite` and `where` on a real mount. tests/maintenance covers what a rewrite does.
#include <sys/stat.h>

#include "tests/mount/common.h"

namespace ldpcfs::test {
namespace {

using Rewrite = MountTest;

void write_backwards(const std::string& path, std::string_view bytes) {
  const Descriptor file = open_file(path, O_CREAT | O_WRONLY);
  for (std::size_t at = bytes.size(); at > 0; at -= 32 * kKiB) {
    write_at(file, at - 32 * kKiB, bytes.substr(at - 32 * kKiB, 32 * kKiB));
  }
}

Report where_is(const std::string& path) {
  return Report(ldpcfs({"where", "--json", path}).out)["files"][0];
}

TEST_F(Rewrite, JoinsTheNamedFilesMountedOrNotAsWhereShows) {
  TestPool pool(*this, 3, {"--size", "64M"});
  pool.mount("noautodefrag");
  const std::string bytes = random_bytes(1, kMiB);
  const std::string odd = pool.at("it's \x1b[2J");
  write_backwards(odd, bytes);
  write_backwards(pool.at("later"), bytes);
  EXPECT_EQ(where_is(odd)["path"].text(), odd);
  EXPECT_EQ(where_is(odd)["extents"].number(), 32U);
  EXPECT_EQ(pool.report("rewrite", {"--path", odd})["bytes_moved"].number(), kMiB);
  EXPECT_LE(where_is(odd)["extents"].number(), 2U);
  const Words holders = where_is(odd)["members"].texts();
  EXPECT_GE(holders.size(), 2U);
  EXPECT_TRUE(std::ranges::includes(pool.members(), holders));

  const Outcome mixed = ldpcfs({"where", pool.at("absent"), odd});
  EXPECT_TRUE(refuses(mixed, "absent"));
  EXPECT_TRUE(contains(mixed.out, holders[0]));
  EXPECT_EQ(mixed.out.find('\x1b'), std::string::npos);
  EXPECT_TRUE(refuses(ldpcfs({"where", pool.mount_point()}), "not a regular file"));
  EXPECT_TRUE(refuses(pool.command("rewrite", {"--path", pool.member(0)}), "not in a mounted"));

  pool.unmount();
  EXPECT_TRUE(refuses(pool.command("rewrite", {"--path", pool.at("later")}), "from its root"));
  EXPECT_EQ(pool.report("rewrite", {"--path", "/later"})["bytes_moved"].number(), kMiB);
  pool.mount(::geteuid() == 0 ? "allow_other" : "");
  EXPECT_TRUE(read_file(odd) == bytes && read_file(pool.at("later")) == bytes);
  if (::geteuid() == 0) {
    ASSERT_EQ(::chmod(odd.c_str(), 0644), 0);
    EXPECT_TRUE(succeeds(ldpcfs({"where", odd}, {.user = kNobody})));
    ASSERT_EQ(::chmod(odd.c_str(), 0600), 0);
    EXPECT_TRUE(refuses(ldpcfs({"where", odd}, {.user = kNobody}), "Permission denied"));
  }
}

}  // namespace
}  // namespace ldpcfs::test
