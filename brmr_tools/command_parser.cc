#include "brmr_tools/command_parser.h"

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>

#include "mgmt/text.h"

namespace brmr::tools {
namespace {

// The commands that were named, outermost first.
std::vector<const CLI::App*> Chain(const CLI::App& top) {
  std::vector<const CLI::App*> chain = {&top};
  while (!chain.back()->get_subcommands().empty()) {
    chain.push_back(chain.back()->get_subcommands().front());
  }
  return chain;
}

// Leaves a word that names no command to CheckComplete, which has better things to say of it.
// Only for a finished tree: a command that is added later would inherit this.
void LoosenGroups(CLI::App& top) {
  for (std::vector<CLI::App*> waiting = {&top}; !waiting.empty();) {
    CLI::App& app = *waiting.back();
    waiting.pop_back();
    const std::vector<CLI::App*> commands = app.get_subcommands({});
    if (!commands.empty()) app.require_subcommand(0, 1)->allow_extras();
    waiting.insert(waiting.end(), commands.begin(), commands.end());
  }
}

// The library counts values where a person would say what is wrong.
std::string Plainly(const CLI::ArgumentMismatch& mismatch) {
  std::string what = mismatch.what();
  const std::string option = what.substr(0, what.find(':'));
  if (what.ends_with(" missing")) return option + " needs a value";
  if (what.starts_with(option + ": At Most")) return option + " is given more than once";
  return what;
}

}  // namespace

Option Option::Required(bool required) { return Option(*option_->required(required)); }

Option Option::Repeatable() {
  return Option(*option_->delimiter(',')->multi_option_policy(CLI::MultiOptionPolicy::TakeAll));
}

Option Option::Needs(Option other) { return Option(*option_->needs(other.option_)); }

Option Option::Excludes(Option other) { return Option(*option_->excludes(other.option_)); }

Command Command::Add(Text name, Text help, const std::function<void()>& on_chosen) {
  return Command(
      *app_->add_subcommand(name, help)->preparse_callback([=](size_t) { on_chosen(); }));
}

Option Command::Flag(Text name, Text help, std::function<void()> set) {
  return Option(*app_->add_flag_callback(name, std::move(set), help)
                     ->disable_flag_override()
                     ->option_text(" "));
}

Option Command::Value(Text name, Text type, Text help, const std::function<Result<>(Text)>& take) {
  const auto take_all = [=](const CLI::results_t& texts) {
    for (Text text : texts) {
      if (const Result<> taken = take(text); !taken) {
        throw CLI::ValidationError(name, taken.error().message);
      }
    }
    return true;
  };
  return Option(*app_->add_option(name, CLI::callback_t(take_all), help)->option_text(type + " "));
}

CommandParser::CommandParser(const std::string& program, const std::string& version,
                             const std::string& help, const std::string& footer)
    : app_(std::make_unique<CLI::App>(help, program)) {
  app_->set_version_flag("--version", program + " " + version, "Print the version");
  app_->set_help_flag("-h,--help", "Print this help");
  app_->footer(footer);
}

CommandParser::~CommandParser() = default;

Result<std::optional<std::string>> CommandParser::Parse(std::span<const std::string> arguments) {
  LoosenGroups(*app_);
  try {
    app_->parse(std::vector<std::string>(arguments.rbegin(), arguments.rend()));
  } catch (const CLI::CallForHelp&) {
    return app_->help();
  } catch (const CLI::CallForVersion& version) {
    return fmt::format("{}\n", version.what());
  } catch (const CLI::ArgumentMismatch& mismatch) {
    return Misuse(Printable(Plainly(mismatch)));
  } catch (const CLI::Error& error) {
    return Misuse(Printable(error.what()));
  }
  if (const Result<> complete = CheckComplete(); !complete) return Fail(complete);
  return std::nullopt;
}

tl::unexpected<Error> CommandParser::Misuse(std::string_view what) const {
  std::string command;
  for (const CLI::App* app : Chain(*app_)) command += app->get_name() + " ";
  return Fail("{}\nSee: {}--help", what, command);
}

Result<> CommandParser::CheckComplete() const {
  const CLI::App& last = *Chain(*app_).back();
  std::vector<std::string_view> choices;
  for (const CLI::App* app : last.get_subcommands({})) choices.emplace_back(app->get_name());

  std::vector<std::string> extras = app_->remaining(true);
  std::erase(extras, "--");
  if (!extras.empty()) {
    const std::string& word = extras.front();
    if (word.starts_with('-')) return Misuse("unknown option " + Quoted(word));
    if (choices.empty()) return Misuse("unexpected argument " + Quoted(word));
    return Misuse(fmt::format("unknown command {}. Did you mean \"{}\"? There are: {}",
                              Quoted(word), Nearest(word, choices),
                              CLI::detail::join(choices, ", ")));
  }
  if (!choices.empty()) return Misuse("a command is needed: " + CLI::detail::join(choices, ", "));
  return {};
}

}  // namespace brmr::tools
