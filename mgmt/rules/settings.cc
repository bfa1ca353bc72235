#include "mgmt/rules/settings.h"

#include <algorithm>

#include "mgmt/rules/words.h"
#include "mgmt/text.h"

namespace brmr {
namespace {

constexpr int kMaxAccessEntries = 256;
constexpr size_t kMaxChapLength = 255;

Result<> SetAccessList(Access& access, const control::AccessList& list) {
  if (list.allow_size() > kMaxAccessEntries) {
    return Fail("the access list has {} entries, but may have {}: admit whole networks instead",
                list.allow_size(), kMaxAccessEntries);
  }
  access.allow_all = list.allow_all();
  access.names.clear();
  access.networks.clear();
  for (const std::string& entry : list.allow()) {
    const auto kind = CheckAccessEntry(entry);
    if (!kind) return Fail(kind);
    if (*kind == AccessKind::kEveryone) {
      access.allow_all = true;
      continue;
    }
    auto& entries = *kind == AccessKind::kAddress ? access.networks : access.names;
    if (std::find(entries.begin(), entries.end(), entry) == entries.end()) entries.push_back(entry);
  }
  if (access.allow_all && !(access.names.empty() && access.networks.empty())) {
    return Fail("both a list of initiators and every initiator are allowed: choose one of the two");
  }
  return {};
}

// No error quotes the secret.
Result<> SetChap(Access& access, const control::Chap& chap) {
  const auto usable = [](const std::string& text) {
    return !text.empty() && text.size() <= kMaxChapLength && Printable(text) == text;
  };
  if (!(chap.user().empty() && chap.secret().empty()) &&
      !(usable(chap.user()) && usable(chap.secret()))) {
    return Fail("CHAP needs both a user and a secret, each of 1 to {} printable characters",
                kMaxChapLength);
  }
  access.chap_user = chap.user();
  access.chap_secret = chap.secret();
  return {};
}

Result<> SetProtocol(Definition& pool, const std::string& word) {
  for (const Protocol protocol : {Protocol::kTcp, Protocol::kIser, Protocol::kBoth}) {
    if (word != WordFor(protocol)) continue;
    pool.protocol = protocol;
    return {};
  }
  return Fail("the protocol is {}, but must be tcp, iser or both", Quoted(word));
}

// An entry that would admit nobody is refused, since tgt turns an iSER login away without a word.
Result<> CheckIserAccess(const Definition& pool) {
  const Access& access = pool.access;
  if (pool.protocol == Protocol::kTcp) return {};
  if (pool.manual_target) {
    return Fail(
        "the protocol of a target that is made by hand is chosen with tgtadm --lld. Use --protocol "
        "tcp, or --target auto");
  }
  if (!access.allow_all && (pool.protocol == Protocol::kBoth || access.networks.empty())) return {};
  return Fail(
      "over iSER, tgt admits initiators by name only, but the access list has {}. List their names "
      "with --allow, or use --protocol tcp",
      access.allow_all ? "every initiator" : access.networks.front());
}

Result<Layout> ParseLayout(const std::string& word) {
  if (word.empty()) return Layout::kShared;
  for (const Layout layout : {Layout::kShared, Layout::kMirror, Layout::kDisperse}) {
    if (word == WordFor(layout)) return layout;
  }
  return Fail("there is no layout {}: use --layout shared, mirror or disperse", Quoted(word));
}

// Either number may be zero, for as many as the other leaves.
Result<> SetStriping(Definition& pool, uint64_t data, uint64_t redundancy) {
  const uint64_t legs = pool.nodes.size();
  if (pool.layout != Layout::kDisperse) {
    if (data == 0 && redundancy == 0) return {};
    return Fail("--data and --redundancy are for --layout disperse, not {}", WordFor(pool.layout));
  }
  if (legs < kHeads || legs > kMaxLegs) {
    return Fail("a dispersed pool has {} to {} nodes, not {}: name them with --nodes", kHeads,
                kMaxLegs, legs);
  }
  if (data == 0 && redundancy == 0) {
    return Fail("say how many of its {} legs it may lose, with --redundancy", legs);
  }
  if (data != 0 && redundancy != 0 && data + redundancy != legs) {
    return Fail("{} data and {} redundancy legs need {} nodes, but --nodes names {}", data,
                redundancy, data + redundancy, legs);
  }
  if (std::max(data, redundancy) >= legs) {
    return Fail(
        "--{} is {}, but with {} nodes it must be from 1 to {}: a pool needs a leg of each kind",
        data != 0 ? "data" : "redundancy", std::max(data, redundancy), legs, legs - 1);
  }
  pool.data_legs = static_cast<uint32_t>(data != 0 ? data : legs - redundancy);
  pool.redundancy_legs = static_cast<uint32_t>(legs - pool.data_legs);
  return {};
}

Result<> CheckNodes(const Definition& pool, const Config& config, const std::string& self) {
  if (const LegLimits limits(pool); !limits.Allow(pool.nodes.size())) {
    return Fail("a {} pool has {} nodes, not {}: name them with --nodes", WordFor(pool.layout),
                HasSeparateDisks(pool.layout) ? fmt::format("{} to {}", limits.least, limits.most)
                                              : "one or two",
                pool.nodes.size());
  }
  for (const std::string& node : pool.nodes) {
    if (auto known = CheckConfigured(config, node); !known) return known;
    if (std::count(pool.nodes.begin(), pool.nodes.end(), node) > 1) {
      return Fail("--nodes names {} twice", node);
    }
  }
  if (!LegOf(pool, self)) {
    return Fail("this is {}, which is not one of its nodes: run the command on {}", self,
                pool.nodes.front());
  }
  return {};
}

// A size that is left open stands in as one that goes with any other.
Result<> CheckSizes(const StoreSizes& sizes) {
  const auto geometry = PlanGeometry(sizes.size != 0 ? sizes.size : kGiB,
                                     sizes.block_size != 0 ? sizes.block_size : 512,
                                     sizes.log_size != 0 ? sizes.log_size : kDefaultLogSize);
  return geometry ? Result<>() : Fail(geometry);
}

}  // namespace

Result<> CheckConfigured(const Config& config, const std::string& node) {
  if (config.nodes.contains(node)) return {};
  std::vector<std::string> known;
  for (const auto& [name, unused] : config.nodes) known.push_back(name);
  return Fail("there is no node {} in {}, which has {}", Quoted(node), Printable(config.path),
              ListOf(known));
}

Result<Definition> DefinePool(const std::string& name, const control::PoolCreate& request,
                              const Config& config, const std::string& self) {
  Definition pool{.name = name,
                  .nodes = {request.nodes().begin(), request.nodes().end()},
                  .sizes = WithSizes({}, request.sizes())};
  if (pool.nodes.empty()) {
    for (const auto& [node_name, node] : config.nodes) pool.nodes.push_back(node_name);
  }
  const auto layout = ParseLayout(Lowered(request.layout()));
  if (!layout) return Fail(layout);
  pool.layout = *layout;
  if (auto set = SetStriping(pool, request.data_legs(), request.redundancy_legs()); !set)
    return Fail(set);
  if (auto sound = CheckNodes(pool, config, self); !sound) return Fail(sound);
  if (auto sound = CheckSizes(pool.sizes); !sound) return Fail(sound);
  return WithSettings(pool, request.settings(), /*mapped=*/false);
}

Result<Definition> WithSettings(Definition pool, const control::Settings& settings, bool mapped) {
  if (settings.has_access()) {
    if (auto set = SetAccessList(pool.access, settings.access()); !set) return Fail(set);
  }
  if (settings.has_chap()) {
    if (auto set = SetChap(pool.access, settings.chap()); !set) return Fail(set);
  }
  if (const std::string word = Lowered(settings.durability()); !word.empty()) {
    const auto durability =
        word == WordFor(Durability::kDisk) ? Durability::kDisk : Durability::kRam;
    if (word != WordFor(durability)) {
      return Fail("the durability is {}, but must be ram or disk", Quoted(word));
    }
    pool.durability = durability;
  }
  if (const std::string word = Lowered(settings.discard()); !word.empty()) {
    if (word != "auto" && word != "off") {
      return Fail("discard is {}, but must be auto or off", Quoted(word));
    }
    pool.discard = word == "auto";
  }
  if (settings.has_manual_target()) {
    if (mapped && settings.manual_target() != pool.manual_target) {
      return Fail(
          "who makes the target cannot change while the pool is mapped. First run: brmr unmap {}",
          pool.name);
    }
    pool.manual_target = settings.manual_target();
  }
  if (!settings.protocol().empty()) {
    if (auto set = SetProtocol(pool, Lowered(settings.protocol())); !set) return Fail(set);
  }
  return CheckIserAccess(pool).map([&] { return pool; });
}

Result<> CheckCanServe(const control::Settings& settings, const Definition& pool,
                       std::span<const LegFacts> legs) {
  if (settings.protocol().empty() || pool.protocol == Protocol::kTcp) return {};
  std::vector<std::vector<std::string>> rows;
  for (const LegFacts& leg : legs) {
    if (!IsHead(pool, leg.node)) continue;
    if (!leg.why_no_iser.empty()) rows.push_back({leg.node, Printable(leg.why_no_iser)});
  }
  if (rows.empty()) return {};
  return Fail("not every head can serve iSER{}\nNothing was changed", Table(rows));
}

StoreSizes WithSizes(StoreSizes defaults, const control::Sizes& sizes) {
  if (sizes.size() != 0) defaults.size = sizes.size();
  if (sizes.block_size() != 0) defaults.block_size = sizes.block_size();
  if (sizes.log_size() != 0) defaults.log_size = sizes.log_size();
  return defaults;
}

}  // namespace brmr
