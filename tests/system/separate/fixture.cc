#include "tests/system/separate/fixture.h"

#include <algorithm>
#include <fstream>
#include <nlohmann/json.hpp>

namespace brmr::test {
namespace {

using testing::AssertionFailure;
using testing::AssertionSuccess;

// By another process, as a FaultyDisk needs.
std::string ReadStore(const std::string& path, uint64_t offset, uint64_t length) {
  std::string bytes = RunProgram({"dd", "if=" + path, "bs=1M", "iflag=skip_bytes,count_bytes",
                                  fmt::format("skip={}", offset), fmt::format("count={}", length)})
                          .out;
  bytes.resize(length, '?');
  return bytes;
}

// What that leg must hold. Nothing if that is parity.
std::string ShareOf(const std::string& lun, const PoolState& pool, const std::string& leg) {
  if (pool.data_legs == 0) return lun;
  const auto place = static_cast<size_t>(leg.front() - 'a');
  const size_t length = pool.stripe_size / pool.data_legs;
  std::string share;
  for (size_t at = place * length; place < pool.data_legs && at < lun.size();
       at += pool.stripe_size) {
    share.append(lun, at, length);
  }
  return share;
}

}  // namespace

void SeparateTest::TearDown() {
  if (disk_) disk_->Set(FaultyDisk::Mode::kHealthy);
}

SeparateTest::Verdict SeparateTest::Up(const Words& options) {
  Words all = {"--layout", "mirror", "--size", std::to_string(kSize)};
  all.insert(all.end(), options.begin(), options.end());
  if (const Verdict up = cluster_.Up(all); !up) return up;
  for (const auto& [leg, state] : cluster_.Status("a").legs)
    stores_[leg] = cluster_.node(leg).store;

  const auto shown =
      nlohmann::json::parse(Brmr("b", {"store", "show", stores_["b"], "--json"}).out);
  for (const char* key : {"map_offset", "data_offset"}) {
    geometry_[key] = shown.at(key);
  }
  return AssertionSuccess();
}

void SeparateTest::CutPower(const Words& nodes) const {
  cluster_.Kill(nodes);
  for (const std::string& node : nodes) cluster_.LoseRings(node);
}

SeparateTest::Verdict SeparateTest::AwaitLeg(const std::string& leg, const std::string& state,
                                             const std::string& asked) const {
  return cluster_.AwaitStatus(asked, [&](PoolState pool) { return pool.legs[leg] == state; });
}

SeparateTest::Verdict SeparateTest::AwaitWords(const std::string& node,
                                               const Words& phrases) const {
  std::string text;
  const auto said = [&](const std::string& phrase) { return text.find(phrase) != text.npos; };
  const bool found = Eventually([&] {
    text = Brmr(node, {"status", kPool}).out;
    return std::ranges::all_of(phrases, said);
  });
  return Verdict(found) << "node " << node << " says: " << text;
}

SeparateTest::Verdict SeparateTest::ServesNothing(const std::string& head) const {
  const auto read = [](const Session& path) { return path->Read(0, 4 * kKiB); };
  if (Initiator::Login(cluster_.Url(head), {.patience = std::chrono::seconds(1)}).and_then(read)) {
    return AssertionFailure() << head << " has answered a read";
  }
  const std::string protection = cluster_.Status(head).protection;
  return Verdict(protection == "none") << "its protection is " << protection;
}

SeparateTest::Verdict SeparateTest::Write(uint64_t offset, const std::string& data) const {
  constexpr size_t kPiece = 256 * kKiB;
  Result<> result;
  size_t turn = 0;
  std::ignore = Eventually([&] {
    const Result<Session> path = Initiator::Login(cluster_.Urls()[turn++ % 2]);
    result = path ? Result<>() : Fail(path);
    for (size_t at = 0; result && at < data.size(); at += kPiece) {
      result = (*path)->Write(offset + at, data.substr(at, kPiece));
    }
    return result.has_value();
  });
  return Ok(result);
}

std::string SeparateTest::Read(uint64_t offset, uint64_t length) const {
  Result<std::string> data;
  size_t turn = 0;
  std::ignore = Eventually([&] {
    data = Initiator::Login(cluster_.Urls()[turn++ % 2]).and_then([&](const Session& path) {
      return path->Read(offset, std::min(length, path->size() - offset));
    });
    return data.has_value();
  });
  EXPECT_TRUE(Ok(data));
  return data.value_or("");
}

uint64_t SeparateTest::DataOffset() const { return geometry_.at("data_offset"); }

void SeparateTest::Flip(const std::string& leg, uint64_t offset) const {
  std::fstream store(stores_.at(leg), std::ios::in | std::ios::out | std::ios::binary);
  const auto place = static_cast<std::streamoff>(DataOffset() + offset);
  const int byte = store.seekg(place).get();
  EXPECT_TRUE(store.seekp(place).put(static_cast<char>(~byte)).flush());
}

// A chunk that the store's map does not have counts as zeros, whatever lies there.
std::string SeparateTest::Contents(const std::string& store, uint64_t size) const {
  const uint64_t chunk = 256 * kKiB;
  const std::string bits = ReadStore(store, geometry_.at("map_offset") + 16, 4080);
  std::string data = ReadStore(store, DataOffset(), size);
  for (uint64_t i = 0; i < size / chunk; ++i) {
    if ((bits.at(i / 8) >> (i % 8) & 1) == 0) data.replace(i * chunk, chunk, chunk, '\0');
  }
  return data;
}

SeparateTest::Verdict SeparateTest::LegsMatchTheLun() const {
  if (const Verdict whole = cluster_.AwaitProtection(); !whole) return whole;
  const PoolState pool = cluster_.Status("a");
  std::string difference;
  const bool identical = Eventually([&] {
    const std::string lun = Read(0, 4 * kSize);
    return !lun.empty() && std::ranges::all_of(stores_, [&](const auto& leg) {
      const std::string share = ShareOf(lun, pool, leg.first);
      const std::string data = Contents(leg.second, share.size());
      if (data == share) return true;
      size_t at = 0;
      while (data.compare(at, 512, share, at, 512) == 0) at += 512;
      difference = fmt::format("leg {} differs from the LUN from byte {} on", leg.first, at);
      return false;
    });
  });
  if (identical && pool.data_legs != 0) return Succeeded(Brmr("a", {"verify", kPool}));
  return Verdict(identical) << difference;
}

SeparateTest::Verdict SeparateTest::Settles(Load& load) const {
  if (const Verdict whole = cluster_.AwaitProtection(); !whole) return whole;
  for (const std::string& url : cluster_.Urls()) {
    if (const Verdict kept = Ok(load.Verify(url)); !kept) return kept;
  }
  return LegsMatchTheLun();
}

}  // namespace brmr::test
