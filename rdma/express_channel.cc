#include "rdma/express_channel.h"

#include "base/loop.h"
#include "rdma/spin_policy.h"
#include "rdma/wire.h"

namespace brmr::rdma {
namespace {

constexpr std::chrono::seconds kAskInterval{1};
// A look costs far less than the turn of the loop that follows it.
constexpr std::chrono::microseconds kPollPerTurn{3};

enum class Kind : uint32_t {
  kMessage,
  kGaveUp,  // Has only its header to tell.
  kAskInvitation,
  kInvitation,
};

// Each frame is taken once, in the order of the numbers, whichever way it comes first.
struct Header {
  uint64_t number;
  uint64_t taken;  // How many frames the sender has taken.
  Kind kind;
  uint32_t polling;  // The sender polls for frame `taken`, until it has that or sends another.
};

class ExpressChannel final : public Channel {
 public:
  ExpressChannel(Loop& loop, std::unique_ptr<Channel> wire, const ExpressOptions& options)
      : loop_(loop),
        wire_(std::move(wire)),
        patience_(options.patience),
        ask_timer_(loop, [this] { AskInvitation(); }) {
    if (options.memory != nullptr) mailbox_.emplace(*options.memory, options.self, options.other);
  }

  void Start(Handlers handlers) override {
    if (closed_) return;
    handlers_ = std::make_shared<Handlers>(std::move(handlers));
    wire_->Start({.on_message = [this](std::string_view frame) { OnFrame(frame, false); },
                  .on_closed = [this](const Error& why) { Close(why); }});
    if (mailbox_) ask_timer_.Start({});
  }

  void Send(std::string_view message) override {
    if (!closed_) Transmit(Kind::kMessage, message);
  }

  [[nodiscard]] const Agreement* agreement() const override { return wire_->agreement(); }

 private:
  void Transmit(Kind kind, std::string_view body) {
    StopPolling(false);
    RepeatOnWire();
    const bool poll = kind == Kind::kMessage && mailbox_ && mailbox_->open() && spin_.ShouldSpin();
    const Header header{sent_++, taken_, kind, poll ? 1U : 0U};
    std::string frame;
    frame.reserve(sizeof(header) + body.size());
    frame.append(Encode(header)).append(body);

    // An invitation is secret, so only a message is mailed.
    const bool awaited = std::exchange(other_polls_, false) && kind == Kind::kMessage;
    if (awaited && mailbox_ && mailbox_->Put(header.number, frame)) {
      mailed_ = std::move(frame);
    } else {
      wire_->Send(frame);
    }
    if (!poll) return;
    give_up_at_ = loop_.Now() + patience_;
    PollSoon();
  }

  // So the wire never has a frame without all earlier ones that the other end may lack.
  void RepeatOnWire() {
    if (!mailed_.empty()) wire_->Send(std::exchange(mailed_, {}));
  }

  void OnFrame(std::string_view frame, bool mailed) {
    if (closed_) return;
    const std::optional<Header> header = Take<Header>(frame);
    if (!header || header->number > taken_) return Close({"a message is malformed"});
    if (header->number < taken_) return;
    ++taken_;
    StopPolling(mailed);
    if (header->taken == sent_) mailed_.clear();
    RepeatOnWire();
    other_polls_ = header->taken == sent_ && header->polling != 0;

    if (header->kind == Kind::kMessage) {
      const std::shared_ptr<Handlers> handlers = handlers_;
      handlers->on_message(frame);
    } else if (header->kind == Kind::kInvitation && mailbox_) {
      mailbox_->Attach(frame);
    } else if (header->kind == Kind::kAskInvitation && mailbox_) {
      if (const auto invitation = mailbox_->Open()) Transmit(Kind::kInvitation, *invitation);
    }
  }

  void PollSoon() {
    if (std::exchange(*poll_posted_, true)) return;
    loop_.Post([this, posted = std::weak_ptr(poll_posted_)] {
      if (!posted.expired()) Poll();
    });
  }

  void Poll() {
    *poll_posted_ = false;
    if (!give_up_at_) return;
    const Instant turn_ends = loop_.Now() + kPollPerTurn;
    do {
      if (const auto frame = mailbox_->Find(taken_)) return OnFrame(*frame, true);
    } while (loop_.Now() < turn_ends);
    if (turn_ends < *give_up_at_) return PollSoon();
    Transmit(Kind::kGaveUp, {});
  }

  void StopPolling(bool paid_off) {
    if (std::exchange(give_up_at_, std::nullopt)) spin_.Record(paid_off);
  }

  void AskInvitation() {
    if (!mailbox_->attached()) Transmit(Kind::kAskInvitation, {});
    ask_timer_.Start(kAskInterval);
  }

  void Close(const Error& why) {
    if (std::exchange(closed_, true)) return;
    give_up_at_.reset();
    ask_timer_.Stop();
    mailbox_.reset();
    std::exchange(handlers_, nullptr)->on_closed(why);
  }

  Loop& loop_;
  std::unique_ptr<Channel> wire_;
  std::optional<Mailbox> mailbox_;
  Duration patience_;
  std::shared_ptr<Handlers> handlers_;  // Shared with a callback that is running.
  bool closed_ = false;

  uint64_t sent_ = 0;
  uint64_t taken_ = 0;
  bool other_polls_ = false;  // For the next frame to be sent.
  std::string mailed_;        // The last frame, while it is only in the mailbox and may be missed.

  std::optional<Instant> give_up_at_;  // While polling.
  std::shared_ptr<bool> poll_posted_ = std::make_shared<bool>(false);
  SpinPolicy spin_;
  Timer ask_timer_;
};

}  // namespace

std::unique_ptr<Channel> Express(Loop& loop, std::unique_ptr<Channel> wire,
                                 const ExpressOptions& options) {
  return std::make_unique<ExpressChannel>(loop, std::move(wire), options);
}

}  // namespace brmr::rdma
