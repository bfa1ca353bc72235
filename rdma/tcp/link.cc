#include <glog/logging.h>
#include <sys/epoll.h>

#include <algorithm>

#include "rdma/admission.h"
#include "rdma/tcp/tcp.h"

namespace brmr::rdma {
namespace {

class TcpLink final : public BasicLink {
 public:
  TcpLink(const Roster& roster, ConstBytes region, const std::string& node, std::string_view ticket,
          Handlers handlers)
      : BasicLink(roster, node, std::move(handlers)), loop_(roster.loop), region_(region) {
    if (const Result<Token> token = ReadTicket(ticket, TransportKind::kTcp, region.size())) {
      channel_ = AskAdmission(roster, node, *token, [this](auto answer) { OnAnswer(answer); });
    } else {
      Break(token.error().message);
    }
  }

  void Write(uint64_t offset, uint64_t length) override {
    if (!ready()) return;
    const Range range{offset, length};
    CHECK(range.Within(region_.size()) && writes_ < open_.size());
    open_[writes_++] = range;
  }

  void Confirm() override {
    if (!ready()) return;
    CHECK_LT(asked_++ - confirmed(), kMaxUnconfirmed);
    writes_ = 0;
    Queue({.ranges = std::exchange(open_, {})});
  }

  void Post(const Notice& notice) override { notice_ = notice; }

 private:
  static constexpr size_t kMaxQueued = kMaxUnconfirmed + 1;  // And the answer to one peek.

  void Queue(const TcpBatch& batch) {
    const bool socket_has_room = sent_ == queued_;
    Batch(queued_++) = batch;
    if (socket_has_room) Transmit();
  }

  TcpBatch& Batch(uint64_t number) { return batches_[number % batches_.size()]; }

  void OnAnswer(const Result<std::string_view>& answer) {
    if (!answer) return Break(answer.error().message);
    socket_ = channel_->Release();
    channel_.reset();
    if (!socket_) return Break(kWindowGone);
    watch_.emplace(loop_, socket_.get(), EPOLLIN, [this](uint32_t events) {
      if (events != EPOLLOUT) return OnReadable();
      Transmit();
    });
    ReportReady();
  }

  // One sendmsg, of as much as waits and a turn allows.
  void Transmit() {
    std::array<iovec, kMaxQueued*(1 + kMaxWritesPerConfirm)> parts;
    msghdr message{.msg_iov = parts.data()};
    size_t skip = sent_bytes_;
    size_t budget = kTcpBytesPerTurn;
    const auto add = [&](ConstBytes bytes) {
      const size_t skipped = std::min(skip, bytes.size());
      const size_t size = std::min(budget, bytes.size() - skipped);
      skip -= skipped;
      budget -= size;
      if (size > 0) parts[message.msg_iovlen++] = {const_cast<std::byte*>(&bytes[skipped]), size};
    };
    for (uint64_t number = sent_; number < queued_; ++number) {
      add(AsBytes(Encode(Batch(number))));
      for (const Range& range : Batch(number).ranges)
        add(region_.subspan(range.offset, range.length));
    }

    const ssize_t sent = sendmsg(socket_.get(), &message, MSG_NOSIGNAL);
    if (sent < 0 && !WouldBlock(errno)) return Break(ErrorText(errno));
    if (sent > 0) sent_bytes_ += static_cast<size_t>(sent);
    while (sent_ < queued_ && sent_bytes_ >= WireSize(Batch(sent_))) {
      answers_sent_ += Batch(sent_).answers_peek;
      sent_bytes_ -= WireSize(Batch(sent_++));
    }
    watch_->SetEvents(sent_ < queued_ ? EPOLLIN | EPOLLOUT : EPOLLIN);
  }

  static size_t WireSize(const TcpBatch& batch) {
    size_t size = sizeof(batch);
    for (const Range& range : batch.ranges) size += range.length;
    return size;
  }

  void OnReadable() {
    std::array<TcpByte, kMaxQueued> bytes{};
    const ssize_t got = recv(socket_.get(), bytes.data(), bytes.size(), 0);
    if (got < 0 && WouldBlock(errno)) return;
    if (got <= 0) return Break(got == 0 ? std::string(kWindowGone) : ErrorText(errno));
    const auto peeks = static_cast<uint64_t>(std::ranges::count(bytes, TcpByte::kPeek));
    const uint64_t landed = static_cast<uint64_t>(got) - peeks;
    if (landed > sent_ - answers_sent_ - confirmed()) {
      return Break("it confirmed what was never sent");
    }
    if (peeks + (queued_ - asked_ - answers_sent_) > 1) return Break("it peeked out of turn");
    CountConfirmed(landed);
    if (peeks > 0) Queue({.answers_peek = 1, .notice = notice_});
    if (landed > 0 && ready()) ReportConfirmed();
  }

  void Close() override {
    channel_.reset();
    watch_.reset();
    socket_ = Fd();
  }

  Loop& loop_;
  ConstBytes region_;
  std::unique_ptr<SecureChannel> channel_;  // Until admitted.
  Fd socket_;
  std::optional<Watch> watch_;

  Notice notice_{};
  TcpRanges open_{};  // The writes since the last Confirm.
  size_t writes_ = 0;
  std::array<TcpBatch, kMaxQueued> batches_{};
  uint64_t asked_ = 0;         // Confirm calls.
  uint64_t queued_ = 0;        // Batches: those, and answers to peeks.
  uint64_t sent_ = 0;          // Batches that the socket has taken whole,
  uint64_t answers_sent_ = 0;  // and the answers among them.
  size_t sent_bytes_ = 0;      // Of the batch after those.
};

}  // namespace

std::unique_ptr<Link> NewTcpLink(const Roster& roster, ConstBytes region, const std::string& node,
                                 std::string_view ticket, Link::Handlers handlers) {
  return std::make_unique<TcpLink>(roster, region, node, ticket, std::move(handlers));
}

}  // namespace brmr::rdma
