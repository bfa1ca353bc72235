#pragma once

#include <gmock/gmock.h>

#include "target/scsi/logical_unit.h"
#include "tests/unit/target/fake_transport.h"
#include "tests/unit/target/fake_volume.h"

namespace brmr::scsi {

using Data = std::vector<uint8_t>;
using CdbBytes = std::array<uint8_t, 16>;

class UnitFixture : public testing::Test {
 protected:
  UnitFixture() { Make(64 * kMiB, 512); }

  void Make(uint64_t size, uint32_t block_size, NodeId self = NodeId(0)) {
    const Geometry geometry = PlanGeometry(size, block_size, 4 * kMiB).value();
    volume_ = std::make_shared<FakeVolume>(geometry);
    const PoolDevice device{"db", uuid_, geometry, self, 2, volume_};
    unit_.reset();
    keeper_.emplace(device, transport_);
    unit_.emplace(
        device, [this](void* tag, const Reply& reply) { late_.emplace_back(tag, reply); },
        *keeper_);
  }

  std::optional<Reply> Start(const CdbBytes& cdb, Data& in, Data& out, void* tag = nullptr) {
    return unit_->Execute({cdb, std::as_writable_bytes(std::span(in)),
                           std::as_writable_bytes(std::span(out)), write_protected_, false, tag});
  }

  // Leaves in `in_` what the initiator would receive.
  Reply Run(const CdbBytes& cdb, size_t room = 0, Data out = {}) {
    in_.assign(room, 0xee);
    const Reply reply = Start(cdb, in_, out).value();
    in_.resize(std::min<size_t>(room, reply.in_length));
    return reply;
  }

  Data Ask(const CdbBytes& cdb, size_t room = 1024) {
    EXPECT_EQ(Run(cdb, room).status, Status::kGood);
    return in_;
  }

  Uuid uuid_ = Uuid::Parse("00112233-4455-4677-8899-aabbccddeeff").value();
  std::vector<std::pair<void*, Reply>> late_;
  std::shared_ptr<FakeVolume> volume_;
  FakeTransport transport_;
  std::optional<ReservationKeeper> keeper_;
  std::optional<LogicalUnit> unit_;
  bool write_protected_ = false;
  Data in_;
};

}  // namespace brmr::scsi
