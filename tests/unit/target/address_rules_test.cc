#include "target/address_rules.h"

#include <gmock/gmock.h>

namespace brmr {
namespace {

using Rules = std::set<std::string>;

Rules RulesFor(const std::string& network) { return AddressRules({.networks = {network}}).value(); }

TEST(AddressRulesTest, AdmitsNobodyUnlessAsked) {
  EXPECT_EQ(AddressRules({}).value(), Rules{});
  EXPECT_EQ(AddressRules({.allow_all = true}).value(), Rules{"ALL"});
}

TEST(AddressRulesTest, SpellsNetworksSoThatTgtMatchesThem) {
  EXPECT_EQ(RulesFor("10.1.2.3"), Rules{"10.1.2.3"});
  EXPECT_EQ(RulesFor("10.1.2.3/32"), Rules{"10.1.2.3"});
  EXPECT_EQ(RulesFor("10.1.255.3/020"), Rules{"10.1.240.0/20"});
  EXPECT_EQ(RulesFor("0.0.0.0/0"), (Rules{"0.0.0.0/1", "128.0.0.0/1"}));
  EXPECT_EQ(RulesFor("FD00::7/128"), Rules{"fd00::7"});
  EXPECT_EQ(RulesFor("fd00::7/64"), Rules{"fd00::/64"});
}

TEST(AddressRulesTest, RefusesWhatIsNoNetwork) {
  for (const char* bad : {"", "ALL", "host", "10.0.0.0/", "10.0.0.0/33", "10.0.0.0/8x", "::/129"}) {
    EXPECT_FALSE(AddressRules({.networks = {bad}})) << bad;
  }
}

}  // namespace
}  // namespace brmr
