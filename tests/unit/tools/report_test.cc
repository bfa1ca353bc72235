#include "brmr_tools/report.h"

#include <gmock/gmock.h>

namespace brmr::tools {
namespace {

using testing::HasSubstr;
using testing::Not;
using testing::StartsWith;
using Action = Invocation::Action;

control::Reply DegradedPool(const std::string& initiator) {
  control::Reply reply;
  control::PoolStatus& pool = *reply.add_pools();
  pool.set_name("db");
  pool.set_state("mapped");
  pool.set_protection("degraded");
  pool.set_reason("b does not answer\nStart it");
  pool.set_epoch(3);
  pool.mutable_sizes()->set_size(kTiB);
  pool.add_legs()->add_initiators(initiator);
  return reply;
}

TEST(Report, ProtectionAndItsReasonComeFirst) {
  EXPECT_THAT(ReplyAsText(Action::kStatus, DegradedPool("")),
              StartsWith("db: DEGRADED, mapped\n  b does not answer\n  Start it\n"));
}

TEST(Report, JsonHasNumbersNullsAndEmptyLists) {
  const std::string json = ReplyAsJson(Action::kStatus, DegradedPool(""));
  EXPECT_THAT(json, HasSubstr(R"("master":null,"epoch":3,)"));
  EXPECT_THAT(json, HasSubstr(R"("size":1099511627776,)"));
  EXPECT_EQ(ReplyAsJson(Action::kList, {}), "{\"pools\":[]}\n");
}

TEST(Report, AnInitiatorsNameCannotDriveTheTerminal) {
  const control::Reply reply = DegradedPool("iqn\x1b[2J\xff\ndb: fully protected");
  for (const std::string& text :
       {ReplyAsText(Action::kStatus, reply), ReplyAsJson(Action::kStatus, reply)}) {
    EXPECT_EQ(text.find_first_of("\x1b\xff"), std::string::npos);
    EXPECT_THAT(text, Not(HasSubstr("\ndb: fully protected")));
  }
}

}  // namespace
}  // namespace brmr::tools
