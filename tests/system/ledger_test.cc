// The other tests are worth only as much as their checker.

#include "tests/system/harness/ledger.h"

#include <gmock/gmock.h>

#include "tests/system/harness/results.h"

namespace brmr::test {
namespace {

using testing::HasSubstr;

class LedgerTest : public testing::Test {
 protected:
  LedgerTest() {
    for (int i = 0; i < 3000; ++i) Land(Acknowledged());
  }

  Ledger::Write Acknowledged() {
    const Ledger::Write write = ledger_.Begin();
    ledger_.Acknowledge(write);
    return write;
  }

  void Land(const Ledger::Write& write) {
    disk_.replace(write.offset, write.length, ledger_.Data(write));
  }

  std::string Complaint() {
    const Result<> checked = ledger_.Check(0, disk_);
    return checked ? "none" : checked.error().message;
  }

  Ledger ledger_{7};
  std::string disk_ = std::string(Ledger::kSpan, '\0');
};

TEST_F(LedgerTest, CatchesALostWrite) {
  EXPECT_EQ(Complaint(), "none");
  Acknowledged();
  EXPECT_THAT(Complaint(), HasSubstr("write 3001 was lost"));
}

TEST_F(LedgerTest, CatchesOneWrongBitAndAMisplacedBlock) {
  disk_[Ledger::kBlock - 1] ^= 1;
  EXPECT_THAT(Complaint(), HasSubstr("block 0 is corrupt"));
  disk_.replace(0, Ledger::kBlock, ledger_.Data({1, Ledger::kBlock, Ledger::kBlock}));
  EXPECT_THAT(Complaint(), HasSubstr("claims to be block 1"));
}

TEST_F(LedgerTest, AnUnacknowledgedWriteMayAppearButNotVanish) {
  const std::string before = disk_;
  const Ledger::Write write = ledger_.Begin();
  EXPECT_EQ(Complaint(), "none");
  Land(write);
  EXPECT_EQ(Complaint(), "none");
  disk_ = before;
  EXPECT_THAT(Complaint(), HasSubstr("was lost"));
}

TEST_F(LedgerTest, APrefixHasNoGap) {
  Acknowledged();
  EXPECT_EQ(ledger_.FindPrefix(disk_).value(), 3000U);
  Land(Acknowledged());
  EXPECT_THAT(ledger_.FindPrefix(disk_).error().message, HasSubstr("in place of 3001"));
}

}  // namespace
}  // namespace brmr::test
