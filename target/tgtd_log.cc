#include "target/tgtd_log.h"

#include <glog/logging.h>
#include <sys/stat.h>

#include <string>
#include <string_view>

#include "target/tgt.h"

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
    std::string prefix = "brmr: ";
    if (severity >= google::GLOG_WARNING) {
      prefix += severity == google::GLOG_WARNING ? "warning: " : "error: ";
    }
    const std::string_view message(text, size);
    if (!to_logger_) {
      std::fputs((prefix + std::string(message) + "\n").c_str(), stderr);
      return;
    }
    // The logger cuts a long message short, and the mend comes last.
    constexpr size_t kPiece = MAX_MSG_SIZE - 32;
    for (size_t at = 0; at < size; at += kPiece) {
      const std::string piece = prefix + std::string(message.substr(at, kPiece));
      (severity >= google::GLOG_ERROR ? log_error : log_warning)("%s\n", piece.c_str());
    }
  }

 private:
  const bool to_logger_ = StandardErrorIsDiscarded();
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
