#include "tests/temp_path.h"

#include <fcntl.h>
#include <glog/logging.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <filesystem>

namespace brmr {
namespace {

namespace fs = std::filesystem;

constexpr std::string_view kPrefix = "brmr-test-";
constexpr std::string_view kLock = ".lock";

bool Claim(const Fd& lock) {
  struct stat status {};
  return flock(lock.get(), LOCK_EX | LOCK_NB) == 0 && fstat(lock.get(), &status) == 0 &&
         status.st_nlink > 0 && status.st_uid == geteuid();
}

void Remove(fs::path path) {
  std::error_code error;
  fs::remove_all(path, error);
  if (!error) fs::remove(path += kLock, error);
}

void Sweep(const std::string& parent) {
  for (fs::path path : fs::directory_iterator(parent)) {
    if (!path.filename().string().starts_with(kPrefix) || path.extension() != kLock) continue;
    const Fd lock(open(path.c_str(), O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC));
    if (lock && Claim(lock)) Remove(path.replace_extension());
  }
}

}  // namespace

TempPath::TempPath(const std::string& parent) {
  Sweep(parent);
  do {  // Another process may sweep it away before it is locked.
    path_ = (fs::path(parent) / kPrefix).concat("XXXXXX").concat(kLock);
    lock_ = Fd(mkostemps(path_.data(), static_cast<int>(kLock.size()), O_CLOEXEC));
    PCHECK(lock_) << path_;
  } while (!Claim(lock_));
  path_.resize(path_.size() - kLock.size());
}

TempPath::~TempPath() { Remove(path_); }

TempFolder::TempFolder() : TempFolder(fs::temp_directory_path()) {}

TempFolder::TempFolder(const std::string& parent) : path_(parent) {
  PCHECK(mkdir(path_.get().c_str(), S_IRWXU) == 0) << path_.get();
}

}  // namespace brmr
