#pragma once

#include <memory>
#include <optional>
#include <string>

#include "base/bytes.h"
#include "base/fd.h"
#include "base/result.h"
#include "base/uuid.h"
#include "engine/types.h"

namespace brmr {

// A head's ring: a file in RAM that outlives the process, but not a restart of the host. It is
// named after the pool's UUID, in a folder that belongs to one node. Every call may block.
class RingFile {
 public:
  // Where the ring's bytes start in the file.
  static constexpr uint64_t kHeaderSize = 4096;

  // Reopens the pool's ring with its id and contents, or, if it is lost, makes a new file with a
  // new id. All its memory is allocated and mapped on return. Makes the folder if need be. Refuses
  // a folder that others can write, a ring of a newer format and one that another process has open.
  [[nodiscard]] static Result<RingFile> Open(const std::string& folder, const Uuid& pool,
                                             uint64_t log_size);

  // The id of the ring that Open would reopen. Makes and changes nothing.
  [[nodiscard]] static std::optional<RingId> Peek(const std::string& folder, const Uuid& pool,
                                                  uint64_t log_size);

  // Deletes the pool's ring, if there is one. Only for a pool that no longer depends on it. A
  // RingFile that is open stays usable.
  [[nodiscard]] static Result<> Remove(const std::string& folder, const Uuid& pool);

  [[nodiscard]] Bytes bytes() const { return {memory_.get(), memory_.get_deleter().size}; }
  [[nodiscard]] RingId id() const { return id_; }
  [[nodiscard]] const std::string& path() const { return path_; }
  // Holds no lock, so it may be handed to another process.
  [[nodiscard]] int fd() const { return fd_.get(); }

 private:
  struct Unmap {
    size_t size;
    void operator()(std::byte* memory) const;
  };

  RingFile() = default;

  std::string path_;
  RingId id_;
  Fd lock_;
  Fd fd_;
  std::unique_ptr<std::byte, Unmap> memory_{nullptr, Unmap{0}};
};

}  // namespace brmr
