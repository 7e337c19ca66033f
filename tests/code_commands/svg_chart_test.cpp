// Charts keep text as text, and cope with values that no axis can show.
#include "tools/output/svg_chart.h"

#include <gtest/gtest.h>

#include <cmath>

namespace ldpcfs::tools {
namespace {

std::size_t occurrences(const std::string& text, const std::string& part) {
  std::size_t count = 0;
  for (auto at = text.find(part); at != std::string::npos; at = text.find(part, at + 1)) {
    ++count;
  }
  return count;
}

TEST(SvgChart, EscapesEveryText) {
  const std::string text = "<b>&\x01\xff\xef\xbf\xbf\xc3\xa9";
  const std::string escaped = "&lt;b&gt;&amp;&#xfffd;&#xfffd;&#xfffd;&#xfffd;&#xfffd;\xc3\xa9";
  const std::string lines = render_svg(LineChart{text, {text}, {text}, {{text, {{1, 2}}}}});
  const std::string bars = render_svg(BarChart{text, {text}, {text}, {{text, {{1}}}}});
  for (const std::string& svg : {lines, bars}) {
    EXPECT_EQ(occurrences(svg, "<b>"), 0U);
    EXPECT_EQ(occurrences(svg, escaped), 5U);
  }
}

TEST(SvgChart, SkipsPointsThatAnAxisCannotShow) {
  const ChartLine line{"", {{1, 0}, {2, NAN}, {INFINITY, 1}, {3, 1e-3}, {4, 1e300}}};
  const std::string svg = render_svg(LineChart{"", {}, {"", true}, {line}});
  EXPECT_EQ(occurrences(svg, "<circle"), 2U);
  EXPECT_EQ(occurrences(svg, "nan") + occurrences(svg, "inf"), 0U);
}

TEST(SvgChart, DrawsAnErrorBarOnlyWithBothEnds) {
  const BarChart chart{"", {}, {"a", "b"}, {{"", {{2, 1, 3}, {2, 1}}}}};
  EXPECT_EQ(occurrences(render_svg(chart), "stroke='#000'"), 3U);
}

TEST(SvgChart, AnEmptyChartIsStillADocument) {
  for (const std::string& svg : {render_svg(LineChart{}), render_svg(BarChart{})}) {
    EXPECT_TRUE(svg.ends_with("</svg>\n"));
    EXPECT_EQ(occurrences(svg, "nan"), 0U);
  }
}

}  // namespace
}  // namespace ldpcfs::tools
