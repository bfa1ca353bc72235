#include "rdma/shm/gate.h"

#include <glog/logging.h>
#include <linux/membarrier.h>
#include <sodium.h>
#include <sys/mman.h>
#include <sys/shm.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

namespace brmr::rdma {
namespace {

bool Membarrier(int command) { return syscall(SYS_membarrier, command, 0, 0) == 0; }

// A kernel or a sandbox may lack it. The writer then fences for itself.
bool HasMembarrier() {
  static const bool registered = Membarrier(MEMBARRIER_CMD_REGISTER_GLOBAL_EXPEDITED);
  return registered;
}

}  // namespace

void Lifeline::Hold() {
  pthread_mutexattr_t attributes;
  pthread_mutexattr_init(&attributes);
  pthread_mutexattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED);
  pthread_mutexattr_setrobust(&attributes, PTHREAD_MUTEX_ROBUST);
  CHECK_EQ(pthread_mutex_init(&mutex_, &attributes), 0);
  pthread_mutexattr_destroy(&attributes);
  CHECK_EQ(pthread_mutex_trylock(&mutex_), 0);
}

void Gate::PrepareProcess() { HasMembarrier(); }

Result<std::unique_ptr<Gate>> Gate::Create() {
  const int id = shmget(IPC_PRIVATE, sizeof(Page), S_IRUSR | S_IWUSR);
  Page* page = id < 0 ? nullptr : Map(id);
  const int error = errno;
  if (id >= 0) shmctl(id, IPC_RMID, nullptr);  // Linux lets others attach until the last detaches.
  if (page == nullptr) {
    return Fail("it cannot get System V shared memory: {}; check the sysctl kernel.shmmni",
                ErrorText(error));
  }
  randombytes_buf(&page->check, sizeof(page->check));
  page->owner_fences = HasMembarrier();
  page->granted = true;
  return std::unique_ptr<Gate>(new Gate(id, *page, page->owner));
}

std::unique_ptr<Gate> Gate::Join(const Name& name) {
  const auto id = static_cast<int>(name.id);
  Page* page = Map(id);
  if (page == nullptr) return nullptr;
  if (page->check == name.check) return std::unique_ptr<Gate>(new Gate(id, *page, page->writer));
  shmdt(page);
  return nullptr;
}

Gate::Gate(int id, Page& page, Lifeline& own)
    : id_(id), page_(page), own_(own), fenced_by_owner_(page.owner_fences && HasMembarrier()) {
  own_.Hold();
}

Gate::~Gate() {
  own_.Release();
  shmdt(&page_);
}

bool Gate::Shut() {
  page_.granted = false;
  if (page_.owner_fences && !Membarrier(MEMBARRIER_CMD_GLOBAL_EXPEDITED)) return false;
  return !page_.busy || !page_.writer.held();
}

Notice Gate::Peek() const {
  constexpr int kTries = 64;  // A writer may be frozen in the middle of a post.
  std::atomic_thread_fence(std::memory_order_acquire);
  std::optional<Notice> notice;
  for (int i = 0; i < kTries && !notice; ++i) notice = page_.board.Read();
  return notice && page_.writer.held() ? *notice : Notice{};
}

Gate::Page* Gate::Map(int id) {
  void* memory = shmat(id, nullptr, 0);
  if (memory == MAP_FAILED) return nullptr;
  madvise(memory, sizeof(Page), MADV_DONTFORK);
  return static_cast<Page*>(memory);
}

}  // namespace brmr::rdma
