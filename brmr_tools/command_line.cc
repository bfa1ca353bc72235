#include "brmr_tools/command_line.h"

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <algorithm>
#include <functional>

#include "brmr_tools/option_values.h"
#include "mgmt/text.h"

namespace brmr::tools {
namespace {

using Action = Invocation::Action;
using control::Request;

// Each option writes its value straight into the request as it is parsed. CLI11 takes errors as
// exceptions, and none leaves this file.
class CommandLine {
 public:
  CommandLine() {
    app_.set_version_flag("--version", "brmr " BRMR_VERSION, "Print the version");
    app_.footer("Exit status: 0 done, 1 refused or failed, 2 wrong usage.");
    AddCommonOptions(app_);
    AddPoolCommands(Group("pool", "Define pools"));
    AddStoreCommands(Group("store", "Prepare and attach the disks behind pools"));
    AddMapCommands();
    AddWatchCommands();
    AddRoleCommands();
    app_.require_subcommand(0, 1)->allow_extras();
    for (CLI::App* group : groups_) group->require_subcommand(0, 1)->allow_extras();
  }

  Result<Invocation> Parse(std::span<const std::string> arguments) {
    try {
      app_.parse(std::vector<std::string>(arguments.rbegin(), arguments.rend()));
    } catch (const CLI::CallForHelp&) {
      return Invocation{.action = Action::kPrint, .text = app_.help()};
    } catch (const CLI::CallForVersion& version) {
      return Invocation{.action = Action::kPrint, .text = fmt::format("{}\n", version.what())};
    } catch (const CLI::Error& error) {
      return Misuse(Printable(error.what()));
    }
    if (const Result<> complete = CheckComplete(); !complete) return Fail(complete);
    return invocation_;
  }

 private:
  using Text = const std::string&;

  // The commands that were named, outermost first.
  [[nodiscard]] std::vector<const CLI::App*> Chain() const {
    std::vector<const CLI::App*> chain = {&app_};
    while (!chain.back()->get_subcommands().empty()) {
      chain.push_back(chain.back()->get_subcommands().front());
    }
    return chain;
  }

  [[nodiscard]] tl::unexpected<Error> Misuse(std::string_view what) const {
    std::string command;
    for (const CLI::App* app : Chain()) command += app->get_name() + " ";
    return Fail("{}\nSee: {}--help", what, command);
  }

  [[nodiscard]] Result<> CheckComplete() const {
    const CLI::App& last = *Chain().back();
    std::vector<std::string_view> choices;
    for (const CLI::App* app : last.get_subcommands({})) choices.emplace_back(app->get_name());

    if (const std::vector<std::string> extras = app_.remaining(true); !extras.empty()) {
      const std::string& word = extras.front();
      if (word.starts_with('-')) return Misuse("unknown option " + Quoted(word));
      if (choices.empty()) return Misuse("unexpected argument " + Quoted(word));
      return Misuse(fmt::format("unknown command {}. Did you mean \"{}\"? There are: {}",
                                Quoted(word), Nearest(word, choices),
                                CLI::detail::join(choices, ", ")));
    }
    if (!choices.empty()) return Misuse("a command is needed: " + CLI::detail::join(choices, ", "));
    if (invocation_.request.has_pool_set() && !invocation_.request.pool_set().has_settings()) {
      return Misuse("no setting was given");
    }
    return {};
  }

  // `parse` makes a Result of the text, and `store` takes its value.
  template <typename ParseText, typename Store>
  static CLI::Option* Value(CLI::App& app, Text name, Text type, Text help, ParseText parse,
                            Store store) {
    const auto take = [=](const CLI::results_t& texts) {
      for (Text text : texts) {
        const auto value = parse(text);
        if (!value) throw CLI::ValidationError(name, value.error().message);
        store(*value);
      }
      return true;
    };
    return app.add_option(name, CLI::callback_t(take), help)->option_text(type + " ");
  }

  static CLI::Option* Flag(CLI::App& app, Text name, Text help, std::function<void()> set) {
    return app.add_flag_callback(name, std::move(set), help)
        ->disable_flag_override()
        ->option_text(" ");
  }

  static CLI::Option* Repeatable(CLI::Option* option) {
    return option->delimiter(',')->multi_option_policy(CLI::MultiOptionPolicy::TakeAll);
  }

  static Result<std::string> Word(Text text) { return PlainText(Lowered(text)); }

  void AddCommonOptions(CLI::App& app) {
    app.set_help_flag("-h,--help", "Print this help");
    Value(app, "--socket", "PATH", "The node's control socket (default: from the config file)",
          PlainText, [this](Text path) { invocation_.socket = path; });
    Flag(app, "--json", "Print JSON", [] {});
  }

  CLI::App& Group(Text name, Text help) {
    CLI::App& group = *groups_.emplace_back(app_.add_subcommand(name, help));
    AddCommonOptions(group);
    return group;
  }

  // `choose` puts an empty command into the request, before any option is stored.
  template <typename Message>
  CLI::App& Command(CLI::App& parent, Text name, Text help, Message* (Request::*choose)(),
                    Action action = Action::kChange) {
    CLI::App& command = *parent.add_subcommand(name, help);
    command.preparse_callback([this, choose, action](size_t) {
      (request_.*choose)();
      invocation_.action = action;
    });
    AddCommonOptions(command);
    if (action == Action::kList || action == Action::kShowStore) return command;
    Value(command, "POOL", "", "The pool's name", PlainText, [this](Text pool) {
      request_.set_pool(pool);
    })->required(action == Action::kChange);
    return command;
  }

  static void AddPath(CLI::App& command, const std::function<void(Text)>& store) {
    Value(command, "PATH", "", "A block device or a file", AbsolutePath, store)->required();
  }

  static void AddSizes(CLI::App& command, const std::function<control::Sizes*()>& sizes) {
    Value(command, "--size", "SIZE", "What initiators see, such as 10G (default: all there is)",
          PositiveSize, [=](uint64_t size) { sizes()->set_size(size); });
    Value(command, "--block-size", "512|4096", "The LUN's block size", BlockSize,
          [=](uint32_t size) { sizes()->set_block_size(size); });
    Value(command, "--log-size", "SIZE", "Of each head's ring, and of the journal (default: 64M)",
          PositiveSize, [=](uint64_t size) { sizes()->set_log_size(size); });
  }

  void AddSettings(CLI::App& command) {
    const auto access = [this] { return SettingsOf(request_).mutable_access(); };
    CLI::Option* allow = Repeatable(Value(
        command, "--allow", "ENTRY,...",
        "Admit these initiator names, addresses and networks, and no others",
        [=](Text entry) { return AddAccessEntry(entry, *access()).map([] { return true; }); },
        [](bool) {}));
    CLI::Option* all = Flag(command, "--allow-all", "Admit every initiator", [=] {
                         access()->set_allow_all(true);
                       })->excludes(allow);
    Flag(command, "--allow-none", "Admit no initiator", access)->excludes(allow)->excludes(all);

    const auto chap = [this] { return SettingsOf(request_).mutable_chap(); };
    CLI::Option* user = Value(command, "--chap-user", "NAME", "Require CHAP, with this user",
                              PlainText, [=](Text name) { chap()->set_user(name); });
    user->needs(Value(command, "--chap-secret-file", "FILE",
                      "The file with the CHAP secret, or - for standard input", PlainText,
                      [this](Text file) { invocation_.chap_secret_file = file; })
                    ->needs(user));
    Flag(command, "--no-chap", "Stop requiring CHAP", chap)->excludes(user);

    Value(command, "--durability", "ram|disk",
          "Acknowledge from the peer's RAM, or only from the journal", Word,
          [this](Text word) { SettingsOf(request_).set_durability(word); })
        ->check(CLI::IsMember({"ram", "disk"}, CLI::ignore_case));
    Value(command, "--target", "auto|manual",
          "Who makes the target and LUN: map, or you with tgtadm", Word,
          [this](Text word) { SettingsOf(request_).set_manual_target(word == "manual"); })
        ->check(CLI::IsMember({"auto", "manual"}, CLI::ignore_case));
  }

  void AddPoolCommands(CLI::App& pool) {
    CLI::App& create =
        Command(pool, "create", "Define a pool on all of its nodes", &Request::mutable_pool_create);
    Repeatable(Value(create, "--nodes", "NODE,...",
                     "Required: its nodes, as the config file names them", PlainText,
                     [this](Text node) { request_.mutable_pool_create()->add_nodes(node); }))
        ->required();
    Value(create, "--layout", "LAYOUT", "How its legs hold the data (default: shared)", Word,
          [this](Text word) { request_.mutable_pool_create()->set_layout(word); });
    AddSizes(create, [this] { return request_.mutable_pool_create()->mutable_sizes(); });
    AddSettings(create);

    Command(pool, "list", "Print one line for each pool", &Request::mutable_status, Action::kList);
    AddSettings(Command(pool, "set", "Change a pool's settings", &Request::mutable_pool_set));
    CLI::App& resize = Command(pool, "resize", "Grow a mapped pool", &Request::mutable_pool_resize);
    Value(resize, "--size", "SIZE", "Its new size (default: all that the disk has room for)",
          PositiveSize, [this](uint64_t size) { request_.mutable_pool_resize()->set_size(size); });
    Flag(resize, "--force", "Although a node cannot be asked whether it sees the larger disk",
         [this] { request_.mutable_pool_resize()->set_force(true); });
    Flag(Command(pool, "delete", "Forget an unmapped pool, and leave its store as it is",
                 &Request::mutable_pool_delete),
         "--force", "Although it has a store, or a node cannot be reached",
         [this] { request_.mutable_pool_delete()->set_force(true); });
  }

  void AddStoreCommands(CLI::App& store) {
    const std::string overwrite = "Destroy what the device holds";
    CLI::App& create = Command(store, "create", "Write new metadata, and attach the store here",
                               &Request::mutable_store_create);
    AddPath(create, [this](Text path) { request_.mutable_store_create()->set_path(path); });
    AddSizes(create, [this] { return request_.mutable_store_create()->mutable_sizes(); });
    Flag(create, "--force", overwrite,
         [this] { request_.mutable_store_create()->set_force(true); });

    AddPath(Command(store, "add", "Attach a store that exists to this node",
                    &Request::mutable_store_add),
            [this](Text path) { request_.mutable_store_add()->set_path(path); });
    Flag(Command(store, "remove", "Detach this node's store", &Request::mutable_store_remove),
         "--force", "Although the pool is mapped, if the other head serves it",
         [this] { request_.mutable_store_remove()->set_force(true); });

    CLI::App& replace =
        Command(store, "replace", "Attach the pool's disk in place of this node's store",
                &Request::mutable_store_replace);
    AddPath(replace, [this](Text path) { request_.mutable_store_replace()->set_path(path); });
    Flag(replace, "--force", "Although the present one is readable, or the pool is mapped",
         [this] { request_.mutable_store_replace()->set_force(true); });

    AddPath(Command(store, "show", "Print a store's metadata. No node has to run",
                    &Request::mutable_status, Action::kShowStore),
            [this](Text path) { invocation_.text = path; });
  }

  void AddMapCommands() {
    CLI::App& map =
        Command(app_, "map", "Check a pool's legs and export it", &Request::mutable_map);
    AddSettings(map);
    Flag(map, "--accept-data-loss", "Go on although acknowledged writes were lost with the rings",
         [this] { request_.mutable_map()->set_accept_data_loss(true); });
    Flag(map, "--force", "Fence a head that cannot be reached, and give up on its ring",
         [this] { request_.mutable_map()->set_force(true); });

    Flag(
        Command(app_, "unmap", "Stop exporting a pool, and apply its log", &Request::mutable_unmap),
        "--force", "Although initiators are logged in, or the other head cannot be asked",
        [this] { request_.mutable_unmap()->set_force(true); });
  }

  void AddWatchCommands() {
    CLI::App& status = Command(app_, "status", "Print the state of one pool, or of all",
                               &Request::mutable_status, Action::kStatus);
    CLI::Option* watch = Flag(status, "-w,--watch", "Keep it up to date, with IOPS and latency",
                              [this] { invocation_.watch = true; });
    Value(status, "--interval", "DURATION", "How often --watch looks (default: 1s)", WatchInterval,
          [this](Duration interval) { invocation_.interval = interval; })
        ->needs(watch);
    Flag(Command(app_, "events", "Print what has changed lately", &Request::mutable_events,
                 Action::kEvents),
         "-f,--follow", "Go on printing changes as they happen",
         [this] { request_.mutable_events()->set_follow(true); });
    Value(Command(app_, "wait", "Block until a pool is fully protected", &Request::mutable_wait),
          "--timeout", "DURATION", "Fail after this long, such as 30s", PositiveMilliseconds,
          [this](uint64_t ms) { request_.mutable_wait()->set_timeout_ms(ms); });
  }

  void AddRoleCommands() {
    Value(Command(app_, "switchover", "Hand the master's role to its peer",
                  &Request::mutable_switchover),
          "--to", "NODE", "The node to be the master. Nothing happens if it is already", PlainText,
          [this](Text node) { request_.mutable_switchover()->set_to(node); });
    Flag(Command(app_, "promote", "Make this node the master, in place of one that has failed",
                 &Request::mutable_promote),
         "--force", "Vouch that the master is off, where it cannot be fenced",
         [this] { request_.mutable_promote()->set_force(true); });
    Flag(Command(app_, "drain", "Stop relying on RAM: acknowledge writes from the journal only",
                 &Request::mutable_drain),
         "--undo", "Acknowledge from RAM again",
         [this] { request_.mutable_drain()->set_undo(true); });
  }

  CLI::App app_{"Manages brmr, a highly available iSCSI target.", "brmr"};
  std::vector<CLI::App*> groups_;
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
