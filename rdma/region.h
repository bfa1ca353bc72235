#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <string_view>

#include "base/bytes.h"
#include "base/pinned.h"
#include "base/result.h"
#include "rdma/notice.h"

// Remote memory. One node exposes a Window on its Region and hands the ticket to another, which
// attaches a Link and copies ranges of its own region to the same offsets there.
//
// All of it lives on one loop and never blocks. Callbacks come from that loop, never from inside
// a call on the same object, and may destroy that object.
namespace brmr::rdma {

// The right of one other node to write a region, through one link.
class Window : Pinned {
 public:
  using OnNotice = std::function<void(const Notice&)>;

  // Revokes, without waiting for the proof that Revoke gives.
  virtual ~Window() = default;

  // Opaque and secret: send it over a Channel only. It admits one link, once.
  [[nodiscard]] virtual std::string Ticket() const = 0;

  // Ends the right. Once this has returned true no byte of the link lands any more, and all that
  // the link ever reports as confirmed is in the region. Call it again until then: over shm, a
  // writer that is frozen in mid-copy has to wake or die first.
  [[nodiscard]] virtual bool Revoke() = 0;

  // Fetches the notice that the link showed at some instant after this call began, while it was
  // neither broken nor destroyed. It is blank if that fails, as it may before the first Confirm.
  // Returns it if it is there within a few microseconds. If not, `late` gets it, unless the window
  // or the link ends first; and there may be no other peek until then. Only over tcp does the
  // link's own loop take part.
  [[nodiscard]] virtual std::optional<Notice> Peek(OnNotice late) = 0;
};

// The writing end. It takes writes only between on_ready and on_broken.
class Link : Pinned {
 public:
  // The caller keeps within both, so a link needs no queue that grows.
  static constexpr uint64_t kMaxUnconfirmed = 8;
  static constexpr uint64_t kMaxWritesPerConfirm = 2;

  struct Handlers {
    std::function<void()> on_ready;
    // confirmed() has risen since the last call on the link returned.
    std::function<void()> on_confirmed;
    // The last callback: attaching failed, the window was revoked, or its node is gone.
    std::function<void(const Error& why)> on_broken;
  };

  virtual ~Link() = default;

  // Copies a range of the local region, which may have been filled by StreamCopy with no fence yet.
  // Offset and length are multiples of kCacheLine, and the range may be the whole region. Its bytes
  // land in no promised order, but after those of earlier writes, and may wait for Confirm. If the
  // range changes before it is confirmed, a mix of old and new bytes may land.
  virtual void Write(uint64_t offset, uint64_t length) = 0;

  // The same, for a range whose bytes are also at hand in the cache: `head`, then `body`. Those
  // are valid only during the call.
  virtual void WriteWarm(uint64_t offset, ConstBytes head, ConstBytes body) {
    Write(offset, head.size() + body.size());
  }

  // Asks for proof that all earlier writes are in the remote memory, and that the window was still
  // open at some instant after this call began. Needs no write before it. May poll for a few
  // microseconds, so look at confirmed() on return.
  virtual void Confirm() = 0;

  // Shows this notice from now on, for the price of a few stores. A peek that begins after a byte
  // of a later write has landed finds it or a later one, if there was a StreamFence in between.
  virtual void Post(const Notice& notice) = 0;

  // How many Confirm calls have got their proof. They get it in order.
  [[nodiscard]] virtual uint64_t confirmed() const = 0;
};

// Local memory that is ready to be either end. It outlives its windows and links. It may have
// several links at once, each of which goes at its own pace and breaks by itself.
class Region : Pinned {
 public:
  virtual ~Region() = default;

  [[nodiscard]] virtual Result<std::unique_ptr<Window>> Expose() = 0;

  // The remote region must be of the same size. Every failure is reported through on_broken.
  [[nodiscard]] virtual std::unique_ptr<Link> Attach(const std::string& node,
                                                     std::string_view ticket,
                                                     Link::Handlers handlers) = 0;
};

}  // namespace brmr::rdma
