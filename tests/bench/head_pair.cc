#include "tests/bench/head_pair.h"

#include <random>

#include "tests/bench/samples.h"

namespace brmr::bench {

HeadPair::HeadPair(const Options& options) : geometry_(options.geometry) {
  const Superblock superblock{.pool_name = "bench",
                              .pool_uuid = Uuid::Random(),
                              .store_uuid = Uuid::Random(),
                              .nodes = {"a", "b"},
                              .geometry = options.geometry};
  Must(Must(StoreFile::Create(options.store, options.geometry.StoreSize())).Format(superblock));
  Start(NodeId(0), options, superblock);
  Start(NodeId(1), options, superblock);

  bool mapped = false;
  master().Map({}, [&](Result<> result) {
    Must(std::move(result));
    mapped = true;
  });
  RunUntil([&] { return mapped && master().Status().peer_current; });
}

HeadPair::~HeadPair() {
  for (Node* node : {&nodes_[1], &nodes_[0]}) {
    bool closed = false;
    node->head->Stop([&] { node->disk->Close([&] { closed = true; }); });
    RunUntil([&] { return closed; });
  }
}

void HeadPair::RunUntil(const std::function<bool()>& condition) {
  const Instant deadline = Now() + std::chrono::minutes(1);
  while (!condition()) {
    if (Now() > deadline) Abandon("the pool makes no progress. " + master().Status().reason);
    loop_.RunOnce(std::chrono::milliseconds(10));
  }
}

void HeadPair::AwaitRoom() {
  RunUntil([this] {
    const LogStatus log = master().Status().log;
    return log.ram_only_bytes == 0 && log.used_bytes < geometry_.log_size / 4 * 3;
  });
}

void HeadPair::Start(NodeId id, const Options& options, const Superblock& superblock) {
  Node& node = nodes_.at(id.value);
  const std::string name = superblock.nodes[id.value];
  const std::string other = superblock.nodes[1 - id.value];

  const StoreFile& store =
      node.store.emplace(Must(StoreFile::Open(options.store, StoreFile::Access::kWrite)));
  const RingFile& ring = node.ring.emplace(Must(RingFile::Open(
      options.ram_folder + "/" + name, superblock.pool_uuid, options.geometry.log_size)));
  node.transport = Must(rdma::Transport::Open(
      loop_, {.kind = options.transport,
              .self = name,
              .nodes = {{"a", {options.ip, options.port}},
                        {"b", {options.ip, static_cast<uint16_t>(options.port + 1)}}},
              .secret = superblock.store_uuid.ToString(),
              .on_channel = [&node](auto&, auto&, auto opened) {
                node.head->Accept(std::move(opened));
              }}));
  node.region = Must(node.transport->Register({ring.bytes(), ring.path(), RingFile::kHeaderSize}));
  node.disk = Must(HostDisk::Start(loop_, store));
  node.arbiter = MakeArbiter(loop_, *node.disk,
                             {.fd = store.fd(),
                              .path = store.path(),
                              .pool = superblock.pool_uuid,
                              .self = id,
                              .other_node = other});
  node.head = Head::Start({.clock = loop_,
                           .disk = node.arbiter->disk(),
                           .arbiter = *node.arbiter,
                           .arbiter_kind = ArbiterKind::kLock,
                           .ring = {ring.bytes(), ring.id()},
                           .region = *node.region,
                           .connect = [&node, other] { return node.transport->Connect(other, ""); },
                           .random = std::mt19937_64(std::random_device()()),
                           .on_change = [] {}},
                          Must(store.ReadSuperblock()).superblock, id, {});
}

}  // namespace brmr::bench
