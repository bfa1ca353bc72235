#pragma once

#include <gmock/gmock.h>

#include <algorithm>
#include <cstring>

#include "tests/unit/rdma/harness.h"

// Two nodes, "a" and "b", with a region each, on one loop.
//
// The verbs cases need $BRMR_TEST_VERBS_ADDRESS, and for IPv6 $BRMR_TEST_VERBS_ADDRESS6: addresses
// of this host that belong to an RDMA device.
namespace brmr::rdma {

inline constexpr size_t kSize = kMiB;

struct Setting {
  std::string name;
  TransportKind kind;
  bool ipv6 = false;

  friend void PrintTo(const Setting& setting, std::ostream* out) { *out << setting.name; }
};

inline const Setting kShm{"shm", TransportKind::kShm};
inline const Setting kTcp{"tcp", TransportKind::kTcp};
inline const Setting kVerbs{"verbs", TransportKind::kVerbs};
inline const auto kName = [](const auto& instance) { return instance.param.name; };

// A link, and what it has reported.
struct Writer {
  std::unique_ptr<Link> link;
  bool ready = false;
  std::optional<std::string> broken;
  uint64_t told = 0;  // confirmed(), as of the last Confirm or on_confirmed.

  void Confirm() {
    link->Confirm();
    told = link->confirmed();
  }
};

inline bool Holds(ConstBytes bytes, uint8_t value) {
  return std::ranges::all_of(bytes, [&](std::byte b) { return b == std::byte{value}; });
}

class LinkTest : public testing::TestWithParam<Setting> {
 protected:
  struct Side {
    std::unique_ptr<Transport> transport;
    std::optional<SharedFile> file;
    std::unique_ptr<Region> region;

    void Resize(size_t size) {
      region.reset();
      region = Must(transport->Register(file.emplace(size).memory()));
    }
  };

  void SetUp() override {
    const Setting& setting = GetParam();
    const char* ip = setting.ipv6 ? "::1" : "127.0.0.1";
    if (setting.kind == TransportKind::kVerbs) {
      const char* variable = setting.ipv6 ? "BRMR_TEST_VERBS_ADDRESS6" : "BRMR_TEST_VERBS_ADDRESS";
      ip = std::getenv(variable);
      if (ip == nullptr) GTEST_SKIP() << "needs an RDMA device, and its address in $" << variable;
    }
    try {
      OpenBoth(ip);
    } catch (const std::system_error& error) {
      if (!setting.ipv6 || setting.kind == TransportKind::kVerbs) throw;
      GTEST_SKIP() << "this host has no IPv6: " << error.what();
    }
  }

  void OpenBoth(const std::string& ip) {
    options_ = ports_.Options(GetParam().kind, ip);
    options_.on_channel = [this](auto&, auto&, auto channel) {
      other_.emplace(std::move(channel));
    };
    Open(a_, "a");
    Open(b_, "b");
  }

  void Open(Side& side, const std::string& name) {
    side.transport = Must(Transport::Open(loop_, As(name, options_)));
    side.Resize(kSize);
  }

  [[nodiscard]] Bytes local() const { return a_.file->bytes(); }
  [[nodiscard]] Bytes remote() const { return b_.file->bytes(); }

  // From "a" to "b". Returns whether the link became ready.
  bool Attach(Writer& writer, std::string_view ticket, const std::string& node = "b") {
    return Attach(*a_.region, writer, ticket, node);
  }

  bool Attach(Region& from, Writer& writer, std::string_view ticket, const std::string& node) {
    writer = {};
    writer.link = from.Attach(
        node, ticket,
        {[&writer] { writer.ready = true; }, [&writer] { writer.told = writer.link->confirmed(); },
         [&writer](const Error& why) { writer.broken = why.message; }});
    EXPECT_FALSE(writer.ready || writer.broken) << "called back from inside Attach";
    EXPECT_TRUE(RunUntil(loop_, [&] { return writer.ready || writer.broken; }));
    return writer.ready;
  }

  void Connect() {
    window_ = Must(b_.region->Expose());
    if (!Attach(writer_, window_->Ticket())) throw std::runtime_error(writer_.broken.value());
  }

  // Replaces "b" by a process of its own, on the same memory.
  std::unique_ptr<OtherProcess> Spawn(OtherProcess::Part part) {
    b_.region.reset();
    b_.transport.reset();
    auto process = std::make_unique<OtherProcess>(part, options_, b_.file->memory());
    if (!RunUntil(loop_, [&] { return other_.has_value(); })) throw std::runtime_error("no call");
    return process;
  }

  std::unique_ptr<OtherProcess> ConnectToOtherProcess() {
    auto process = Spawn(OtherProcess::Part::kExpose);
    EXPECT_TRUE(RunUntil(loop_, [&] { return !other_->messages.empty(); }));
    if (!Attach(writer_, other_->messages.at(0))) throw std::runtime_error(writer_.broken.value());
    return process;
  }

  void Write(uint64_t offset, uint64_t length, uint8_t value) {
    std::memset(&local()[offset], value, length);
    writer_.link->Write(offset, length);
  }

  bool Confirmed(uint64_t count) {
    EXPECT_TRUE(RunUntil(loop_, [&] { return writer_.told >= count || writer_.broken; }));
    return writer_.told >= count;
  }

  bool Breaks() {
    return RunUntil(loop_, [&] { return writer_.broken.has_value(); });
  }

  bool Lands(uint8_t value) {
    const uint64_t before = writer_.told;
    Write(0, 4096, value);
    writer_.Confirm();
    return Confirmed(before + 1) && Holds(remote().first(4096), value);
  }

  Loop loop_;
  Ports ports_;
  TransportOptions options_;
  Side a_;
  Side b_;
  std::optional<Recorded> other_;  // The channel that the other process opened.
  std::unique_ptr<Window> window_;
  Writer writer_;
};

}  // namespace brmr::rdma
