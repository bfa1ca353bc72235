#include "target/tgtd_log.h"

#include <glog/logging.h>
#include <sys/stat.h>
#include <syslog.h>
#include <unistd.h>

#include <cstdio>
#include <cstdlib>
#include <string>
#include <tuple>

#include "mgmt/text.h"

namespace brmr {
namespace {

bool StandardErrorIsDiscarded() {
  struct stat error {};
  struct stat null {};
  return fstat(STDERR_FILENO, &error) != 0 ||
         (stat("/dev/null", &null) == 0 && S_ISCHR(error.st_mode) && error.st_rdev == null.st_rdev);
}

// systemd names the stream that it made, because a child may have been given another since.
bool StandardErrorIsTheJournal() {
  const char* stream = std::getenv("JOURNAL_STREAM");  // NOLINT(concurrency-mt-unsafe)
  struct stat error {};
  return stream != nullptr && fstat(STDERR_FILENO, &error) == 0 &&
         fmt::format("{}:{}", error.st_dev, error.st_ino) == stream;
}

int PriorityOf(google::LogSeverity severity) {
  switch (severity) {
    case google::GLOG_INFO:
      return LOG_NOTICE;
    case google::GLOG_WARNING:
      return LOG_WARNING;
    case google::GLOG_ERROR:
      return LOG_ERR;
    default:
      return LOG_CRIT;
  }
}

// The journal makes an entry of each line, and takes its priority from a prefix.
std::string ForJournal(int priority, std::string_view message) {
  const std::string prefix = fmt::format("<{}>", priority);
  std::string lines = prefix;
  for (const char next : message) {
    lines += next;
    if (next == '\n') lines += prefix;
  }
  return lines;
}

class TgtdSink final : public google::LogSink {
 public:
  using LogSink::send;

  void send(google::LogSeverity severity, const char* /*path*/, const char* /*file*/, int /*line*/,
            const google::LogMessageTime& /*time*/, const char* text, size_t size) override {
    std::string message = "brmr: ";
    if (severity >= google::GLOG_WARNING) {
      message += severity == google::GLOG_WARNING ? "warning: " : "error: ";
    }
    message += PrintableLines({text, size});
    if (to_syslog_) {
      // Directly, because tgtd's logger process cuts messages short, and drops some.
      syslog(LOG_DAEMON | PriorityOf(severity), "%s", message.c_str());
    } else {
      if (to_journal_) message = ForJournal(PriorityOf(severity), message);
      std::ignore = std::fputs((message + "\n").c_str(), stderr);
    }
  }

 private:
  const bool to_syslog_ = StandardErrorIsDiscarded();
  const bool to_journal_ = StandardErrorIsTheJournal();
};

}  // namespace

void LogThroughTgtd() {
  for (int severity = 0; severity < google::NUM_SEVERITIES; ++severity) {
    google::SetLogDestination(severity, "");
  }
  FLAGS_stderrthreshold = google::GLOG_FATAL;
  if (!google::IsGoogleLoggingInitialized()) google::InitGoogleLogging("brmr");
  google::AddLogSink(new TgtdSink);  // Never freed: threads may log until the process ends.
}

}  // namespace brmr
