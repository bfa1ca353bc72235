#include "mgmt/leg/state_folder.h"

#include <fcntl.h>
#include <glog/logging.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cstdio>
#include <filesystem>

#include "base/fd.h"
#include "mgmt/calls/wire.h"
#include "mgmt/text.h"

namespace brmr {
namespace {

namespace fs = std::filesystem;

constexpr std::string_view kExtension = ".pool";
constexpr size_t kMaxFileSize = 256 * kKiB;

Result<PoolRecord> ReadRecord(const fs::path& path) {
  const Fd file(open(path.c_str(), O_RDONLY | O_NONBLOCK | O_CLOEXEC));
  std::string bytes(kMaxFileSize, '\0');
  const ssize_t length = file ? read(file.get(), bytes.data(), bytes.size()) : -1;
  if (length < 0) return Fail("{}", ErrorText(errno));
  bytes.resize(static_cast<size_t>(length));

  peer::Record message;
  if (!message.ParseFromString(bytes) || message.definition().name() != path.stem()) {
    return Fail("it is damaged");
  }
  return Unpack(message);
}

// False, with errno set, if it fails.
bool WriteFile(const std::string& path, std::string_view bytes) {
  unlink(path.c_str());
  const Fd file(open(path.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600));
  if (!file) return false;
  while (!bytes.empty()) {
    const ssize_t written = write(file.get(), bytes.data(), bytes.size());
    if (written < 0) return false;
    bytes.remove_prefix(static_cast<size_t>(written));
  }
  return fsync(file.get()) == 0;
}

}  // namespace

Result<StateFolder> StateFolder::Open(const std::string& path) {
  std::error_code error;
  if (fs::create_directories(path, error)) fs::permissions(path, fs::perms::owner_all, error);
  if (error) {
    return Fail("cannot make the state folder {}: {}. Check state_dir", Printable(path),
                error.message());
  }
  return StateFolder(path);
}

Result<std::vector<PoolRecord>> StateFolder::Load() const {
  std::vector<PoolRecord> records;
  std::error_code error;
  for (fs::directory_iterator entry(path_, error), end; !error && entry != end;
       entry.increment(error)) {
    if (entry->path().extension() != kExtension) continue;
    if (auto record = ReadRecord(entry->path())) {
      records.push_back(std::move(*record));
    } else {
      LOG(ERROR) << "cannot use " << Printable(entry->path().string()) << ": "
                 << record.error().message << ". To get the pool back: brmr store add POOL DEVICE";
    }
  }
  if (error) return Fail("cannot read the state folder {}: {}", Printable(path_), error.message());
  return records;
}

Result<> StateFolder::Save(const PoolRecord& record) const {
  const std::string path = FileOf(record.definition->name);
  const std::string draft = path + ".new";
  if (!WriteFile(draft, Pack(record).SerializeAsString()) ||
      std::rename(draft.c_str(), path.c_str()) != 0) {
    const int error = errno;
    unlink(draft.c_str());
    return Fail("cannot write {}: {}", Printable(path), ErrorText(error));
  }
  return Sync();
}

Result<> StateFolder::Erase(const std::string& pool) const {
  const std::string path = FileOf(pool);
  if (unlink(path.c_str()) != 0 && errno != ENOENT) {
    const int error = errno;
    return Fail("cannot delete {}: {}", Printable(path), ErrorText(error));
  }
  return Sync();
}

std::string StateFolder::FileOf(const std::string& pool) const {
  return fmt::format("{}/{}{}", path_, pool, kExtension);
}

Result<> StateFolder::Sync() const {
  const Fd folder(open(path_.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  if (!folder || fsync(folder.get()) != 0) {
    const int error = errno;
    return Fail("cannot flush the state folder {}: {}", Printable(path_), ErrorText(error));
  }
  return {};
}

}  // namespace brmr
