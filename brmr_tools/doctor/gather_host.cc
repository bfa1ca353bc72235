#include <fcntl.h>
#include <linux/magic.h>
#include <spawn.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <filesystem>
#include <fstream>

#include "base/fd.h"
#include "brmr_tools/doctor/gather.h"
#include "mgmt/driver_stamp.h"
#include "mgmt/text.h"
#include "rdma/socket.h"

namespace brmr::doctor {
namespace {

namespace fs = std::filesystem;

constexpr const char* kDriver = "/usr/lib/tgt/backing-store/bs_brmr.so";
constexpr const char* kTgtd = "/usr/sbin/tgtd";

// The first line that a program prints.
Result<std::string> Ask(std::vector<std::string> words) {
  std::array<int, 2> ends{};
  if (pipe2(ends.data(), O_CLOEXEC) != 0) return Fail("{}", ErrorText(errno));
  const Fd output(ends[0]);
  Fd input(ends[1]);
  std::vector<char*> argv(words.size() + 1);
  std::ranges::transform(words, argv.begin(), [](std::string& word) { return word.data(); });

  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_adddup2(&actions, input.get(), STDOUT_FILENO);
  pid_t child = 0;
  const int error = posix_spawnp(&child, argv.front(), &actions, nullptr, argv.data(), environ);
  posix_spawn_file_actions_destroy(&actions);
  if (error != 0) return Fail("{}", ErrorText(error));
  input = Fd();

  constexpr size_t kLongest = 200;
  std::string line;
  for (char next = 0;
       line.size() < kLongest && read(output.get(), &next, 1) == 1 && next != '\n';) {
    line += next;
  }
  waitpid(child, nullptr, 0);
  if (line.empty()) return Fail("it prints nothing");
  return line;
}

std::optional<std::string> ReadStamp(const std::string& driver) {
  std::ifstream file(driver, std::ios::binary);
  if (!file) return std::nullopt;
  constexpr std::string_view kPrefix = BRMR_DRIVER_STAMP_PREFIX;
  for (std::string text; std::getline(file, text, '\0');) {
    if (const size_t at = text.find(kPrefix); at != std::string::npos) {
      return text.substr(at + kPrefix.size());
    }
  }
  return "";
}

std::optional<uint64_t> UnitsLockLimit(const std::string& unit) {
  if (access("/run/systemd/system", F_OK) != 0) return std::nullopt;
  const auto show = [&](const char* property) {
    return Ask({"systemctl", "show", "--value", "--property", property, unit}).value_or("");
  };
  if (show("LoadState") != "loaded") return std::nullopt;
  const std::string limit = show("LimitMEMLOCKSoft");
  if (limit == "infinity") return LockFacts::kUnlimited;
  if (const Result<uint64_t> size = ParseSize(limit)) return *size;
  return std::nullopt;
}

FileFacts Describe(const std::string& path, const struct stat& status,
                   const MaybeProcess& process) {
  const uid_t node_user = process ? process->user() : geteuid();
  return {path, status.st_mode, status.st_uid == 0 || status.st_uid == node_user};
}

}  // namespace

FileFacts GatherFile(const std::string& path, const MaybeProcess& process) {
  struct stat status {};
  return stat(path.c_str(), &status) == 0 ? Describe(path, status, process) : FileFacts{path};
}

bool WrittenLater(const std::string& path, const std::string& than_path) {
  // By the time of its last change of any kind: `scp -p` brings an old time of writing along.
  struct stat file {};
  struct stat other {};
  return stat(path.c_str(), &file) == 0 && stat(than_path.c_str(), &other) == 0 &&
         std::pair(file.st_ctim.tv_sec, file.st_ctim.tv_nsec) >
             std::pair(other.st_mtim.tv_sec, other.st_mtim.tv_nsec);
}

SecretFacts GatherSecret(const Config& config, const MaybeProcess& process) {
  const Result<std::string> secret = ReadSecret(config);
  return {.file = GatherFile(config.secret_file, process),
          .denied = access(config.secret_file.c_str(), R_OK) != 0 && errno == EACCES,
          .error = secret ? "" : secret.error().message};
}

bool HostHas(const rdma::Address& address) {
  const Result<rdma::SocketAddress> any_port = rdma::SocketAddress::Parse({address.ip, 0});
  if (!any_port) return false;
  const Fd probe(socket(any_port->family(), SOCK_DGRAM | SOCK_CLOEXEC, 0));
  return bind(probe.get(), any_port->get(), any_port->size()) == 0;
}

DriverFacts GatherDriver(const MaybeProcess& process) {
  return {.path = kDriver,
          .built_for = ReadStamp(process ? process->View(kDriver) : kDriver),
          .tgtd_version = Ask({"tgtd", "-V"}).or_else([](const Error&) {
            return Ask({kTgtd, "-V"});
          }),
          .driver_replaced = process && process->RunsReplaced(fs::path(kDriver).filename()),
          .tgtd_replaced = process && process->RunsReplaced("tgtd")};
}

bool LacksTgt() {
  std::error_code error;
  return !fs::exists(kDriver, error) && !fs::exists(kTgtd, error);
}

LockFacts GatherLockLimit(const MaybeProcess& process, const std::string& service) {
  if (process) {
    if (const std::optional<uint64_t> limit = process->LockLimit()) {
      return {"the running " + process->Name(), *limit};
    }
  }
  const std::string unit = service + ".service";
  if (const std::optional<uint64_t> limit = UnitsLockLimit(unit)) return {unit, *limit};
  rlimit own{};
  getrlimit(RLIMIT_MEMLOCK, &own);
  return {"a node started from this shell", own.rlim_cur};
}

RamFacts GatherRam(const std::string& ram_dir, const MaybeProcess& process) {
  RamFacts ram{.folder = {ram_dir}};
  fs::path folder = process ? process->View(ram_dir) : ram_dir;
  if (!folder.has_filename()) folder = folder.parent_path();
  if (struct stat status{}; lstat(folder.c_str(), &status) == 0) {
    ram.folder = Describe(ram_dir, status, process);
  }
  // A node makes the folder when it first needs it.
  struct statfs system {};
  while (statfs(folder.c_str(), &system) != 0 && folder.has_relative_path()) {
    folder = folder.parent_path();
  }
  ram.in_ram = system.f_type == TMPFS_MAGIC || system.f_type == RAMFS_MAGIC;
  if (system.f_blocks != 0) ram.available = system.f_bavail * static_cast<uint64_t>(system.f_bsize);
  return ram;
}

}  // namespace brmr::doctor
