#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include <cstdio>
#include <filesystem>

#include "base/bytes.h"
#include "base/fd.h"
#include "engine/arbiter/blocking_registry.h"
#include "engine/arbiter/registries.h"

namespace brmr {
namespace {

constexpr size_t kMaxValueSize = 256 * kKiB;

class FileRegistry final : public BlockingRegistry {
 public:
  explicit FileRegistry(std::string path) : path_(std::move(path)) {}

  Result<std::string> Read(Instant deadline) override { return Swap("", "", deadline); }

  Result<std::string> Swap(const std::string& expected, const std::string& wanted,
                           Instant /*deadline*/) override {
    // The thread of a registry that was destroyed may still be at work on the same file.
    const std::filesystem::path parent = std::filesystem::path(path_).parent_path() / ".";
    const Fd folder(open(parent.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
    if (!folder || flock(folder.get(), LOCK_EX) != 0) return Failure("open the folder of");

    Result<std::string> value = Load();
    if (value == expected && wanted != expected) {
      if (const Result<> stored = Store(wanted); !stored) return Fail(stored);
      value = wanted;
    }
    // Also after a mere read: whoever wrote the value may have died before it was durable.
    if (value && fsync(folder.get()) != 0) return Failure("flush the folder of");
    return value;
  }

 private:
  [[nodiscard]] tl::unexpected<Error> Failure(std::string_view action) const {
    const int error = errno;
    return Fail("cannot {} {}: {}. Check state_dir and its file system", action, path_,
                ErrorText(error));
  }

  [[nodiscard]] Result<std::string> Load() const {
    const Fd file(open(path_.c_str(), O_RDONLY | O_NONBLOCK | O_CLOEXEC));
    if (!file && errno == ENOENT) return "";
    if (!file) return Failure("open");
    std::string value(kMaxValueSize + 1, '\0');
    for (size_t filled = 0; filled < value.size();) {
      const ssize_t count = read(file.get(), &value[filled], value.size() - filled);
      if (count < 0) return Failure("read");
      if (count == 0) return value.substr(0, filled);
      filled += static_cast<size_t>(count);
    }
    return Fail("{} is too long to be a pool's membership. Move it away", path_);
  }

  [[nodiscard]] Result<> Store(std::string_view value) const {
    if (value.empty()) return unlink(path_.c_str()) == 0 ? Result<>() : Failure("delete");
    const std::string draft = path_ + ".new";
    unlink(draft.c_str());
    const Fd file(open(draft.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600));
    if (!file) return Failure("write");
    while (!value.empty()) {
      const ssize_t count = write(file.get(), value.data(), value.size());
      if (count < 0) return Failure("write");
      value.remove_prefix(static_cast<size_t>(count));
    }
    if (fsync(file.get()) != 0 || std::rename(draft.c_str(), path_.c_str()) != 0) {
      return Failure("write");
    }
    return {};
  }

  const std::string path_;
};

}  // namespace

std::unique_ptr<Registry> MakeFileRegistry(Loop& loop, std::string path, Duration patience) {
  Error overdue{fmt::format("the file system of {} does not answer. Check its disk", path)};
  return OnThread(loop, std::make_shared<FileRegistry>(std::move(path)), patience,
                  std::move(overdue));
}

}  // namespace brmr
