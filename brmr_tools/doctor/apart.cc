#include "brmr_tools/doctor/apart.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <sstream>

#include "base/fd.h"
#include "base/result.h"
#include "mgmt/text.h"

namespace brmr::doctor {
namespace {

using std::chrono::steady_clock;

constexpr size_t kMaxAtOnce = 64;
// A child prints a line for each field of each finding, and then this.
constexpr std::string_view kEnd = ".\n";

std::string Encode(const Findings& findings) {
  std::string text;
  for (const Finding& each : findings) {
    text += fmt::format("{}{}\n{}\n{}\n{}\n", static_cast<char>(each.outcome), each.check,
                        Printable(each.text), Printable(each.mend), Printable(each.subject));
  }
  return text.append(kEnd);
}

Result<Findings> Decode(const std::string& text) {
  std::istringstream lines(text);
  Findings findings;
  for (char outcome = 0; lines.get(outcome);) {
    if (outcome == kEnd.front()) return findings;
    Finding& each = findings.emplace_back(Finding{Outcome{outcome}});
    for (std::string* field : {&each.check, &each.text, &each.mend, &each.subject}) {
      std::getline(lines, *field);
    }
  }
  return Fail("the check crashed");
}

[[noreturn]] void RunAsChild(const Examination& examination, const Fd& output) {
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  // Whoever reads our output waits for every process that has it open.
  const Fd null(open("/dev/null", O_RDWR | O_CLOEXEC));
  for (const int fd : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) {
    if (fd != output.get()) dup2(null.get(), fd);
  }
  const std::string text = Encode(examination.run());
  _exit(write(output.get(), text.data(), text.size()) < 0 ? 1 : 0);
}

struct Child {
  pid_t pid = -1;
  Fd output;
};

Result<Child> Start(const Examination& examination) {
  std::array<int, 2> ends{};
  if (pipe2(ends.data(), O_CLOEXEC) != 0) return Fail("cannot check: {}", ErrorText(errno));
  Child child{.output = Fd(ends[0])};
  const Fd input(ends[1]);
  child.pid = fork();
  if (child.pid < 0) return Fail("cannot check: {}", ErrorText(errno));
  if (child.pid == 0) RunAsChild(examination, input);
  return child;
}

Result<Findings> Finish(const Child& child, Instant deadline, Duration patience) {
  std::string text;
  // The end of the output may never come: a thread of the child can be stuck.
  Result<Findings> findings = Decode(text);
  while (!findings) {
    const auto left = std::chrono::ceil<std::chrono::milliseconds>(deadline - steady_clock::now());
    pollfd watched{.fd = child.output.get(), .events = POLLIN};
    if (poll(&watched, 1, std::max(static_cast<int>(left.count()), 0)) == 0) {
      findings = Fail("no answer within {}", FormatDuration(patience));
      break;
    }
    std::array<char, 4096> piece{};
    const ssize_t count = read(child.output.get(), piece.data(), piece.size());
    if (count <= 0) break;
    findings = Decode(text.append(piece.data(), static_cast<size_t>(count)));
  }
  kill(child.pid, SIGKILL);
  waitpid(child.pid, nullptr, WNOHANG);
  return findings;
}

void RunAtOnce(std::span<const Examination> examinations, Duration patience, Findings& all) {
  std::vector<Result<Child>> children;
  for (const Examination& examination : examinations) children.push_back(Start(examination));
  const Instant deadline = steady_clock::now() + patience;
  for (size_t i = 0; i < examinations.size(); ++i) {
    const Examination& examination = examinations[i];
    Result<Findings> findings =
        children[i] ? Finish(*children[i], deadline, patience) : Fail(children[i]);
    if (!findings) {
      findings = Findings{
          {Outcome::kFault, examination.check, findings.error().message, examination.mend}};
    }
    for (Finding& finding : *findings) {
      if (finding.subject.empty()) finding.subject = examination.subject;
      all.push_back(std::move(finding));
    }
  }
}

}  // namespace

Findings RunApart(std::span<const Examination> examinations, Duration patience) {
  Findings all;
  while (!examinations.empty()) {
    const size_t count = std::min(examinations.size(), kMaxAtOnce);
    RunAtOnce(examinations.first(count), patience, all);
    examinations = examinations.subspan(count);
  }
  return all;
}

}  // namespace brmr::doctor
