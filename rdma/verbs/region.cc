#include <atomic>

#include "base/thread.h"
#include "rdma/verbs/endpoints.h"
#include "rdma/verbs/verbs.h"

namespace brmr::rdma {
namespace {

class VerbsRegion final : public Region {
 public:
  VerbsRegion(ConnectionManager& manager, const SharedPin& memory)
      : manager_(manager), bytes_(memory->bytes), memory_(memory) {}

  ~VerbsRegion() override {
    if (repinner_.joinable()) repinner_.join();
  }

  Result<std::unique_ptr<Window>> Expose() override {
    const Result<SharedPin> memory = OnCurrentDevice();
    if (!memory) return Fail(memory);
    const Result<> listening = manager_.ListenOn((*memory)->context());
    if (!listening) return Fail(listening);
    return NewVerbsWindow(manager_, *memory);
  }

  std::unique_ptr<Link> Attach(const std::string& node, std::string_view ticket,
                               Link::Handlers handlers) override {
    return NewVerbsLink(manager_, OnCurrentDevice(), node, ticket, std::move(handlers));
  }

 private:
  // The memory as pinned for the device that has the node's address now. If that is another device
  // than before, it is pinned anew on a thread, and calls fail until that is done.
  Result<SharedPin> OnCurrentDevice() {
    constexpr std::string_view kBusy = "the RDMA device has changed, and is being set up again";
    if (repinning_) return Fail("{}", kBusy);
    if (repinner_.joinable()) repinner_.join();

    const Result<CmId> device = FindDevice(manager_.roster().own_address());
    const bool pinned = memory_ && *memory_;
    if (!device) {
      // The kernel may not finish removing a device, or add its successor, until its users let go.
      if (pinned) InBackground([this] { Unpin(); });
      return Fail(device);
    }
    if (pinned && (*memory_)->context() == (*device)->verbs) return memory_;

    const Error why = memory_ ? Error{std::string(kBusy)} : memory_.error();
    InBackground([this] {
      Unpin();  // First, since both would count against the locked-memory limit.
      memory_ = PinnedMemory::Pin(manager_.roster().own_address(), bytes_);
    });
    return tl::unexpected(why);
  }

  void Unpin() {
    memory_ = nullptr;
    // librdmacm closes a device that has gone only when it next lists the devices.
    if (ibv_context** devices = rdma_get_devices(nullptr)) rdma_free_devices(devices);
  }

  void InBackground(const std::function<void()>& work) {
    repinning_ = true;
    repinner_ = StartThread("brmr-repin", [this, work] {
      work();
      repinning_ = false;
    });
  }

  ConnectionManager& manager_;
  Bytes bytes_;
  Result<SharedPin> memory_;  // Null without a device. The thread's while `repinning_`.
  std::atomic<bool> repinning_ = false;
  std::thread repinner_;
};

class Fabric final : public VerbsFabric {
 public:
  explicit Fabric(const Roster& roster) : manager_(roster) {}

  Result<std::unique_ptr<Region>> Register(Bytes bytes) override {
    const Result<SharedPin> memory = PinnedMemory::Pin(manager_.roster().own_address(), bytes);
    if (!memory) return Fail(memory);
    return std::make_unique<VerbsRegion>(manager_, *memory);
  }

 private:
  ConnectionManager manager_;
};

}  // namespace

std::unique_ptr<VerbsFabric> NewVerbsFabric(const Roster& roster) {
  return std::make_unique<Fabric>(roster);
}

}  // namespace brmr::rdma
