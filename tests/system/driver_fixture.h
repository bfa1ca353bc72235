#pragma once

#include <gmock/gmock.h>
#include <iscsi/iscsi.h>
#include <iscsi/scsi-lowlevel.h>

#include "base/bytes.h"
#include "tests/system/harness/cluster.h"
#include "tests/system/harness/initiator.h"
#include "tests/system/harness/results.h"

namespace brmr::test {

using Cdb = std::vector<uint8_t>;
using Session = std::unique_ptr<Initiator>;

inline const Cdb kTestUnitReady = {0, 0, 0, 0, 0, 0};

inline std::string Pattern(size_t size, size_t seed = 0) {
  std::string data(size, '\0');
  for (size_t i = 0; i < size; ++i) data[i] = static_cast<char>((i + seed) % 251 + 1);
  return data;
}

// The big-endian number in `size` bytes from `at`.
inline uint64_t Field(const std::string& data, size_t at, size_t size) {
  uint64_t value = 0;
  for (size_t i = at; i < at + size; ++i) value = value << 8U | static_cast<uint8_t>(data.at(i));
  return value;
}

// Throws, and so fails the test, if the login does.
inline Session LogIn(const std::string& url, const Initiator::Options& options = {}) {
  Result<Session> session = Initiator::Login(url, options);
  if (!session) throw std::runtime_error(session.error().message);
  return std::move(*session);
}

struct Answer : Initiator::Command {
  int64_t residual = 0;  // Negative if the command wanted to move more.

  // 0 for GOOD, else the sense key, the code and its qualifier: 0x052400.
  [[nodiscard]] int sense() const {
    if (good()) return 0;
    return status == SCSI_STATUS_CHECK_CONDITION ? sense_key << 16 | sense_code : -1;
  }
};

// Sends any CDB, with `room` for an answer or else with data of its own.
inline Answer Send(Initiator& initiator, Cdb cdb, size_t room = 0, const std::string& out = "") {
  const int direction = room > 0 ? SCSI_XFER_READ : out.empty() ? SCSI_XFER_NONE : SCSI_XFER_WRITE;
  scsi_task* task = scsi_create_task(static_cast<int>(cdb.size()), cdb.data(), direction,
                                     static_cast<int>(room + out.size()));
  Answer answer{initiator.Await(initiator.Send(task, out))};
  if (task->residual_status != SCSI_RESIDUAL_NO_RESIDUAL) {
    answer.residual = static_cast<int64_t>(task->residual);
    if (task->residual_status == SCSI_RESIDUAL_OVERFLOW) answer.residual = -answer.residual;
  }
  return answer;
}

// For a command that must succeed, if not at once then after the unit attentions.
inline std::string Ask(Initiator& initiator, const Cdb& cdb) {
  Answer answer;
  EXPECT_TRUE(Eventually([&] {
    answer = Send(initiator, cdb, 1024);
    return answer.sense_key != SCSI_SENSE_UNIT_ATTENTION;
  }));
  EXPECT_TRUE(answer.good()) << answer.Describe();
  return answer.data;
}

inline std::string WwidOf(Initiator& initiator) {
  return Ask(initiator, {0x12, 1, 0x83, 0, 255, 0}).substr(8, 16);
}

// What tgtadm shows of a node's targets.
inline std::string Targets(const Cluster& cluster, const std::string& node) {
  const Exit shown = cluster.Tgtadm(node, {"--op", "show", "--mode", "target"});
  EXPECT_TRUE(Succeeded(shown));
  return shown.out;
}

// The id of a pool's target. Empty if there is none.
inline std::string TidOf(const Cluster& cluster, const std::string& node,
                         const std::string& pool = kPool) {
  const std::string shown = Targets(cluster, node);
  const size_t name = shown.find(":" + pool + "\n");
  if (name == std::string::npos) return "";
  const size_t id = shown.rfind("Target ", name) + std::string_view("Target ").size();
  return shown.substr(id, shown.find(':', id) - id);
}

}  // namespace brmr::test
