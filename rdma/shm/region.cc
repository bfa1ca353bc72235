#include <sys/stat.h>

#include "rdma/admission.h"
#include "rdma/shm/shm.h"

namespace brmr::rdma {
namespace {

class ShmWindow final : public DialledWindow {
 public:
  ShmWindow(Tickets<DialledWindow>& tickets, const SharedMemory& memory, const ShmWelcome& welcome)
      : DialledWindow(tickets, TransportKind::kShm, memory.bytes.size()),
        path_(memory.path),
        welcome_(welcome) {}

  ~ShmWindow() override { std::ignore = Revoke(); }

  void Admit(std::unique_ptr<SecureChannel> channel) override {
    Result<std::unique_ptr<Gate>> gate = Gate::Create();
    if (!gate) return Refuse(*channel, gate.error().message);
    gate_ = std::move(*gate);
    welcome_.gate = gate_->name();
    Welcome(*channel, std::string(Encode(welcome_)) + path_);
    channel_ = std::move(channel);
  }

  bool Revoke() override {
    VoidTicket();
    if (gate_ && gate_->Shut()) gate_.reset();
    channel_.reset();
    return !gate_;
  }

  std::optional<Notice> Peek(OnNotice /*late*/) override {
    return channel_ ? gate_->Peek() : Notice{};
  }

 private:
  std::string path_;
  ShmWelcome welcome_;
  std::unique_ptr<Gate> gate_;  // While a writer may be copying.
  std::unique_ptr<Channel> channel_;
};

class ShmRegion final : public Region {
 public:
  ShmRegion(const Roster& roster, Tickets<DialledWindow>& tickets, SharedMemory memory,
            const ShmWelcome& welcome)
      : roster_(roster), tickets_(tickets), memory_(std::move(memory)), welcome_(welcome) {}

  Result<std::unique_ptr<Window>> Expose() override {
    return std::make_unique<ShmWindow>(tickets_, memory_, welcome_);
  }

  std::unique_ptr<Link> Attach(const std::string& node, std::string_view ticket,
                               Link::Handlers handlers) override {
    return NewShmLink(roster_, memory_.bytes, node, ticket, std::move(handlers));
  }

 private:
  const Roster& roster_;
  Tickets<DialledWindow>& tickets_;
  SharedMemory memory_;
  ShmWelcome welcome_;  // All but the gate.
};

}  // namespace

Result<std::unique_ptr<Region>> NewShmRegion(const Roster& roster, Tickets<DialledWindow>& tickets,
                                             const SharedMemory& memory) {
  struct stat file {};
  if (stat(memory.path.c_str(), &file) != 0) {
    return Fail("cannot share {}: {}", memory.path, ErrorText(errno));
  }
  Gate::PrepareProcess();
  const ShmWelcome welcome{
      .device = file.st_dev, .inode = file.st_ino, .file_offset = memory.file_offset};
  return std::make_unique<ShmRegion>(roster, tickets, memory, welcome);
}

}  // namespace brmr::rdma
