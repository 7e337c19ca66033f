#include "fs/meta/page_cache.h"

#include <gtest/gtest.h>

#include "tests/support/small_pool.h"

namespace ldpcfs {
namespace {

class PageCacheTest : public testing::Test {
 protected:
  PageCacheTest() {
    small_.put("tail", noise(1, 200 * kKiB));
    small_.reopen(true);
  }

  PageStore& pages() {
    return small_.tables().volume.pages();
  }

  void expect_page(PageCache& cache, std::uint32_t page) {
    Bytes bytes(kPageBytes);
    cache.read(page, bytes.data());
    EXPECT_EQ(pages().mirror().checksum_of(bytes.data()), pages().map().find(page).checksum)
        << "page " << page;
  }

  SmallPool small_{{32, 32, 32, 32}, 1};
};

TEST_F(PageCacheTest, LoadsAColdDatabaseInFewRequests) {
  ASSERT_GT(pages().pages(), 50U);
  PageCache cache(pages().map(), pages().mirror());
  const std::uint64_t before = small_.host.counters(small_.disks[0]).requests;
  for (std::uint32_t page = 0; page < pages().pages(); ++page) {
    expect_page(cache, page);
  }
  const std::uint64_t reads = small_.host.counters(small_.disks[0]).requests - before;
  EXPECT_GE(reads, 1U);
  EXPECT_LE(reads, 2U);
}

TEST_F(PageCacheTest, ServesMorePagesThanItHolds) {
  for (const std::size_t most_pages : {1, 5, 40}) {
    SCOPED_TRACE("the seed and the size are " + std::to_string(most_pages));
    PageCache cache(pages().map(), pages().mirror(), most_pages);
    Dice dice(most_pages);
    for (unsigned done = 0; done < 300; ++done) {
      expect_page(cache, dice.below(pages().pages()));
    }
  }
}

}  // namespace
}  // namespace ldpcfs
