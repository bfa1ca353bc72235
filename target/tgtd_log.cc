#include "target/tgtd_log.h"

#include <glog/logging.h>
#include <sys/stat.h>
#include <syslog.h>
#include <unistd.h>

#include <cstdio>
#include <string>
#include <tuple>

namespace brmr {
namespace {

bool StandardErrorIsDiscarded() {
  struct stat error {};
  struct stat null {};
  return fstat(STDERR_FILENO, &error) != 0 ||
         (stat("/dev/null", &null) == 0 && S_ISCHR(error.st_mode) && error.st_rdev == null.st_rdev);
}

class TgtdSink final : public google::LogSink {
 public:
  using LogSink::send;

  void send(google::LogSeverity severity, const char* /*path*/, const char* /*file*/, int /*line*/,
            const google::LogMessageTime& /*time*/, const char* text, size_t size) override {
    std::string line = "brmr: ";
    if (severity >= google::GLOG_WARNING) {
      line += severity == google::GLOG_WARNING ? "warning: " : "error: ";
    }
    line.append(text, size);
    if (to_syslog_) {
      // Directly, because tgtd's logger process cuts messages short, and drops some.
      syslog(LOG_DAEMON | (severity >= google::GLOG_ERROR ? LOG_ERR : LOG_NOTICE), "%s",
             line.c_str());
    } else {
      std::ignore = std::fputs((line + "\n").c_str(), stderr);
    }
  }

 private:
  const bool to_syslog_ = StandardErrorIsDiscarded();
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
