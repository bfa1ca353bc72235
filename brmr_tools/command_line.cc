#include "brmr_tools/command_line.h"

#include <algorithm>
#include <functional>

#include "base/bytes.h"
#include "brmr_tools/command_parser.h"
#include "brmr_tools/option_values.h"
#include "mgmt/text.h"

namespace brmr::tools {
namespace {

using Action = Invocation::Action;
using control::Request;

// Each option writes its value straight into the invocation as it is parsed.
class CommandLine {
 public:
  CommandLine() {
    AddCommonOptions(top_);
    AddSetupCommands();
    AddPoolCommands(Group("pool", "Define pools"));
    AddStoreCommands(Group("store", "Prepare and attach the disks behind pools"));
    AddLegCommands(Group("leg", "Change which nodes hold a pool with separate disks"));
    AddMapCommands();
    AddWatchCommands();
    AddRoleCommands();
    AddRepairCommands();
  }

  Result<Invocation> Parse(std::span<const std::string> arguments) {
    const Result<std::optional<std::string>> text = parser_.Parse(arguments);
    if (!text) return Fail(text);
    if (const std::optional<std::string>& asked = *text) {
      return Invocation{.action = Action::kPrint, .text = *asked};
    }
    if (request_.has_pool_set() && !request_.pool_set().has_settings()) {
      return parser_.Misuse("no setting was given");
    }
    return invocation_;
  }

 private:
  using Text = const std::string&;

  static Result<std::string> Word(Text text) { return PlainText(Lowered(text)); }

  static auto Either(const char* one, const char* other) {
    return [=](Text text) -> Result<std::string> {
      if (Lowered(text) == one || Lowered(text) == other) return Lowered(text);
      return Fail("expected {} or {}, not {}", one, other, Quoted(text));
    };
  }

  static Result<std::string> ProtocolWord(Text text) {
    std::string word = Lowered(text);
    if (word == "tcp" || word == "iser" || word == "both") return word;
    return Fail("expected tcp, iser or both, not {}", Quoted(text));
  }

  static Result<uint64_t> WriteSize(Text text) {
    Result<uint64_t> size = PositiveSize(text);
    if (!size || (*size % 512 == 0 && *size <= kMiB)) return size;
    return Fail("expected a multiple of 512 bytes, up to 1M, not {}", Quoted(text));
  }

  Command AddCommonOptions(Command command) {
    command.Value("--socket", "PATH", "The node's control socket (default: from the config file)",
                  PlainText, [this](Text path) { invocation_.socket = path; });
    command.Flag("--json", "Print JSON", [] {});
    return command;
  }

  Command Group(Text name, Text help) { return AddCommonOptions(top_.Add(name, help)); }

  Option AddPool(Command command) {
    return command.Value("POOL", "", "The pool's name", PlainText,
                         [this](Text pool) { request_.set_pool(pool); });
  }

  // A command that the CLI carries out itself.
  Command Local(Command parent, Text name, Text help, Action action) {
    return AddCommonOptions(
        parent.Add(name, help, [this, action] { invocation_.action = action; }));
  }

  // A command for the node. `choose` puts an empty one into the request.
  template <typename Message>
  Command Remote(Command parent, Text name, Text help, Message* (Request::*choose)(),
                 Action action = Action::kChange) {
    const Command command = AddCommonOptions(parent.Add(name, help, [this, choose, action] {
      (request_.*choose)();
      invocation_.action = action;
    }));
    if (action != Action::kList) {
      AddPool(command).Required(action != Action::kStatus && action != Action::kEvents);
    }
    return command;
  }

  static void AddPath(Command command, const std::function<void(Text)>& store) {
    command.Value("PATH", "", "A block device or a file", AbsolutePath, store).Required();
  }

  static void AddSizes(Command command, const std::function<control::Sizes*()>& sizes) {
    command.Value("--size", "SIZE", "What initiators see, such as 10G (default: all there is)",
                  PositiveSize, [=](uint64_t size) { sizes()->set_size(size); });
    command.Value("--block-size", "512|4096", "The LUN's block size", BlockSize,
                  [=](uint32_t size) { sizes()->set_block_size(size); });
    command.Value("--log-size", "SIZE",
                  "Of each node's ring, and of the journal (default: 64M, less if dispersed)",
                  PositiveSize, [=](uint64_t size) { sizes()->set_log_size(size); });
  }

  void AddSettings(Command command) {
    const auto access = [this] { return SettingsOf(request_).mutable_access(); };
    const Option allow =
        command
            .Value("--allow", "ENTRY,...",
                   "Admit these initiator names, addresses and networks, and no others",
                   [=](Text entry) { return AddAccessEntry(entry, *access()); })
            .Repeatable();
    const Option all =
        command.Flag("--allow-all", "Admit every initiator", [=] { access()->set_allow_all(true); })
            .Excludes(allow);
    command.Flag("--allow-none", "Admit no initiator", access).Excludes(allow).Excludes(all);

    const auto chap = [this] { return SettingsOf(request_).mutable_chap(); };
    Option user = command.Value("--chap-user", "NAME", "Require CHAP, with this user", PlainText,
                                [=](Text name) { chap()->set_user(name); });
    user.Needs(command
                   .Value("--chap-secret-file", "FILE",
                          "The file with the CHAP secret, or - for standard input", PlainText,
                          [this](Text file) { invocation_.chap_secret_file = file; })
                   .Needs(user));
    command.Flag("--no-chap", "Stop requiring CHAP", chap).Excludes(user);

    command.Value("--durability", "ram|disk", "Acknowledge from RAM, or only from the journal",
                  Either("ram", "disk"),
                  [this](Text word) { SettingsOf(request_).set_durability(word); });
    command.Value("--protocol", "tcp|iser|both",
                  "How initiators reach the pool: iSCSI over TCP, over RDMA, or both", ProtocolWord,
                  [this](Text word) { SettingsOf(request_).set_protocol(word); });
    command.Value(
        "--discard", "auto|off", "Give freed space back to the store where that is safe, or never",
        Either("auto", "off"), [this](Text word) { SettingsOf(request_).set_discard(word); });
    command.Value("--target", "auto|manual",
                  "Who makes the target and LUN: map, or you with tgtadm", Either("auto", "manual"),
                  [this](Text word) { SettingsOf(request_).set_manual_target(word == "manual"); });
  }

  void AddSetupCommands() {
    ConfigWishes* const config = &invocation_.config;
    Command create = Local(Group("config", "Set up the nodes"), "create",
                           "Write the config file and the secret", Action::kCreateConfig);
    create
        .Value("--node", "NODE=ADDRESS",
               "Required for each node: its host name, and where the others reach it",
               NodeAndAddress, [=](const NodeAndValue& node) { config->addresses.push_back(node); })
        .Repeatable()
        .Required();
    create
        .Value("--portal", "NODE=ADDRESS", "Where initiators reach a node (default: its address)",
               NodeAndPortal, [=](const NodeAndValue& node) { config->portals.push_back(node); })
        .Repeatable();
    create.Value("--transport", "verbs|tcp", "RDMA (the default), or TCP without it",
                 Either("verbs", "tcp"), [=](Text word) {
                   if (word == "tcp") config->transport = rdma::TransportKind::kTcp;
                 });
    create.Value("--dir", "DIR", "Where to write them (default: /etc/brmr)", AbsolutePath,
                 [=](Text folder) { config->folder = folder; });
    const Option force = create.Flag("--force", "Replace the config file, and keep the secret",
                                     [=] { config->force = true; });
    create
        .Flag("--new-secret", "With --force: replace the secret too",
              [=] { config->new_secret = true; })
        .Needs(force);

    AddPool(Local(top_, "doctor", "Check this host, and say how to mend what is wrong",
                  Action::kDoctor));

    Command bench = Local(top_, "bench", "Measure the links to the other nodes. It touches no pool",
                          Action::kBench);
    bench.Value("NODE", "", "Only the link to this one", PlainText,
                [this](Text node) { invocation_.text = node; });
    bench
        .Value("--size", "SIZE,...",
               "Of the writes: multiples of 512, up to 1M (default: 512,4K,64K)", WriteSize,
               [this](uint64_t size) { invocation_.sizes.push_back(size); })
        .Repeatable();
  }

  void AddPoolCommands(Command pool) {
    Command create =
        Remote(pool, "create", "Define a pool on all of its nodes", &Request::mutable_pool_create);
    create
        .Value(
            "--nodes", "NODE,...",
            "Required: its nodes, by their names in the config file. The first two are the heads",
            PlainText, [this](Text node) { request_.mutable_pool_create()->add_nodes(node); })
        .Repeatable()
        .Required();
    create.Value("--layout", "shared|mirror|disperse",
                 "One disk for both nodes (the default), a copy on each, or a share on each", Word,
                 [this](Text word) { request_.mutable_pool_create()->set_layout(word); });
    create.Value(
        "--redundancy", "M", "With disperse: how many legs it can lose", LegCount,
        [this](uint32_t legs) { request_.mutable_pool_create()->set_redundancy_legs(legs); });
    create.Value("--data", "K", "With disperse: how many legs it needs (default: the rest)",
                 LegCount,
                 [this](uint32_t legs) { request_.mutable_pool_create()->set_data_legs(legs); });
    AddSizes(create, [this] { return request_.mutable_pool_create()->mutable_sizes(); });
    AddSettings(create);

    Remote(pool, "list", "Print one line for each pool", &Request::mutable_status, Action::kList);
    AddSettings(Remote(pool, "set", "Change a pool's settings", &Request::mutable_pool_set));
    Command resize = Remote(pool, "resize", "Grow a mapped pool", &Request::mutable_pool_resize);
    resize.Value("--size", "SIZE", "Its new size (default: all that the disk has room for)",
                 PositiveSize,
                 [this](uint64_t size) { request_.mutable_pool_resize()->set_size(size); });
    resize.Flag("--force", "Although a node cannot be asked whether it sees the larger disk",
                [this] { request_.mutable_pool_resize()->set_force(true); });
    Remote(pool, "delete", "Forget an unmapped pool, and leave its store as it is",
           &Request::mutable_pool_delete)
        .Flag("--force", "Although it has a store, or a node cannot be reached",
              [this] { request_.mutable_pool_delete()->set_force(true); });
  }

  void AddStoreCommands(Command store) {
    const std::string overwrite = "Destroy what the device holds";
    Command create = Remote(store, "create", "Write new metadata, and attach the store here",
                            &Request::mutable_store_create);
    AddPath(create, [this](Text path) { request_.mutable_store_create()->set_path(path); });
    AddSizes(create, [this] { return request_.mutable_store_create()->mutable_sizes(); });
    create.Flag("--force", overwrite, [this] { request_.mutable_store_create()->set_force(true); });

    AddPath(Remote(store, "add", "Attach a store that exists to this node",
                   &Request::mutable_store_add),
            [this](Text path) { request_.mutable_store_add()->set_path(path); });
    Remote(store, "remove", "Detach this node's store", &Request::mutable_store_remove)
        .Flag("--force",
              "Although the pool is mapped, or with separate disks, initiators use this node",
              [this] { request_.mutable_store_remove()->set_force(true); });

    Command replace = Remote(
        store, "replace", "Give this node's leg a blank disk, or a shared pool's leg the right one",
        &Request::mutable_store_replace);
    AddPath(replace, [this](Text path) { request_.mutable_store_replace()->set_path(path); });
    replace.Flag("--force", "Although the present one is in use, or the new disk is not blank",
                 [this] { request_.mutable_store_replace()->set_force(true); });

    AddPath(
        Local(store, "show", "Print a store's metadata. No node has to run", Action::kShowStore),
        [this](Text path) { invocation_.text = path; });
  }

  void AddLegCommands(Command leg) {
    Remote(leg, "add", "Add a node to a pool. `store create` there gives it its leg",
           &Request::mutable_leg_add)
        .Value("NODE", "", "As the config file names it", PlainText,
               [this](Text node) { request_.mutable_leg_add()->set_node(node); })
        .Required();
    Command remove = Remote(leg, "remove", "Take a node that is no head out of a pool for good",
                            &Request::mutable_leg_remove);
    remove
        .Value("NODE", "", "It need not be running", PlainText,
               [this](Text node) { request_.mutable_leg_remove()->set_node(node); })
        .Required();
    remove.Flag("--force", "Although its leg is current",
                [this] { request_.mutable_leg_remove()->set_force(true); });
  }

  void AddRepairCommands() {
    Command resync = Remote(top_, "resync", "Print how far a pool's resyncs are, or steer them",
                            &Request::mutable_resync, Action::kResync);
    const Option pause = resync.Flag("--pause", "Stop copying, until --resume",
                                     [this] { request_.mutable_resync()->set_paused(true); });
    resync
        .Flag("--resume", "Go on copying", [this] { request_.mutable_resync()->set_paused(false); })
        .Excludes(pause);
    resync.Value("--limit", "SIZE|none", "Copy at most this much a second, such as 100M", RateLimit,
                 [this](uint64_t rate) { request_.mutable_resync()->set_bytes_per_second(rate); });
    resync.Value("--discard", "NODE",
                 "Destroy the writes that only this diverged leg has, and resync it", PlainText,
                 [this](Text node) { request_.mutable_resync()->set_discard(node); });

    Command verify = Remote(top_, "verify", "Compare a pool's legs, and exit with 1 if they differ",
                            &Request::mutable_verify, Action::kVerify);
    const Option repair = verify.Flag("--repair", "Mend what differs, from the other legs",
                                      [this] { request_.mutable_verify()->set_repair(true); });
    verify
        .Value("--from", "NODE",
               "With --repair: a mirror's leg that is right, whatever the majority says", PlainText,
               [this](Text node) { request_.mutable_verify()->set_source(node); })
        .Needs(repair);
    verify
        .Flag("--cancel", "Only end a comparison that was started elsewhere",
              [this] { request_.mutable_verify()->set_cancel(true); })
        .Excludes(repair);
  }

  void AddMapCommands() {
    Command map = Remote(top_, "map", "Check a pool's legs and export it", &Request::mutable_map);
    AddSettings(map);
    map.Flag("--accept-data-loss", "Go on although acknowledged writes were lost with the rings",
             [this] { request_.mutable_map()->set_accept_data_loss(true); });
    map.Flag("--force",
             "Fence a head that cannot be reached, or take separate legs for current without proof",
             [this] { request_.mutable_map()->set_force(true); });

    Remote(top_, "unmap", "Stop exporting a pool, and apply its log", &Request::mutable_unmap)
        .Flag("--force", "Although initiators are logged in, or the other head cannot be asked",
              [this] { request_.mutable_unmap()->set_force(true); });
  }

  void AddWatchCommands() {
    Command status = Remote(top_, "status", "Print the state of one pool, or of all",
                            &Request::mutable_status, Action::kStatus);
    const Option watch = status.Flag("-w,--watch", "Keep it up to date, with IOPS and latency",
                                     [this] { invocation_.watch = true; });
    status
        .Value("--interval", "DURATION", "How often --watch looks (default: 1s)", WatchInterval,
               [this](Duration interval) { invocation_.interval = interval; })
        .Needs(watch);
    Remote(top_, "events", "Print what has changed lately", &Request::mutable_events,
           Action::kEvents)
        .Flag("-f,--follow", "Go on printing changes as they happen",
              [this] { request_.mutable_events()->set_follow(true); });
    Remote(top_, "wait", "Block until a pool is fully protected", &Request::mutable_wait)
        .Value("--timeout", "DURATION", "Fail after this long, such as 30s", PositiveMilliseconds,
               [this](uint64_t ms) { request_.mutable_wait()->set_timeout_ms(ms); });
  }

  void AddRoleCommands() {
    Remote(top_, "switchover", "Hand the master's role to its peer", &Request::mutable_switchover)
        .Value("--to", "NODE", "The node to be the master. Nothing happens if it is already",
               PlainText, [this](Text node) { request_.mutable_switchover()->set_to(node); });
    Remote(top_, "promote", "Make this node the master, in place of one that has failed",
           &Request::mutable_promote)
        .Flag("--force", "Vouch that the master is off, where nothing can prove it",
              [this] { request_.mutable_promote()->set_force(true); });
    Remote(top_, "drain", "Stop relying on RAM: acknowledge writes from the journal only",
           &Request::mutable_drain)
        .Flag("--undo", "Acknowledge from RAM again",
              [this] { request_.mutable_drain()->set_undo(true); });
  }

  CommandParser parser_{"brmr", BRMR_VERSION, "Manages brmr, a highly available iSCSI target.",
                        "Exit status: 0 done, 1 refused or failed, 2 wrong usage."};
  Command top_ = parser_.top();
  Invocation invocation_;
  Request& request_ = invocation_.request;
};

}  // namespace

Result<Invocation> ParseCommandLine(std::span<const std::string> arguments) {
  return CommandLine().Parse(arguments);
}

bool WantsJson(std::span<const std::string> arguments) {
  const auto end = std::ranges::find(arguments, "--");
  return std::find(arguments.begin(), end, "--json") != end;
}

}  // namespace brmr::tools
