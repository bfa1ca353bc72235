// The CLI. Most commands send one request to the node on this host, and print the reply.

#include <unistd.h>

#include <cstdio>
#include <vector>

#include "brmr_tools/bench/link_bench.h"
#include "brmr_tools/command_line.h"
#include "brmr_tools/control_client.h"
#include "brmr_tools/doctor/doctor.h"
#include "brmr_tools/doctor/patient.h"
#include "brmr_tools/option_values.h"
#include "brmr_tools/output.h"
#include "brmr_tools/progress.h"
#include "brmr_tools/report.h"
#include "brmr_tools/setup_json.h"
#include "brmr_tools/verify.h"
#include "brmr_tools/watch.h"
#include "engine/host/store_file.h"
#include "mgmt/text.h"

namespace brmr::tools {
namespace {

using Action = Invocation::Action;

enum ExitStatus { kDone = 0, kFailed = 1, kMisused = 2 };

Result<> ShowStore(const std::string& path, bool json) {
  const Result<FoundSuperblock> found =
      StoreFile::Open(path, StoreFile::Access::kRead).and_then(&StoreFile::ReadSuperblock);
  if (!found) return Fail(found);
  return Print(stdout, json ? StoreAsJson(path, *found) : StoreAsText(path, *found));
}

Result<> WriteConfig(const ConfigWishes& wishes, bool json) {
  const Result<CreatedConfig> created = CreateConfig(wishes);
  if (!created) return Fail(created);
  return Print(stdout, json ? CreatedAsJson(*created) : NextSteps(*created));
}

// A fault is no error: the report has said all there is to say.
Result<ExitStatus> CheckHost(const Invocation& invocation, bool json) {
  const Result<doctor::Report> report =
      doctor::Examine(invocation.socket, invocation.request.pool());
  if (!report) return Fail(report);
  return Print(stdout,
               json ? ReportAsJson(*report) : ReportAsText(*report, Palette::For(STDOUT_FILENO)))
      .map([&] { return report->Count(doctor::Outcome::kFault) == 0 ? kDone : kFailed; });
}

Result<std::string> SocketFor(const Invocation& invocation) {
  return invocation.socket.empty() ? ConfiguredSocket() : invocation.socket;
}

void PrintError(const std::string& message) {
  std::ignore = Print(stderr, fmt::format("brmr: {}\n", PrintableLines(message)));
}

// A node that cannot be reached does not hide the figures of the others.
Result<ExitStatus> Bench(const Invocation& invocation, bool json) {
  // The socket leads to the config file, so trouble with it would show as trouble with that.
  if (!invocation.socket.empty() && access(invocation.socket.c_str(), W_OK) != 0) {
    return Fail("cannot use the socket {}: {}. Check the path, and run this as root",
                Printable(invocation.socket), ErrorText(errno));
  }
  const Result<BenchReport> report =
      doctor::Patient::Find(invocation.socket).and_then([&](const doctor::Patient& node) {
        return MeasureLinks(node.config, node.self.name, invocation.text, invocation.sizes);
      });
  if (!report) return Fail(report);
  const Result<> printed = Print(stdout, json ? BenchAsJson(*report) : BenchAsText(*report));
  if (!printed) return Fail(printed);
  ExitStatus status = kDone;
  for (const LinkFigures& link : report->links) {
    if (link.error.empty()) continue;
    PrintError(fmt::format("cannot measure the link to {}: {}", link.node, link.error));
    status = kFailed;
  }
  return status;
}

// What a comparison found is printed even if it did not reach the end.
Result<ExitStatus> CompareLegs(const Invocation& invocation, bool json) {
  const Result<control::Reply> reply =
      SocketFor(invocation).and_then([&](const std::string& socket) {
        return FollowComparison(socket, invocation.request);
      });
  if (!reply) return Fail(reply);
  const Result<> printed =
      Print(stdout, json ? ReplyAsJson(invocation.action, *reply)
                         : ReplyAsText(invocation.action, *reply, Palette::For(STDOUT_FILENO)));
  if (!printed) return Fail(printed);
  if (!reply->error().empty()) PrintError(reply->error());
  return LegsAgree(*reply) ? kDone : kFailed;
}

Result<> AskNode(Invocation& invocation, bool json) {
  const Result<std::string> socket = SocketFor(invocation);
  if (!socket) return Fail(socket);
  if (invocation.watch) return WatchStatus(*socket, invocation, json);
  if (!invocation.chap_secret_file.empty()) {
    Result<> added = AddChapSecret(invocation.chap_secret_file, invocation.request);
    if (!added) return added;
  }

  Result<ControlCall> call = ControlCall::Start(*socket, invocation.request);
  if (!call) return Fail(call);
  ShowProgress(*call, *socket, invocation.request);
  while (true) {
    const Result<control::Reply> reply = call->NextReply();
    if (!reply) return Fail(reply);
    if (!reply->error().empty()) return Fail("{}", reply->error());
    Result<> printed =
        Print(stdout, json ? ReplyAsJson(invocation.action, *reply)
                           : ReplyAsText(invocation.action, *reply, Palette::For(STDOUT_FILENO)));
    if (!printed || !invocation.request.events().follow()) return printed;
  }
}

Result<ExitStatus> Perform(Invocation& invocation, bool json) {
  const auto done = [] { return kDone; };
  switch (invocation.action) {
    case Action::kPrint:
      return Print(stdout, invocation.text).map(done);
    case Action::kShowStore:
      return ShowStore(invocation.text, json).map(done);
    case Action::kCreateConfig:
      return WriteConfig(invocation.config, json).map(done);
    case Action::kDoctor:
      return CheckHost(invocation, json);
    case Action::kBench:
      return Bench(invocation, json);
    case Action::kVerify:
      return CompareLegs(invocation, json);
    default:
      return AskNode(invocation, json).map(done);
  }
}

// Standard error has the message even with --json, or a pipeline would swallow it.
void Complain(const Error& error, bool json) {
  if (json) {
    control::Reply reply;
    reply.set_error(error.message);
    std::ignore = Print(stdout, ReplyAsJson(Action::kChange, reply));
  }
  PrintError(error.message);
}

ExitStatus Main(const std::vector<std::string>& arguments) {
  const bool json = WantsJson(arguments);
  Result<Invocation> invocation = ParseCommandLine(arguments);
  const Result<ExitStatus> performed = invocation ? Perform(*invocation, json) : Fail(invocation);
  if (performed) return *performed;
  Complain(performed.error(), json);
  return invocation ? kFailed : kMisused;
}

}  // namespace
}  // namespace brmr::tools

int main(int argc, char** argv) { return brmr::tools::Main({argv + 1, argv + argc}); }
