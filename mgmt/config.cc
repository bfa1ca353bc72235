#include "mgmt/config.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <climits>
#include <cstdlib>

#include "base/bytes.h"
#include "base/fd.h"
#include "mgmt/text.h"

namespace brmr {
namespace {

constexpr size_t kMaxConfigSize = 256 * kKiB;
constexpr size_t kMinSecretSize = 16;
constexpr size_t kMaxSecretSize = 4 * kKiB;

std::string FromEnvironment(const char* name) {
  const char* const value = secure_getenv(name);
  return value == nullptr ? "" : value;
}

// Refuses a pipe or a device without waiting on it.
Result<std::string> ReadSmallFile(const std::string& path, size_t limit) {
  const Fd file(open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK));
  struct stat status {};
  if (!file || fstat(file.get(), &status) != 0) return Fail("{}", ErrorText(errno));
  if (!S_ISREG(status.st_mode)) return Fail("it is not a regular file");

  std::string text(limit + 1, '\0');
  size_t filled = 0;
  while (filled < text.size()) {
    const ssize_t count = read(file.get(), &text[filled], text.size() - filled);
    if (count < 0 && errno == EINTR) continue;
    if (count < 0) return Fail("{}", ErrorText(errno));
    if (count == 0) return text.substr(0, filled);
    filled += static_cast<size_t>(count);
  }
  return Fail("it is longer than {}", FormatSize(limit));
}

const NodeConfig* FindNode(const Config& config, std::string_view name) {
  for (const auto& [key, node] : config.nodes) {
    if (Lowered(key) == Lowered(name)) return &node;
  }
  return nullptr;
}

std::string NodeNames(const Config& config) {
  std::string names;
  for (const auto& [name, node] : config.nodes) names += (names.empty() ? "" : ", ") + name;
  return names;
}

}  // namespace

std::string ConfigPath() {
  const std::string path = FromEnvironment("BRMR_CONFIG");
  return path.empty() ? std::string(kDefaultConfigPath) : path;
}

Result<Config> LoadConfig(const std::string& path) {
  const Result<std::string> text = ReadSmallFile(path, kMaxConfigSize);
  if (!text) {
    return Fail("{}: cannot read the config file: {}. Put it there, or name it in BRMR_CONFIG",
                Printable(path), text.error().message);
  }
  return ParseConfig(*text, path);
}

Result<NodeConfig> ThisNode(const Config& config) {
  if (const std::string chosen = FromEnvironment("BRMR_NODE"); !chosen.empty()) {
    if (const NodeConfig* node = FindNode(config, chosen)) return *node;
    return Fail("BRMR_NODE is {}, but the nodes in {} are: {}. Set it to one of them",
                Quoted(chosen), Printable(config.path), NodeNames(config));
  }

  std::array<char, HOST_NAME_MAX + 1> buffer{};
  if (gethostname(buffer.data(), buffer.size()) != 0) {
    return Fail("cannot get the host name: {}. Set BRMR_NODE", ErrorText(errno));
  }
  const std::string_view host = buffer.data();
  for (const std::string_view name : {host, host.substr(0, host.find('.'))}) {
    if (const NodeConfig* node = FindNode(config, name)) return *node;
  }
  return Fail(
      "this host is {}, but the nodes in {} are: {}. Add it there, or set BRMR_NODE to "
      "the node that it is",
      Quoted(host), Printable(config.path), NodeNames(config));
}

Result<std::string> ReadSecret(const Config& config) {
  const std::string path = Printable(config.secret_file);
  constexpr std::string_view kMend =
      "Every node needs the same secret: copy another node's, or make the first with brmr config "
      "create";

  Result<std::string> secret = ReadSmallFile(config.secret_file, kMaxSecretSize);
  if (!secret)
    return Fail("cannot read the secret {}: {}. {}", path, secret.error().message, kMend);
  secret->erase(secret->find_last_not_of("\r\n") + 1);
  if (secret->size() < kMinSecretSize) {
    return Fail("the secret in {} has {} bytes, and needs at least {}. {}", path, secret->size(),
                kMinSecretSize, kMend);
  }
  return secret;
}

}  // namespace brmr
