#pragma once

#include <optional>

#include "tests/system/driver_fixture.h"
#include "tests/system/harness/faulty_disk.h"
#include "tests/system/harness/load.h"

namespace brmr::test {

// A pool with separate disks, on real processes. Unless the options say otherwise, it is a mirror
// with the legs a, b and c, a real etcd, and a as its master.
class SeparateTest : public testing::Test {
 protected:
  using Verdict = testing::AssertionResult;

  static constexpr uint64_t kSize = 16 * kMiB;

  void TearDown() override;

  [[nodiscard]] Verdict Up(const Words& options = {});

  Exit Brmr(const std::string& node, const Words& arguments) const {
    return cluster_.Brmr(node, arguments);
  }
  void CutPower(const Words& nodes) const;
  [[nodiscard]] Verdict AwaitLeg(const std::string& leg, const std::string& state,
                                 const std::string& asked = "a") const;
  // Until the text of `brmr status` has each phrase.
  [[nodiscard]] Verdict AwaitWords(const std::string& node, const Words& phrases) const;
  [[nodiscard]] Verdict ServesNothing(const std::string& head) const;

  // Through any head that serves, and of any length.
  [[nodiscard]] Verdict Write(uint64_t offset, const std::string& data) const;
  [[nodiscard]] std::string Read(uint64_t offset, uint64_t length) const;

  // Where the pool's first block lies on each store.
  [[nodiscard]] uint64_t DataOffset() const;
  // Changes a byte of one store's data, behind brmr's back.
  void Flip(const std::string& leg, uint64_t offset) const;

  // Waits for full protection, and until each store holds what the LUN does. The stores are read
  // as docs/format.md describes them, and not by brmr, which only checks a dispersed pool's parity.
  // Nothing may be writing.
  [[nodiscard]] Verdict LegsMatchTheLun() const;
  // Stops the load and checks that it lost nothing, and then does the above.
  [[nodiscard]] Verdict Settles(Load& load) const;

  std::optional<FaultyDisk> disk_;  // Outlives the cluster.
  Cluster cluster_;
  std::map<std::string, std::string> stores_;  // Of the legs.

 private:
  [[nodiscard]] std::string Contents(const std::string& store, uint64_t size) const;

  std::map<std::string, uint64_t> geometry_;
};

}  // namespace brmr::test
