#pragma once

#include <array>
#include <functional>
#include <optional>
#include <string>

#include "base/loop.h"
#include "engine/arbiter/host_arbiter.h"
#include "engine/host/host_disk.h"
#include "engine/host/ring_file.h"
#include "engine/pool/head.h"
#include "rdma/transport.h"

namespace brmr::bench {

// A new pool, fully protected: two heads with real rings, a real store and a link, on one loop.
class HeadPair : Pinned {
 public:
  struct Options {
    std::string store;       // A file to make.
    std::string ram_folder;  // On tmpfs.
    uint16_t port = 0;       // This and the next.
    Geometry geometry;
    rdma::TransportKind transport = rdma::TransportKind::kShm;
    std::string ip = "127.0.0.1";
  };

  explicit HeadPair(const Options& options);
  ~HeadPair();

  [[nodiscard]] Head& master() { return *nodes_[0].head; }
  [[nodiscard]] const Geometry& geometry() const { return geometry_; }

  // Handles what is ready, without waiting.
  void Turn() { loop_.RunOnce({}); }
  void RunUntil(const std::function<bool()>& condition);
  // Until the journal has every write, and a quarter of the log is free.
  void AwaitRoom();

 private:
  struct Node {
    std::optional<StoreFile> store;
    std::optional<RingFile> ring;
    std::unique_ptr<rdma::Transport> transport;
    std::unique_ptr<rdma::Region> region;
    std::unique_ptr<HostDisk> disk;
    std::unique_ptr<HostArbiter> arbiter;
    std::unique_ptr<Head> head;
  };

  void Start(NodeId id, const Options& options, const Superblock& superblock);

  Geometry geometry_;
  Loop loop_;
  std::array<Node, 2> nodes_;
};

}  // namespace brmr::bench
