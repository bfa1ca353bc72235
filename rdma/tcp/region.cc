#include <sys/epoll.h>
#include <sys/uio.h>

#include <algorithm>

#include "rdma/admission.h"
#include "rdma/tcp/tcp.h"

namespace brmr::rdma {
namespace {

class TcpWindow final : public DialledWindow {
 public:
  TcpWindow(Loop& loop, Tickets<DialledWindow>& tickets, Bytes region)
      : DialledWindow(tickets, TransportKind::kTcp, region.size()), loop_(loop), region_(region) {}

  void Admit(std::unique_ptr<SecureChannel> channel) override {
    Welcome(*channel, {});
    socket_ = channel->Release();
    if (socket_) watch_.emplace(loop_, socket_.get(), EPOLLIN, [this](uint32_t) { OnReadable(); });
  }

  // Bytes land only from this thread, so there is nothing to wait for.
  bool Revoke() override {
    VoidTicket();
    watch_.reset();
    socket_ = Fd();
    late_ = nullptr;
    return true;
  }

  std::optional<Notice> Peek(OnNotice late) override {
    // Until the link has sent something, it may take a byte for part of the admission.
    if (!socket_ || !heard_ || !Send(TcpByte::kPeek)) return Notice{};
    late_ = std::move(late);
    return std::nullopt;
  }

 private:
  void OnReadable() {
    if (!Receive()) std::ignore = Revoke();
    const std::optional<Notice> answer = std::exchange(answer_, std::nullopt);
    if (answer && late_) std::exchange(late_, nullptr)(*answer);
  }

  // Reads what is left of the batch straight into the region, and the next header with it.
  // Returns whether the link may go on.
  bool Receive() {
    for (size_t budget = kTcpBytesPerTurn; budget > 0;) {
      std::array<iovec, Link::kMaxWritesPerConfirm + 1> parts{};
      size_t wanted = 0;
      for (size_t i = 0; i < landing_.size(); ++i) {
        parts[i] = {region_.data() + landing_[i].offset,
                    std::min(landing_[i].length, budget - wanted)};
        wanted += parts[i].iov_len;
      }
      parts.back() = {reinterpret_cast<char*>(&header_) + header_bytes_,
                      std::min(sizeof(header_) - header_bytes_, budget - wanted)};
      wanted += parts.back().iov_len;

      const ssize_t got = readv(socket_.get(), parts.data(), parts.size());
      if (got <= 0) return got < 0 && WouldBlock(errno);
      if (!Advance(static_cast<size_t>(got))) return false;
      if (static_cast<size_t>(got) < wanted) break;
      budget -= wanted;
    }
    return true;
  }

  bool Advance(size_t got) {
    const bool was_landing = Landing();
    for (Range& range : landing_) {
      const uint64_t landed = std::min<uint64_t>(got, range.length);
      range = {range.offset + landed, range.length - landed};
      got -= landed;
    }
    if (was_landing && !Landing() && !Send(TcpByte::kLanded)) return false;

    header_bytes_ += got;
    if (header_bytes_ < sizeof(header_)) return true;
    header_bytes_ = 0;
    heard_ = true;
    if (header_.answers_peek != 0) {
      answer_ = header_.notice;
      return true;
    }
    landing_ = header_.ranges;
    const auto fits = [this](const Range& range) { return range.Within(region_.size()); };
    return std::ranges::all_of(landing_, fits) && (Landing() || Send(TcpByte::kLanded));
  }

  [[nodiscard]] bool Landing() const {
    return std::ranges::any_of(landing_, [](const Range& range) { return range.length > 0; });
  }

  // A link awaits only a few of these at a time, so the socket always has room.
  [[nodiscard]] bool Send(TcpByte byte) const {
    return send(socket_.get(), &byte, 1, MSG_NOSIGNAL) == 1;
  }

  Loop& loop_;
  Bytes region_;
  Fd socket_;
  std::optional<Watch> watch_;
  TcpRanges landing_{};  // What is still to come of the current batch.
  TcpBatch header_{};    // Of the next.
  size_t header_bytes_ = 0;
  bool heard_ = false;
  OnNotice late_;
  std::optional<Notice> answer_;
};

class TcpRegion final : public Region {
 public:
  TcpRegion(const Roster& roster, Tickets<DialledWindow>& tickets, Bytes bytes)
      : roster_(roster), tickets_(tickets), bytes_(bytes) {}

  Result<std::unique_ptr<Window>> Expose() override {
    return std::make_unique<TcpWindow>(roster_.loop, tickets_, bytes_);
  }

  std::unique_ptr<Link> Attach(const std::string& node, std::string_view ticket,
                               Link::Handlers handlers) override {
    return NewTcpLink(roster_, bytes_, node, ticket, std::move(handlers));
  }

 private:
  const Roster& roster_;
  Tickets<DialledWindow>& tickets_;
  Bytes bytes_;
};

}  // namespace

std::unique_ptr<Region> NewTcpRegion(const Roster& roster, Tickets<DialledWindow>& tickets,
                                     Bytes bytes) {
  return std::make_unique<TcpRegion>(roster, tickets, bytes);
}

}  // namespace brmr::rdma
