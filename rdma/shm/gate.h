#pragma once

#include <pthread.h>

#include <atomic>
#include <cstdint>
#include <memory>

#include "base/pinned.h"
#include "base/result.h"
#include "base/stream_copy.h"
#include "rdma/notice.h"

namespace brmr::rdma {

// Shows whether a thread of another process still lives, at the price of a load. It is a robust
// mutex, which the kernel marks when its holder dies.
class Lifeline {
 public:
  void Hold();
  void Release() { pthread_mutex_unlock(&mutex_); }

  // The mutex's futex word holds the id of the thread, and the kernel clears those bits.
  [[nodiscard]] bool held() const {
    constexpr int kThreadIdBits = 0x3fffffff;
    return (__atomic_load_n(&mutex_.__data.__lock, __ATOMIC_ACQUIRE) & kThreadIdBits) != 0;
  }

 private:
  pthread_mutex_t mutex_;
};

// Decides whether the writer of a shm link may copy: a page that it shares with the window's owner.
// Each side uses its gate from one thread, and destroys it there.
//
// It is Dekker's protocol. The writer raises `busy` and then reads `granted`; the owner clears
// `granted` and then reads `busy`; at least one sees the other. That takes a fence on both sides,
// but the owner can supply the writer's too, with membarrier(2), and so keep it off the write path.
//
// The page is System V memory that is removed as soon as it is made: it has no name to clean up
// or to delete by mistake, and goes with the last process that uses it.
class Gate : Pinned {
 public:
  // What the writer needs to find the page.
  struct Name {
    int64_t id;
    uint64_t check;  // Random: on another host the id may be some other program's.
  };

  // Once in each process, before it joins a gate. Blocks for some milliseconds.
  static void PrepareProcess();

  static Result<std::unique_ptr<Gate>> Create();
  // Null if there is no such page.
  static std::unique_ptr<Gate> Join(const Name& name);

  ~Gate();

  // For the owner.

  [[nodiscard]] Name name() const { return {id_, page_.check}; }
  // Withdraws the grant. True once the writer is outside, where it then stays, or dead.
  [[nodiscard]] bool Shut();
  // Blank once the writer has left or died.
  [[nodiscard]] Notice Peek() const;

  // For the writer.

  // The owner lives, and has not shut the gate.
  [[nodiscard]] bool open() const { return page_.granted.load() && page_.owner.held(); }

  void Post(const Notice& notice) { page_.board.Post(notice); }

  // Runs `copy` if the gate is open, and returns whether it did. A copy that streams has to end in
  // StreamFence. Other stores are seen before the one that leaves the gate.
  template <typename Copy>
  [[nodiscard]] bool Pass(Copy copy) {
    page_.busy.store(true, std::memory_order_relaxed);
    std::atomic_signal_fence(std::memory_order_seq_cst);
    if (!fenced_by_owner_) page_.busy.exchange(true);
    const bool passed = open();
    if (passed) copy();
    page_.busy.store(false, std::memory_order_release);
    return passed;
  }

 private:
  struct Page {
    uint64_t check;
    bool owner_fences;
    std::atomic<bool> granted;
    std::atomic<bool> busy;
    Lifeline owner;
    Lifeline writer;
    alignas(kCacheLine) NoticeBoard board;
  };

  Gate(int id, Page& page, Lifeline& own);

  static Page* Map(int id);

  int id_;
  Page& page_;
  Lifeline& own_;
  bool fenced_by_owner_;
};

}  // namespace brmr::rdma
