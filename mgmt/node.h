#pragma once

#include <chrono>
#include <memory>
#include <string>

#include "base/clock.h"
#include "base/pinned.h"
#include "base/result.h"
#include "mgmt/exporter.h"
#include "rdma/transport.h"

namespace brmr {

class Loop;
struct Config;

// One server's part in all of its pools: the control socket, the way to the other nodes, and a
// head for each pool that is mapped. Every call comes from the loop's thread.
class Node : Pinned {
 public:
  static constexpr Duration kShutdownPatience = std::chrono::seconds(10);

  // Starts the node called `name` in `config`. It reads the state folder and opens its sockets
  // before it returns, but touches no store: pools that are MAPPED resume as the loop runs.
  // `exporter` is null for a node without iSCSI. It is first called from the loop, not from here.
  // The loop and the exporter outlive the node.
  [[nodiscard]] static Result<std::unique_ptr<Node>> Start(Loop& loop, const Config& config,
                                                           const std::string& name,
                                                           Exporter* exporter);

  // Call Shutdown first, and destroy the node only if that returned true. Otherwise a thread is
  // stuck on a disk: leak the node and the loop, and end the process.
  virtual ~Node() = default;

  // Looks a pool up for a LUN that is made by hand. It does no I/O, and works as soon as Start has
  // returned, mapped or not. It may be called from inside Exporter::Export.
  [[nodiscard]] virtual Result<PoolDevice> FindDevice(const std::string& pool) = 0;

  // Whether this node has a head for the pool that is in touch with the other one.
  [[nodiscard]] virtual bool HearsOtherHead(const std::string& pool) = 0;

  // For the end of the process. Stops taking requests and stops every head: a master hands over, or
  // makes sure that no write depends on its ring. Pools stay MAPPED, and the exporter is not called
  // again. It runs the loop itself, so do not call it from one of the loop's callbacks. Returns
  // whether all of that ended within `patience`.
  [[nodiscard]] virtual bool Shutdown(Duration patience = kShutdownPatience) = 0;
};

// How the node of this name reaches the others. It reads the secret.
[[nodiscard]] Result<rdma::TransportOptions> TransportOptionsFor(const Config& config,
                                                                 const std::string& name);

}  // namespace brmr
