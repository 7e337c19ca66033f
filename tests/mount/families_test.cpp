// Each code family through a real mount: write, lose as many members as it certifies, read, repair.
#include "tests/mount/common.h"

namespace ldpcfs::test {
namespace {

struct FamilyCase {
  std::string name;
  std::string spec;
  unsigned disks = 0;
  unsigned least_tolerance = 0;
};

std::ostream& operator<<(std::ostream& stream, const FamilyCase& family) {
  return stream << family.name;
}

class Family : public MountTest, public testing::WithParamInterface<FamilyCase> {};

INSTANTIATE_TEST_SUITE_P(
    Each, Family,
    testing::Values(
        FamilyCase{"ldpc", "ldpc", 9, 2}, FamilyCase{"rs", "rs", 5, 2},
        FamilyCase{"ensemble", "ensemble:l=3,d=12", 16, 2}, FamilyCase{"pmds", "pmds", 8, 1},
        FamilyCase{"local", "local:dv=2,dc=6", 15, 3}, FamilyCase{"small", "small", 7, 2},
        FamilyCase{"flat3", "flat:distance=3", 7, 2}, FamilyCase{"flat4", "flat:distance=4", 8, 3},
        FamilyCase{"flat5", "flat:distance=5", 11, 4}, FamilyCase{"bpxor", "bpxor", 5, 3},
        FamilyCase{"mirror", "mirror", 3, 2}, FamilyCase{"file", "file:my code.alist", 7, 2}),
    [](const auto& test) { return test.param.name; });

TEST_P(Family, SurvivesTheLossThatItCertifiesAndIsRepaired) {
  const FamilyCase& family = GetParam();
  const Launch here = {.directory = path("")};
  TestPool pool({}, directory("mnt"));
  for (unsigned disk = 0; disk < family.disks; ++disk) {
    pool.members().push_back(directory("disk" + std::to_string(disk)));
  }
  ASSERT_TRUE(succeeds(ldpcfs(
      {"code", "show", "flat:distance=3", "--disks", "7", "--alist", "my code.alist"}, here)));
  const Outcome created = ldpcfs(Words{"create", "--code", family.spec} + pool.members(), here);
  ASSERT_TRUE(succeeds(created));
  // The pool holds the code itself.
  std::filesystem::remove(path("my code.alist"));
  const unsigned tolerance = pool.tolerance();
  ASSERT_GE(tolerance, family.least_tolerance);
  EXPECT_TRUE(contains(created.out, "tolerance " + std::to_string(tolerance)));
  const FileSet files = mount_and_fill(pool, sized(8, 256) * kMiB);
  pool.unmount();

  Words repair = {"-y"};
  std::vector<std::size_t> others;
  for (unsigned index = 0; index < tolerance; ++index) {
    pool.wipe(index);
    repair = repair + Words{"--spare", pool.member(index)};
    others.push_back(family.disks - 1 - index);
  }
  pool.mount("ro");
  EXPECT_TRUE(files.intact(pool.mount_point()));
  pool.unmount();

  EXPECT_GT(pool.report("fsck", repair, 1)["bytes_rebuilt"].number(), 0U);
  EXPECT_TRUE(succeeds(pool.command("fsck")));
  EXPECT_EQ(pool.tolerance(), tolerance);
  EXPECT_TRUE(intact_without(pool, files, others));
}

using LocalCode = MountTest;

TEST_F(LocalCode, RebuildsOneOfFifteenDisksWithFewReads) {
  TestPool pool(*this, 15, {"--code", "local:dv=2,dc=6", "--parity", "3"});
  pool.mount();
  FileSet files;
  files.write(pool.mount_point(), "big", sized(160 * kMiB, kGiB));
  pool.unmount();
  pool.wipe(4);
  pool.mount();

  const std::uint64_t read_before = sum_over_members(pool.status(), "bytes_read");
  const Report report =
      pool.report("replace", {"--disk", pool.member(4), "--with", pool.member(4)});
  const std::uint64_t read = sum_over_members(pool.status(), "bytes_read") - read_before;
  const double ratio = 1.0 * read / report["bytes_rebuilt"].number();
  record_figure("bytes read at the devices for each byte rebuilt", ratio);
  EXPECT_LE(ratio, 4.5);
  pool.unmount();
  EXPECT_TRUE(intact_without(pool, files, {0, 1, 2}));
}

}  // namespace
}  // namespace ldpcfs::test
