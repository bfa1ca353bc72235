#include "tests/system/harness/cluster.h"

#include <csignal>
#include <filesystem>
#include <iostream>
#include <nlohmann/json.hpp>

#include "mgmt/text.h"

namespace brmr::test {
namespace {

using nlohmann::json;
using testing::AssertionFailure;
using testing::AssertionResult;
using testing::AssertionSuccess;

Words Join(Words first, const Words& second) {
  first.insert(first.end(), second.begin(), second.end());
  return first;
}

std::string TextOrEmpty(const json& value) { return value.is_null() ? "" : value; }

void CheckLog(const std::string& name, const std::string& log) {
  for (const char* sign : {"Check failed", "Sanitizer", "runtime error", "terminate called"}) {
    EXPECT_EQ(log.find(sign), std::string::npos) << "node " << name << " logged: " << sign;
  }
}

}  // namespace

AssertionResult Succeeded(const Exit& exit) { return AssertionResult(exit.status == 0) << exit; }

AssertionResult Refused(const Exit& exit, const Words& phrases) {
  if (exit.status != 1) return AssertionFailure() << "not refused: " << exit;
  for (const std::string& phrase : phrases) {
    if (Lowered(exit.err).find(Lowered(phrase)) == std::string::npos) {
      return AssertionFailure() << "the error lacks \"" << phrase << "\": " << exit;
    }
  }
  return AssertionSuccess();
}

Cluster::~Cluster() {
  if (nodes_.empty()) return;
  EXPECT_TRUE(Succeeded(Script("down")));
  for (const auto& [name, about] : nodes_) CheckLog(name, ReadFile(about.log));
  if (!testing::Test::HasFailure()) return;
  for (const auto& [name, about] : nodes_) {
    std::cout << "The end of node " << name << "'s log:\n"
              << RunProgram({"tail", "-n", "60", about.log}).out;
  }
}

AssertionResult Cluster::Up(const Words& options) {
  const Exit up = Script("up", Join({"--size", "64M", "--log-size", "4M"}, options));
  if (std::filesystem::exists(dir_ + "/cluster.json")) {
    const json described = json::parse(ReadFile(dir_ + "/cluster.json"));
    for (const json& about : described.at("nodes")) {
      nodes_[about.at("name")] = {about.at("socket"),
                                  about.at("pidfile"),
                                  about.at("store"),
                                  about.at("ram_dir"),
                                  TextOrEmpty(about.at("url")),
                                  TextOrEmpty(about.at("tgt_socket")),
                                  about.at("log"),
                                  about.at("port")};
    }
  }
  return Succeeded(up);
}

std::string Cluster::Url(const std::string& name, const std::string& pool) const {
  const std::string& url = node(name).url;
  return url.substr(0, url.rfind(':') + 1) + pool + "/1";
}

Words Cluster::Urls(const std::string& pool) const { return {Url("a", pool), Url("b", pool)}; }

std::string Cluster::Program(const std::string& name) { return BRMR_BUILD_DIR "/bin/" + name; }

std::string Cluster::ScriptPath(const std::string& name) {
  return BRMR_SOURCE_DIR "/scripts/" + name;
}

Words Cluster::BrmrCommand(const std::string& name, const Words& arguments) const {
  return Join({Program("brmr"), "--socket", node(name).socket}, arguments);
}

Exit Cluster::Brmr(const std::string& name, const Words& arguments,
                   const std::string& input) const {
  return RunProgram(BrmrCommand(name, arguments), input);
}

Exit Cluster::Tgtadm(const std::string& name, const Words& arguments) const {
  return RunProgram(
      Join({"env", "TGT_IPC_SOCKET=" + node(name).tgt_socket, "/usr/sbin/tgtadm", "--lld", "iscsi"},
           arguments));
}

Exit Cluster::Script(const std::string& command, const Words& arguments) const {
  const std::string build = BRMR_BUILD_DIR;
  return RunProgram(
      Join({"env", "BRMR_BUILD_DIR=" + build, ScriptPath("cluster"), command, dir_}, arguments));
}

AssertionResult Cluster::AddPool(const std::string& pool, const std::string& master,
                                 const Words& create_options) const {
  const Words create = {"pool",      "create", pool,  "--nodes",    "a,b", "--allow",
                        "127.0.0.1", "--size", "32M", "--log-size", "4M"};
  const std::string store = Scratch(pool + ".store");
  Exit exit = Brmr(master, Join(create, create_options));
  if (exit) exit = Brmr(master, {"store", "create", pool, store});
  if (exit) exit = Brmr(Other(master), {"store", "add", pool, store});
  if (exit) exit = Brmr(master, {"map", pool});
  if (exit) exit = Brmr(master, {"wait", pool, "--timeout", "60s"});
  if (exit) exit = Brmr(master, {"switchover", pool, "--to", master});
  return exit ? AwaitProtection(pool) : Succeeded(exit);
}

PoolState Cluster::Status(const std::string& name, const std::string& pool) const {
  const Exit exit = Brmr(name, {"status", pool, "--json"});
  if (!exit) return {};
  const json about = json::parse(exit.out).at("pools").at(0);
  PoolState state{.state = about.at("state"),
                  .protection = about.at("protection"),
                  .reason = TextOrEmpty(about.at("reason")),
                  .master = TextOrEmpty(about.at("master")),
                  .epoch = about.at("epoch")};
  if (about.at("layout") == "disperse") {
    state.data_legs = about.at("data_legs");
    state.stripe_size = about.at("stripe_size");
  }
  for (const json& leg : about.at("legs")) {
    state.legs[leg.at("node")] = leg.at("state");
    if (const json resync = leg.value("resync", json()); !resync.is_null()) {
      state.resync_left[leg.at("node")] = resync.at("left_bytes");
    }
    if (const json repairs = leg.value("repairs", json()); !repairs.is_null()) {
      state.resynced[leg.at("node")] = repairs.at("resynced_bytes");
      state.read_errors[leg.at("node")] = repairs.at("read_errors");
    }
    if (const json& counts = leg.at("counts"); leg.at("node") == name && !counts.is_null()) {
      state.served_as_peer = counts.at("served_as_peer");
    }
  }
  if (const json& log = about.at("log"); !log.is_null()) {
    state.acked_from_ram = log.at("writes_acked_from_ram");
    state.acked_from_journal = log.at("writes_acked_from_journal");
    state.ram_only_bytes = log.at("ram_only_bytes");
    state.log_used_bytes = log.at("used_bytes");
    state.reads_by_master = log.at("reads");
  }
  return state;
}

AssertionResult Cluster::AwaitStatus(const std::string& name,
                                     const std::function<bool(const PoolState&)>& wanted,
                                     const std::string& pool) const {
  if (Eventually([&] { return wanted(Status(name, pool)); })) return AssertionSuccess();
  return AssertionFailure() << "node " << name << " says: " << Brmr(name, {"status", pool});
}

AssertionResult Cluster::AwaitProtection(const std::string& pool) const {
  const auto agreed = [&](const PoolState& a) {
    if (a.protection != "full") return false;
    const PoolState b = Status("b", pool);
    return b.protection == "full" && b.master == a.master;
  };
  return AwaitStatus("a", agreed, pool);
}

AssertionResult Cluster::AwaitMaster(const std::string& name, const std::string& pool) const {
  return AwaitStatus(
      name, [&](const PoolState& state) { return state.master == name; }, pool);
}

pid_t Cluster::Pid(const std::string& name) const {
  return std::stoi(ReadFile(node(name).pidfile));
}

// The sandbox reaps a node as soon as it has ended.
bool Cluster::Running(const std::string& name) const { return kill(Pid(name), 0) == 0; }

void Cluster::Signal(const std::string& name, int signal) const {
  EXPECT_EQ(kill(Pid(name), signal), 0) << "node " << name << " has ended unasked";
}

void Cluster::Kill(const Words& names) const {
  for (const std::string& name : names) Signal(name, SIGSTOP);
  for (const std::string& name : names) Signal(name, SIGKILL);
  for (const std::string& name : names) EXPECT_TRUE(Eventually([&] { return !Running(name); }));
}

void Cluster::Stop(const std::string& name) const {
  Signal(name, SIGTERM);
  EXPECT_TRUE(Eventually([&] { return !Running(name); })) << name << " ignores SIGTERM";
}

void Cluster::Freeze(const std::string& name) const {
  Signal(name, SIGSTOP);
  const std::string stat = fmt::format("/proc/{}/stat", Pid(name));
  EXPECT_TRUE(Eventually([&] { return ReadFile(stat).find(") T ") != std::string::npos; }));
}

void Cluster::Thaw(const std::string& name) const { Signal(name, SIGCONT); }

void Cluster::Start(const std::string& name) const {
  EXPECT_TRUE(Succeeded(Script("start", {name})));
}

void Cluster::LoseRings(const std::string& name) const {
  for (const auto& ring : std::filesystem::directory_iterator(node(name).ram_dir)) {
    std::filesystem::remove(ring);
  }
}

void Cluster::EditConfig(const std::string& name, const std::string& old_text,
                         const std::string& line) const {
  const std::string own = fmt::format("{}/{}/brmr.toml", dir_, name);
  std::string text = ReadFile(std::filesystem::exists(own) ? own : dir_ + "/brmr.toml");
  const size_t found = text.find(old_text);
  ASSERT_NE(found, std::string::npos) << old_text << " is not in\n" << text;
  const size_t start = text.rfind('\n', found) + 1;
  WriteFile(own, text.replace(start, text.find('\n', found) - start, line));
}

}  // namespace brmr::test
