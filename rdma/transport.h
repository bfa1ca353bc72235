#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <string>

#include "base/clock.h"
#include "base/fd.h"
#include "rdma/channel.h"
#include "rdma/region.h"

namespace brmr {
class Loop;
}

namespace brmr::rdma {

enum class TransportKind { kVerbs, kTcp, kShm };

struct Address {
  std::string ip;  // Numeric, IPv4 or IPv6, without brackets.
  uint16_t port = 0;
};

struct TransportOptions {
  TransportKind kind = TransportKind::kVerbs;
  std::string self;
  std::map<std::string, Address> nodes;  // By name, `self` included.
  std::string secret;
  // How long another node may take to connect and prove the secret.
  Duration handshake_timeout = std::chrono::seconds(5);
  // Receives each channel that another node opened, once that node has proved the secret.
  std::function<void(const std::string& node, const std::string& topic, std::unique_ptr<Channel>)>
      on_channel;
};

// A shared mapping of part of a file on tmpfs.
struct SharedMemory {
  Bytes bytes;
  std::string path;
  uint64_t file_offset = 0;
};

// One node's way to the others. Channels are TCP whatever the kind, which decides how links move
// bytes. It listens on its own address and port, and on no other. It outlives all that it returns.
class Transport : Pinned {
 public:
  // Call on the loop's thread. Needs no RDMA device yet: Register reports a missing one.
  static Result<std::unique_ptr<Transport>> Open(Loop& loop, TransportOptions options);

  virtual ~Transport() = default;

  // `topic` tells the other node what the channel is for. Failures come through on_closed.
  [[nodiscard]] virtual std::unique_ptr<Channel> Connect(const std::string& node,
                                                         const std::string& topic) = 0;

  // Pins the memory if the kind needs that. It may block, and so may destroying the region: do
  // both off the loop's thread.
  [[nodiscard]] virtual Result<std::unique_ptr<Region>> Register(const SharedMemory& memory) = 0;
};

// A channel over a connected local socket, with no secret and no encryption. On the wire a message
// is its length, four bytes little-endian, then its bytes. A longer one than `max_message` closes
// it.
[[nodiscard]] std::unique_ptr<Channel> OpenLocalChannel(Loop& loop, Fd socket, size_t max_message);

}  // namespace brmr::rdma
