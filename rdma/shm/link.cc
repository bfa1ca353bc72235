#include <fcntl.h>
#include <glog/logging.h>
#include <sys/mman.h>
#include <sys/stat.h>

#include <algorithm>
#include <cstring>
#include <deque>

#include "rdma/admission.h"
#include "rdma/shm/shm.h"
#include "rdma/touch_pages.h"

namespace brmr::rdma {
namespace {

// The most that is copied or faulted in before the loop may do other work.
constexpr uint64_t kBytesPerTurn = 4 * kMiB;
constexpr uint64_t kPrefaultPerTurn = 512 * kKiB;
// The most that is copied through the cache. A streaming copy has more bandwidth, but the fence
// behind it waits for memory, which costs a short copy more than it saves.
constexpr uint64_t kMaxCachedCopy = 16 * kKiB;

void CopyTo(std::byte* to, ConstBytes from) {
  if (from.size() > kMaxCachedCopy) {
    StreamCopy(to, from);
    StreamFence();
  } else if (!from.empty()) {
    std::memcpy(to, from.data(), from.size());
  }
}

struct Unmap {
  size_t size;
  void operator()(std::byte* memory) const { munmap(memory, size); }
};
using Mapping = std::unique_ptr<std::byte, Unmap>;

Result<Mapping> MapRemote(const std::string& path, const ShmWelcome& welcome, size_t size) {
  constexpr std::string_view kMend =
      "the shm transport needs both nodes on one host, as one user; "
      "if the file was deleted, restart its node";
  const Fd file(open(path.c_str(), O_RDWR | O_CLOEXEC));
  struct stat status {};
  if (!file || fstat(file.get(), &status) != 0) {
    return Fail("cannot open {}: {}; {}", path, ErrorText(errno), kMend);
  }
  if (status.st_dev != welcome.device || status.st_ino != welcome.inode ||
      !Range{welcome.file_offset, size}.Within(static_cast<uint64_t>(status.st_size))) {
    return Fail("{} is not the file that it has mapped; {}", path, kMend);
  }
  void* memory = mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_SHARED, file.get(),
                      static_cast<off_t>(welcome.file_offset));
  if (memory == MAP_FAILED) return Fail("cannot map {}: {}", path, ErrorText(errno));
  madvise(memory, size, MADV_DONTFORK);
  return Mapping(static_cast<std::byte*>(memory), Unmap{size});
}

class ShmLink final : public BasicLink {
 public:
  ShmLink(const Roster& roster, ConstBytes region, const std::string& node, std::string_view ticket,
          Handlers handlers)
      : BasicLink(roster, node, std::move(handlers)),
        region_(region),
        next_turn_(roster.loop, [this] { ready() ? CopyBacklog() : Prefault(); }) {
    if (const Result<Token> token = ReadTicket(ticket, TransportKind::kShm, region.size())) {
      channel_ = AskAdmission(roster, node, *token, [this](auto answer) { OnAnswer(answer); });
    } else {
      Break(token.error().message);
    }
  }

  void Write(uint64_t offset, uint64_t length) override {
    CHECK((Range{offset, length}.Within(region_.size())));
    WriteWarm(offset, {}, region_.subspan(offset, length));
  }

  void WriteWarm(uint64_t offset, ConstBytes head, ConstBytes body) override {
    if (!ready()) return;
    const Range range{offset, head.size() + body.size()};
    CHECK(range.Within(region_.size()));
    if (backlog_.empty() && range.length <= kBytesPerTurn) return Copy(offset, head, body);
    backlog_.push_back({.range = range});
    if (!next_turn_.running()) next_turn_.Start({});
  }

  void Confirm() override {
    if (!ready()) return;
    if (backlog_.empty()) return Prove(1);
    ++backlog_.back().confirms;
  }

  void Post(const Notice& notice) override {
    if (ready()) gate_->Post(notice);
  }

 private:
  struct Deferred {
    Range range;
    uint64_t confirms = 0;  // That were asked for right after it.
  };

  void OnAnswer(Result<std::string_view> answer) {
    if (!answer) return Break(gate_ ? kWindowGone : answer.error().message);
    Answered();
    const std::optional<ShmWelcome> welcome = Take<ShmWelcome>(*answer);
    if (!welcome || gate_) return Break("its answer is malformed");
    Result<Mapping> remote = MapRemote(std::string(*answer), *welcome, region_.size());
    if (!remote) return Break(remote.error().message);
    remote_ = std::move(*remote);
    gate_ = Gate::Join(welcome->gate);
    if (!gate_) return Break("its window is closed, or it runs in another IPC namespace");
    Prefault();
  }

  // So that no write pays for a page fault. A full tmpfs shows here, and not as SIGBUS.
  void Prefault() {
    const uint64_t length = std::min(kPrefaultPerTurn, region_.size() - prefaulted_);
    if (madvise(remote_.get() + prefaulted_, length, MADV_POPULATE_WRITE) != 0 && errno != EINVAL) {
      return Break("its memory cannot be had; make room on the tmpfs that holds it");
    }
    TouchPages({remote_.get() + prefaulted_, length});
    prefaulted_ += length;
    if (prefaulted_ < region_.size()) return next_turn_.Start({});
    ReportReady();
  }

  void Copy(uint64_t offset, ConstBytes head, ConstBytes body) {
    std::byte* to = remote_.get() + offset;
    const bool copied = gate_->Pass([&] {
      CopyTo(to, head);
      CopyTo(to + head.size(), body);
    });
    if (!copied) Break(kWindowGone);
  }

  void Prove(uint64_t confirms) {
    if (!gate_->open()) return Break(kWindowGone);
    CountConfirmed(confirms);
  }

  void CopyBacklog() {
    const uint64_t before = confirmed();
    for (uint64_t budget = kBytesPerTurn; budget > 0 && !backlog_.empty();) {
      Range& range = backlog_.front().range;
      const Range slice{range.offset, std::min(budget, range.length)};
      range = {range.offset + slice.length, range.length - slice.length};
      budget -= slice.length;
      Copy(slice.offset, {}, region_.subspan(slice.offset, slice.length));
      if (!ready() || range.length > 0) break;
      const uint64_t confirms = backlog_.front().confirms;
      backlog_.pop_front();
      Prove(confirms);
    }
    if (!backlog_.empty()) next_turn_.Start({});
    if (confirmed() > before) ReportConfirmed();
  }

  void Close() override {
    next_turn_.Stop();
    backlog_.clear();
    channel_.reset();
    gate_.reset();
    remote_.reset();
  }

  ConstBytes region_;
  std::unique_ptr<Gate> gate_;
  Mapping remote_;
  std::deque<Deferred> backlog_;  // A write that is too long for one turn, and those behind it.
  uint64_t prefaulted_ = 0;
  std::unique_ptr<Channel> channel_;
  Timer next_turn_;
};

}  // namespace

std::unique_ptr<Link> NewShmLink(const Roster& roster, ConstBytes region, const std::string& node,
                                 std::string_view ticket, Link::Handlers handlers) {
  return std::make_unique<ShmLink>(roster, region, node, ticket, std::move(handlers));
}

}  // namespace brmr::rdma
