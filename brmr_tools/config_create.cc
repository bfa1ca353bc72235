#include "brmr_tools/config_create.h"

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/file.h>
#include <sys/random.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <filesystem>
#include <set>

#include "base/fd.h"
#include "mgmt/config.h"
#include "mgmt/config_values.h"
#include "mgmt/text.h"

namespace brmr::tools {
namespace {

namespace fs = std::filesystem;

constexpr const char* kSecretName = "secret";

Result<NodeAndValue> Split(std::string_view text) {
  const size_t sign = text.find('=');
  if (sign == text.npos) {
    return Fail("{} has no \"=\". Expected the like of san1=10.0.0.1", Quoted(text));
  }
  const std::string node(Trimmed(text.substr(0, sign)));
  if (const Result<> checked = CheckNodeName(node); !checked) return Fail(checked);
  return NodeAndValue{node, std::string(Trimmed(text.substr(sign + 1)))};
}

const NodeAndValue* Find(const std::vector<NodeAndValue>& values, const std::string& node) {
  const auto found = std::ranges::find_if(
      values, [&](const NodeAndValue& each) { return Lowered(each.node) == Lowered(node); });
  return found == values.end() ? nullptr : &*found;
}

Result<> CheckNodes(const ConfigWishes& wishes) {
  for (const NodeAndValue& each : wishes.addresses) {
    if (Find(wishes.addresses, each.node) != &each) {
      return Fail("--node names {} twice. Give each node once", each.node);
    }
    const auto first = std::ranges::find(wishes.addresses, each.value, &NodeAndValue::value);
    if (&*first != &each) {
      return Fail("nodes {} and {} both have the address {}. Give each its own", first->node,
                  each.node, each.value);
    }
  }
  for (const NodeAndValue& each : wishes.portals) {
    if (Find(wishes.addresses, each.node) == nullptr) {
      return Fail("--portal names {}, but no --node does. Check the name", each.node);
    }
    if (Find(wishes.portals, each.node) != &each) {
      return Fail("--portal names {} twice. A node has one portal", each.node);
    }
  }
  return {};
}

Result<std::string> NewSecret() {
  std::array<uint8_t, 32> bytes{};
  if (getentropy(bytes.data(), bytes.size()) != 0) {
    return Fail("cannot get random bytes for a secret: {}", ErrorText(errno));
  }
  return fmt::format("{:02x}\n", fmt::join(bytes, ""));
}

tl::unexpected<Error> CannotWrite(const fs::path& path, int error) {
  return Fail("cannot write {}: {}. {}", Printable(path.string()), ErrorText(error),
              error == EACCES ? "Run this as root, or give --dir" : "Mend that, or give --dir");
}

// The lock keeps two runs from each making half of the pair.
Result<Fd> MakeAndLock(const fs::path& folder) {
  std::error_code error;
  fs::create_directories(folder, error);
  if (error) return CannotWrite(folder, error.value());
  Fd opened(open(folder.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  if (!opened) return CannotWrite(folder, errno);
  if (flock(opened.get(), LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK) {
    return Fail("another process has locked {}. Try again", Printable(folder.string()));
  }
  return opened;
}

Result<> Replace(const Fd& folder, const fs::path& path, std::string_view text, mode_t mode) {
  std::string draft = path.string() + ".XXXXXX";
  const Fd file(mkostemp(draft.data(), O_CLOEXEC));
  if (!file) return CannotWrite(path, errno);
  errno = ENOSPC;  // What a short write means.
  if (write(file.get(), text.data(), text.size()) == std::ssize(text) &&
      fchmod(file.get(), mode) == 0 && fsync(file.get()) == 0 &&
      rename(draft.c_str(), path.c_str()) == 0 && fsync(folder.get()) == 0) {
    return {};
  }
  const int error = errno;
  unlink(draft.c_str());
  return CannotWrite(path, error);
}

bool Exists(const fs::path& path) {
  std::error_code error;
  return fs::exists(fs::symlink_status(path, error));
}

// Gives the file a second name, which no earlier backup has.
Result<std::string> BackUp(const std::string& file) {
  for (int number = 1;; ++number) {
    std::string backup = file + ".old" + (number == 1 ? "" : fmt::format(".{}", number));
    if (link(file.c_str(), backup.c_str()) == 0) return backup;
    if (errno != EEXIST) return CannotWrite(backup, errno);
  }
}

// Without its ram_dir a node would not find its rings, and without fence_command not take over.
Result<> CheckNothingIsDropped(const Config& old, const Config& fresh) {
  std::set<std::string_view> keys;
  const auto note = [&](std::string_view key, bool differs) {
    if (differs) keys.insert(key);
  };
  note("secret_file", old.secret_file != fresh.secret_file);
  note("control_group", old.control_group != fresh.control_group);
  note("iqn_prefix", old.iqn_prefix != fresh.iqn_prefix);
  note("takeover_timeout", old.takeover_timeout != fresh.takeover_timeout);
  note("disk_timeout", old.disk_timeout != fresh.disk_timeout);
  note("fence_timeout", old.fence_timeout != fresh.fence_timeout);
  for (const auto& [name, node] : old.nodes) {
    const auto kept = fresh.nodes.find(name);
    if (kept == fresh.nodes.end()) continue;
    note("fence_command", !node.fence_command.empty());
    note("metrics", node.metrics.has_value());
    note("socket", node.socket != kept->second.socket);
    note("state_dir", node.state_dir != kept->second.state_dir);
    note("ram_dir", node.ram_dir != kept->second.ram_dir);
  }
  if (keys.empty()) return {};
  return Fail("{} sets {}, which a new one would lack. Edit it, or move it away first",
              Printable(old.path), fmt::join(keys, ", "));
}

Result<> ProvideSecret(const Fd& folder, const CreatedConfig& created) {
  if (created.secret_is_new) {
    if (Exists(created.secret_file)) {
      if (const auto kept = BackUp(created.secret_file); !kept) return Fail(kept);
    }
    return NewSecret().and_then([&](const std::string& secret) {
      return Replace(folder, created.secret_file, secret, 0600);
    });
  }
  if (const auto kept = ReadSecret({.secret_file = created.secret_file}); !kept) {
    return Fail("{} --force --new-secret", kept.error().message);
  }
  if (chmod(created.secret_file.c_str(), 0600) != 0) return CannotWrite(created.secret_file, errno);
  return {};
}

// For a command that the operator is to paste into a shell.
std::string ShellWord(const std::string& text) {
  const auto plain = [](unsigned char c) {
    return std::isalnum(c) != 0 || c == '/' || c == '.' || c == '-' || c == '_';
  };
  if (std::ranges::all_of(text, plain)) return text;
  std::string word = "'";
  for (const char c : Printable(text)) word += c == '\'' ? "'\\''" : std::string(1, c);
  return word + "'";
}

}  // namespace

Result<NodeAndValue> NodeAndAddress(const std::string& text) {
  const Result<NodeAndValue> given = Split(text);
  if (!given) return Fail(given);
  return ParseAddress(given->value).map([&](const rdma::Address& address) {
    return NodeAndValue{given->node, JoinHostAndPort(address.ip, address.port)};
  });
}

Result<NodeAndValue> NodeAndPortal(const std::string& text) {
  const Result<NodeAndValue> given = Split(text);
  if (!given) return Fail(given);
  return ParsePortal(given->value).map([&](const std::string& portal) {
    return NodeAndValue{given->node, portal};
  });
}

Result<std::string> ComposeConfig(const ConfigWishes& wishes) {
  if (const Result<> checked = CheckNodes(wishes); !checked) return Fail(checked);
  std::string text = fmt::format(
      "# brmr's config. Keep it the same on every node, and restart tgt after a change.\n"
      "transport = \"{}\"\nsecret_file = \"{}\"\n",
      TransportName(wishes.transport), kSecretName);
  for (const auto& [node, address] : wishes.addresses) {
    const char* const quote = node.find('.') == std::string::npos ? "" : "\"";
    text += fmt::format("\n[nodes.{0}{1}{0}]\naddress = \"{2}\"\n", quote, node, address);
    if (const NodeAndValue* portal = Find(wishes.portals, node)) {
      text += fmt::format("portal = \"{}\"\n", portal->value);
    }
  }
  return ParseConfig(text, "the new config").map([&](const Config&) { return text; });
}

Result<CreatedConfig> CreateConfig(const ConfigWishes& wishes) {
  const Result<std::string> text = ComposeConfig(wishes);
  if (!text) return Fail(text);
  std::error_code error;
  const fs::path path = wishes.folder.empty()
                            ? fs::absolute(ConfigPath(), error)
                            : wishes.folder / fs::path(kDefaultConfigPath).filename();
  const Result<Fd> folder = MakeAndLock(path.parent_path());
  if (!folder) return Fail(folder);

  CreatedConfig created{.config_file = path, .secret_file = path.parent_path() / kSecretName};
  created.secret_is_new = wishes.new_secret || !Exists(created.secret_file);
  if (Exists(path)) {
    if (!wishes.force) {
      return Fail("{} exists already. Edit it, or give --force to replace it and keep the secret",
                  Printable(created.config_file));
    }
    if (const Result<Config> old = LoadConfig(path)) {
      const Result<> whole = ParseConfig(*text, path).and_then([&](const Config& fresh) {
        return CheckNothingIsDropped(*old, fresh);
      });
      if (!whole) return Fail(whole);
    }
  }
  // The config comes last: no node finds one without a secret, and a run that was cut short can be
  // repeated as it was.
  Result<> done = ProvideSecret(*folder, created);
  if (done && Exists(path)) {
    done = BackUp(path).map([&](const std::string& backup) { created.backup_file = backup; });
  }
  if (done) done = Replace(*folder, path, *text, 0644);
  if (!done) return Fail(done);

  for (const NodeAndValue& each : wishes.addresses) created.nodes.push_back(each.node);
  created.self = LoadConfig(path).and_then(ThisNode).map(&NodeConfig::name).value_or("");
  return created;
}

std::string NextSteps(const CreatedConfig& created) {
  std::string text = fmt::format("Wrote {}, and {} {}.\n", Printable(created.config_file),
                                 created.secret_is_new ? "a new secret to" : "kept the secret in",
                                 Printable(created.secret_file));
  if (!created.backup_file.empty()) {
    text += fmt::format("The earlier config is now {}.\n", Printable(created.backup_file));
  }
  if (created.self.empty()) {
    text += "This host is none of the nodes. Each node's name must be its server's host name.\n";
  }

  const std::string home = fs::path(kDefaultConfigPath).parent_path();
  const bool in_place = created.config_file == kDefaultConfigPath;
  const std::string files = ShellWord(created.config_file) + " " + ShellWord(created.secret_file);
  std::string copies;
  for (const std::string& node : created.nodes) {
    if (node != created.self) {
      copies += fmt::format("  scp -p {} root@{}:{}/\n", files, node, home);
    } else if (!in_place) {
      copies += fmt::format("  cp -p {} {}/\n", files, home);
    }
  }
  if (!copies.empty()) text += "\nEvery node needs these same two files:\n" + copies;
  text +=
      created.backup_file.empty()
          ? "\nUnder tgt.service, a node starts by itself once it has them. If tgtd was running "
            "before brmr was installed, run: systemctl restart tgt\n"
          : "\nThen, on one node at a time (this interrupts its tgtd's other LUNs):\n"
            "  systemctl restart tgt\n";
  if (created.secret_is_new && !created.backup_file.empty()) {
    text += "Nodes refuse each other until all have the new secret, so I/O will be interrupted.\n";
  }
  return text + "\nWhen all the nodes run, check each:\n  brmr doctor\n";
}

}  // namespace brmr::tools
