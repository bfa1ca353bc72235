#pragma once

#include "tests/unit/mgmt/cluster.h"

namespace brmr {

// Nodes "a", "b" and "c" have the mirror "db", on the files "a.disk" and so on. "d" is to spare.
// There is no etcd.
class Mirror : public Cluster {
 protected:
  static inline const std::vector<std::string> kLegs = {"a", "b", "c"};

  Mirror() {
    Configure("c");
    Configure("d");
  }

  void Define() {
    for (const std::string& node : kLegs) Start(node);
    Must("a", "pool create db --layout mirror --nodes a,b,c --size 8M --log-size 1M");
  }

  void MakeStores() {
    Define();
    for (const std::string& node : kLegs) Must(node, "store create db @" + node + ".disk");
  }

  // Maps it, and writes 'x'.
  void Serve() {
    MakeStores();
    Must("a", "map db");
    AwaitProtection();
    WriteBlock("a", 'x');
  }

  void AwaitProtection() { Must("b", "wait db --timeout 60s"); }

  // As "a:current b:missing ...".
  std::string States(const std::string& node) {
    std::string states;
    const control::PoolStatus status = Status(node);
    for (const control::LegStatus& leg : status.legs()) {
      states += (states.empty() ? "" : " ") + leg.node() + ":" + leg.state();
    }
    return states;
  }

  // Unmaps the pool, and returns the first byte of its data in each file, read outside brmr.
  std::string FirstBytes(const std::vector<std::string>& files) {
    AwaitProtection();
    Must("b", "unmap db");
    std::string bytes;
    for (const std::string& file : files) {
      std::ifstream disk(folder_ / file);
      disk.seekg(static_cast<std::streamoff>(OnDisk(file).geometry.data_offset.value));
      bytes += static_cast<char>(disk.get());
    }
    return bytes;
  }

  void Copy(const std::string& from, const std::string& to) {
    std::filesystem::copy_file(folder_ / from, folder_ / to,
                               std::filesystem::copy_options::overwrite_existing);
  }
};

}  // namespace brmr
