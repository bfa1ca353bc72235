#include "engine/separate/loopback.h"

#include <deque>
#include <string>

namespace brmr {
namespace {

class LoopbackEnd final : public rdma::Channel {
 public:
  explicit LoopbackEnd(Clock& clock) : timer_(clock, [this] { Deliver(); }) {}

  ~LoopbackEnd() override {
    if (other_ == nullptr) return;
    other_->other_ = nullptr;
    other_->Wake();
  }

  void Join(LoopbackEnd& other) {
    other_ = &other;
    other.other_ = this;
  }

  void Start(Handlers handlers) override {
    handlers_ = std::make_shared<Handlers>(std::move(handlers));
    Wake();
  }

  void Send(std::string_view message) override {
    if (other_ == nullptr) return;
    other_->inbox_.emplace_back(message);
    other_->Wake();
  }

 private:
  void Wake() {
    if (handlers_ && !timer_.running()) timer_.Start(Duration::zero());
  }

  // Only this end owns its handlers between calls, so their end shows that it was destroyed.
  void Deliver() {
    const std::weak_ptr<Handlers> alive = handlers_;
    while (!inbox_.empty()) {
      const std::string message = std::move(inbox_.front());
      inbox_.pop_front();
      alive.lock()->on_message(message);
      if (alive.expired()) return;
    }
    if (other_ == nullptr) std::exchange(handlers_, nullptr)->on_closed({"it closed the channel"});
  }

  LoopbackEnd* other_ = nullptr;
  std::shared_ptr<Handlers> handlers_;
  std::deque<std::string> inbox_;
  Timer timer_;
};

class LocalLink final : public rdma::Link {
 public:
  LocalLink(ConstBytes from, Bytes to, std::weak_ptr<void> loan)
      : from_(from), to_(to), loan_(std::move(loan)) {}

  void Write(uint64_t offset, uint64_t length) override {
    if (!loan_.expired()) std::memcpy(&to_[offset], &from_[offset], length);
  }
  void Confirm() override {
    if (!loan_.expired()) ++confirmed_;
  }
  void Post(const rdma::Notice& /*notice*/) override {}
  [[nodiscard]] uint64_t confirmed() const override { return confirmed_; }

 private:
  ConstBytes from_;
  Bytes to_;
  std::weak_ptr<void> loan_;
  uint64_t confirmed_ = 0;
};

}  // namespace

std::array<std::unique_ptr<rdma::Channel>, 2> OpenLoopback(Clock& clock) {
  auto one = std::make_unique<LoopbackEnd>(clock);
  auto other = std::make_unique<LoopbackEnd>(clock);
  one->Join(*other);
  return {std::move(one), std::move(other)};
}

std::unique_ptr<rdma::Link> LinkWithin(ConstBytes from, Bytes to, std::weak_ptr<void> loan) {
  return std::make_unique<LocalLink>(from, to, std::move(loan));
}

}  // namespace brmr
