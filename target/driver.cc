// bs_brmr.so: runs a node on tgtd's thread.
#include <glog/logging.h>
#include <sys/epoll.h>

#include <cstdlib>
#include <filesystem>

#include "base/loop.h"
#include "mgmt/config.h"
#include "mgmt/node.h"
#include "target/backing_store.h"
#include "target/iser.h"
#include "target/portal_hold.h"
#include "target/tgt.h"
#include "target/tgt_exporter.h"
#include "target/tgtd_log.h"
#include "target/tgtd_version.h"

namespace brmr::tgt {
namespace {

constexpr std::chrono::seconds kTryInterval{1};

void TryToStartNode();

struct Driver {
  Loop loop;
  TgtExporter exporter{loop};
  std::unique_ptr<Node> node;
  std::optional<PortalHold> portal_hold;
  std::string why_no_node;
  Timer next_try{loop, TryToStartNode};
  void (*iscsi_exit)() = nullptr;
};

// Never freed, so that neither a child that tgtd forks nor an exit with a thread stuck on a disk
// runs a destructor.
Driver* driver = nullptr;

// An exception here means that memory has run out. Ending at once is then safe: it is a crash.
void RunLoop(int /*fd*/, int /*events*/, void* /*data*/) noexcept {
  driver->loop.RunOnce(std::chrono::milliseconds(0));
}

// tgtd has no exit hook for a backing store. It does stop its transports when its loop has ended,
// which is better than atexit: only in the main process, and while its log is still open.
void OnTransportExit() noexcept {
  if (system_active == 0) {
    if (driver->node->Shutdown()) {
      driver->node.reset();
    } else {
      LOG(ERROR) << "not every pool stopped in time. The next start recovers them as after a crash";
      std::ignore = std::atexit([] { _exit(EXIT_FAILURE); });
    }
  }
  if (driver->iscsi_exit != nullptr) driver->iscsi_exit();
}

// Stock tgtd ignores SIGTERM, so a host that shuts down would end up killing a master whose last
// writes are only in RAM. This ends tgtd's loop as tgtadm does.
void StopOnSigterm() {
  struct sigaction action {};
  action.sa_handler = [](int) { system_active = 0; };
  sigaction(SIGTERM, &action, nullptr);
}

// No pool is served yet, so an exception is no reason to end a tgtd that has other LUNs.
Result<> StartNode(const std::string& config_path) try {
  const Result<Config> config = LoadConfig(config_path);
  if (!config) return Fail(config);
  const Result<NodeConfig> self = ThisNode(*config);
  if (!self) return Fail(self);
  if (IscsiDriver() < 0) return Fail("tgtd's iSCSI transport did not start");

  auto node = Node::Start(driver->loop, *config, self->name, &driver->exporter);
  if (!node) return Fail(node);
  driver->node = std::move(*node);
  driver->iscsi_exit = std::exchange(tgt_drivers[IscsiDriver()]->exit, OnTransportExit);
  SkipIserExit();
  StopOnSigterm();
  return {};
} catch (const std::exception& error) {
  return Fail("{}", error.what());
}

// Only tgt.service asks for it. Any other tgtd on the host would take the node's port and socket
// as soon as that one let go of them.
bool KeepsTrying() {
  const char* value = std::getenv("BRMR_KEEP_TRYING");  // NOLINT(concurrency-mt-unsafe)
  return value != nullptr && std::string_view(value) == "1";
}

void TryToStartNode() {
  const std::string path = ConfigPath();
  std::error_code error;
  if (path == kDefaultConfigPath && !std::filesystem::exists(path, error) && !error) {
    driver->why_no_node =
        fmt::format("there is no {}. Write it{}", path, KeepsTrying() ? "" : ", and restart tgtd");
  } else if (const Result<> started = StartNode(path); started) {
    if (KeepsTrying()) driver->portal_hold.emplace(driver->loop);
    return;
  } else if (started.error().message != driver->why_no_node) {
    driver->why_no_node = started.error().message;
    LOG(ERROR) << "not started, so no pool is served until "
               << (KeepsTrying() ? "this is mended: " : "tgtd is restarted: ")
               << driver->why_no_node;
  }
  if (KeepsTrying()) driver->next_try.Start(kTryInterval);
}

// The backing store is there even without a node, to say why a LUN cannot be made.
Result<PoolDevice> FindDevice(const std::string& pool) {
  if (!driver->node) return Fail("brmr is not running in this tgtd: {}", driver->why_no_node);
  return driver->node->FindDevice(pool);
}

bool HearsOtherHead(const std::string& pool) {
  return driver->node && driver->node->HearsOtherHead(pool);
}

Result<> Load() {
  LogThroughTgtd();
  if (Result<> version = CheckTgtdVersion(); !version) return version;
  driver = new Driver;
  if (tgt_event_add(driver->loop.fd(), EPOLLIN, RunLoop, nullptr) != 0) {
    return Fail("cannot join tgtd's event loop: {}", ErrorText(errno));
  }
  RegisterBackingStore(driver->loop, {.find_device = FindDevice,
                                      .hears_other_head = HearsOtherHead,
                                      .on_lun_removed = [] { driver->exporter.RestoreSoon(); }});
  TryToStartNode();
  return {};
}

}  // namespace
}  // namespace brmr::tgt

// tgtd calls this once, after it has daemonized and before its loop starts.
// NOLINTNEXTLINE(readability-identifier-naming)
extern "C" [[gnu::visibility("default")]] void register_bs_module() noexcept {
  try {
    const brmr::Result<> loaded = brmr::tgt::Load();
    LOG_IF(ERROR, !loaded) << "not loaded: " << loaded.error().message;
  } catch (const std::exception& error) {
    LOG(ERROR) << "not loaded: " << error.what();
  }
}
