#include <sys/un.h>
#include <toml++/toml.h>

#include <algorithm>
#include <array>
#include <filesystem>
#include <optional>
#include <sstream>

#include "mgmt/config.h"
#include "mgmt/config_values.h"
#include "mgmt/text.h"

namespace brmr {
namespace {

using Keys = std::span<const std::string_view>;

constexpr auto kTopKeys = std::to_array<std::string_view>(
    {"transport", "secret_file", "control_group", "iqn_prefix", "takeover_timeout", "disk_timeout",
     "fence_timeout", "socket", "state_dir", "ram_dir", "etcd", "nodes"});
constexpr auto kEtcdKeys =
    std::to_array<std::string_view>({"endpoints", "ca_file", "cert_file", "key_file", "prefix"});
constexpr auto kNodeKeys = std::to_array<std::string_view>(
    {"address", "portal", "metrics", "fence_command", "socket", "state_dir", "ram_dir"});

struct Section {
  Keys keys;
  std::string_view place;
};
constexpr auto kSections = std::to_array<Section>({{kTopKeys, "above the first heading"},
                                                   {kNodeKeys, "under a [nodes.NAME] heading"},
                                                   {kEtcdKeys, "under the heading [etcd]"}});

bool Has(Keys keys, std::string_view key) { return std::ranges::count(keys, key) > 0; }

// A value as text, whether or not a number was put in quotes.
Result<std::string> TextOf(const toml::node& value) {
  if (const auto* number = value.as_integer()) return fmt::format("{}", number->get());
  if (const auto* number = value.as_floating_point()) return fmt::format("{}", number->get());
  const auto* text = value.as_string();
  if (text == nullptr) return Fail("expected text in double quotes");
  if (text->get().find('\0') != std::string::npos) return Fail("the text holds a NUL character");
  return text->get();
}

// Turns a TOML document into a Config. It goes on after a mistake, and reports the first.
class Parser {
 public:
  explicit Parser(const std::string& path) { config_.path = path; }

  Result<Config> Parse(const toml::table& top) {
    CheckKeys(top, kTopKeys);
    Read(top, "transport", config_.transport, ParseTransport);
    Read(top, "iqn_prefix", config_.iqn_prefix, ParseIqnPrefix);
    Read(top, "takeover_timeout", config_.takeover_timeout, ParseTimeout);
    Read(top, "disk_timeout", config_.disk_timeout, ParseTimeout);
    Read(top, "fence_timeout", config_.fence_timeout, ParseTimeout);
    Read(top, "control_group", config_.control_group,
         [](std::string_view text) { return Result<std::string>(text); });
    ReadPath(top, "secret_file", config_.secret_file);
    if (const toml::node* etcd = top.get("etcd")) ReadEtcd(*etcd);

    NodeConfig defaults{.socket = std::string(kDefaultSocket),
                        .state_dir = "/var/lib/brmr",
                        .ram_dir = "/dev/shm/brmr"};
    ReadNodePaths(top, defaults);
    if (const toml::table* nodes = top["nodes"].as_table()) {
      for (const auto& [name, table] : *nodes) ReadNode(name, table, defaults);
    }

    if (error_) return tl::unexpected(*error_);
    if (config_.nodes.empty()) {
      return Fail(
          "{}: no node is listed. Give each a [nodes.NAME] heading, and under it a line "
          "such as: address = \"10.0.0.1\"",
          Printable(config_.path));
    }
    return config_;
  }

 private:
  void Complain(const toml::source_region& where, std::string_view what) {
    if (error_) return;
    error_ = Error{fmt::format("{}:{}: {}", Printable(config_.path), where.begin.line, what)};
  }

  void CheckKeys(const toml::table& table, Keys valid) {
    for (const auto& [key, value] : table) {
      if (Has(valid, key.str())) continue;
      std::vector<std::string_view> all(valid.begin(), valid.end());
      for (const auto& [keys, place] : kSections) {
        if (Has(keys, key.str())) {
          return Complain(key.source(),
                          fmt::format("the key {} belongs {}", Quoted(key.str()), place));
        }
        all.insert(all.end(), keys.begin(), keys.end());
      }
      Complain(key.source(), fmt::format("unknown key {}. Did you mean \"{}\"?", Quoted(key.str()),
                                         Nearest(key.str(), all)));
    }
  }

  // Leaves `into` as it is if the key is absent.
  template <typename T, typename ParseText>
  void Read(const toml::table& table, std::string_view key, T& into, const ParseText& parse) {
    const toml::node* value = table.get(key);
    if (value == nullptr) return;
    const Result<std::string> text = TextOf(*value);
    Result<T> parsed = text ? parse(Trimmed(*text)) : Fail(text);
    if (parsed) {
      into = *std::move(parsed);
    } else {
      Complain(value->source(), fmt::format("{}: {}", key, parsed.error().message));
    }
  }

  void ReadPath(const toml::table& table, std::string_view key, std::string& into) {
    Read(table, key, into, [&](std::string_view text) -> Result<std::string> {
      if (text.empty()) return Fail("the path is empty. Leave the key out to get the default");
      std::error_code error;
      const std::filesystem::path file = std::filesystem::absolute(config_.path, error);
      if (error) return Fail("cannot find the config file's folder: {}", error.message());
      std::string path = file.parent_path() / text;
      if (key == "socket" && path.size() >= sizeof(sockaddr_un::sun_path)) {
        return Fail("the path has {} bytes, and a socket's can have {}. Choose a shorter one",
                    path.size(), sizeof(sockaddr_un::sun_path) - 1);
      }
      return path;
    });
  }

  void ReadNodePaths(const toml::table& table, NodeConfig& node) {
    ReadPath(table, "socket", node.socket);
    ReadPath(table, "state_dir", node.state_dir);
    ReadPath(table, "ram_dir", node.ram_dir);
  }

  void ReadFenceCommand(const toml::table& table, NodeConfig& node) {
    const toml::node* value = table.get("fence_command");
    if (value == nullptr) return;
    const toml::array* words = value->as_array();
    if (words == nullptr) {
      return Complain(value->source(),
                      "fence_command: expected a list of the program and its arguments, such as "
                      R"(["/usr/sbin/fence_ipmilan", "--ip=10.0.1.1"]. No shell runs it)");
    }
    for (const toml::node& word : *words) {
      const Result<std::string> text = TextOf(word);
      if (!text) return Complain(word.source(), "fence_command: " + text.error().message);
      node.fence_command.push_back(*text);
    }
    if (!node.fence_command.empty() && node.fence_command.front().empty()) {
      Complain(value->source(), "fence_command: the program's name is empty");
    }
  }

  // A list, or one text. Either may have commas, as ETCDCTL_ENDPOINTS does.
  void ReadEndpoints(const toml::node& value, std::vector<std::string>& endpoints) {
    if (const toml::array* list = value.as_array()) {
      for (const toml::node& item : *list) ReadEndpoints(item, endpoints);
      return;
    }
    const Result<std::string> text = TextOf(value);
    if (!text) return Complain(value.source(), "endpoints: " + text.error().message);
    std::istringstream items(*text);
    for (std::string item; std::getline(items, item, ',');) {
      const Result<std::string> url = ParseEndpoint(Trimmed(item));
      if (!url) return Complain(value.source(), "endpoints: " + url.error().message);
      if (std::ranges::count(endpoints, *url) == 0) endpoints.push_back(*url);
    }
  }

  void ReadEtcd(const toml::node& value) {
    const toml::table* table = value.as_table();
    if (table == nullptr) {
      return Complain(value.source(), "expected the heading [etcd], and its keys below");
    }
    CheckKeys(*table, kEtcdKeys);
    EtcdOptions& etcd = config_.etcd.emplace();
    if (const toml::node* list = table->get("endpoints")) ReadEndpoints(*list, etcd.endpoints);
    ReadPath(*table, "ca_file", etcd.ca_file);
    ReadPath(*table, "cert_file", etcd.cert_file);
    ReadPath(*table, "key_file", etcd.key_file);
    Read(*table, "prefix", etcd.prefix, ParseKeyPrefix);
    if (const Result<> checked = CheckEtcd(etcd); !checked) {
      Complain(value.source(), checked.error().message);
    }
  }

  void ReadNode(const toml::key& name, const toml::node& value, NodeConfig node) {
    node.name = name.str();
    if (const Result<> checked = CheckNodeName(node.name); !checked) {
      return Complain(name.source(), checked.error().message);
    }
    const toml::table* table = value.as_table();
    if (table == nullptr) {
      return Complain(
          name.source(),
          fmt::format("expected the heading [nodes.{}], and its keys below", node.name));
    }
    if (std::any_of(table->cbegin(), table->cend(),
                    [](const auto& entry) { return entry.second.is_table(); })) {
      return Complain(name.source(), R"(a node's name with dots needs quotes: [nodes."san1.lan"])");
    }

    CheckKeys(*table, kNodeKeys);
    if (!table->contains("address")) {
      return Complain(name.source(), fmt::format("node {} has no address. Add a line such as: "
                                                 "address = \"10.0.0.1\"",
                                                 node.name));
    }
    Read(*table, "address", node.address, ParseAddress);
    node.portal = JoinHostAndPort(node.address.ip, kDefaultIscsiPort);
    Read(*table, "portal", node.portal, ParsePortal);
    Read(*table, "metrics", node.metrics, ParseListenAddress);
    ReadFenceCommand(*table, node);
    ReadNodePaths(*table, node);
    CheckDistinct(name, node);
    config_.nodes.emplace(name.str(), std::move(node));
  }

  void CheckDistinct(const toml::key& where, const NodeConfig& node) {
    for (const auto& [name, other] : config_.nodes) {
      if (Lowered(name) == Lowered(node.name)) {
        Complain(
            where.source(),
            fmt::format("nodes {} and {} differ only in letter case. Rename one", name, node.name));
      }
      if (other.address.ip == node.address.ip && other.address.port == node.address.port) {
        Complain(where.source(),
                 fmt::format("nodes {} and {} both have the address {}. Give each its own", name,
                             node.name, JoinHostAndPort(node.address.ip, node.address.port)));
      }
    }
  }

  Config config_;
  std::optional<Error> error_;
};

}  // namespace

Result<Config> ParseConfig(std::string_view text, const std::string& path) {
  if (text.find('\0') != std::string_view::npos) {
    return Fail("{}: the file is in UTF-16, or is not text. Save it as UTF-8", Printable(path));
  }
  // toml++ recurses once for each part of a dotted key, and so could run out of stack.
  constexpr ptrdiff_t kMaxDots = 4096;
  if (std::ranges::count(text, '.') > kMaxDots) {
    return Fail("{}: the file has over {} dots. Is it a brmr config?", Printable(path), kMaxDots);
  }
  try {
    return Parser(path).Parse(toml::parse(text));
  } catch (const toml::parse_error& error) {
    return Fail("{}:{}: {}. Expected TOML in UTF-8, with text in double quotes: key = \"value\"",
                Printable(path), error.source().begin.line, Printable(error.description()));
  }
}

}  // namespace brmr
