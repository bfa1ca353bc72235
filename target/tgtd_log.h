#pragma once

namespace brmr {

// Sends glog's messages to tgtd's standard error or, once it has daemonized, to syslog. There and
// in the journal, each has its priority.
// No file is written. It relies on nothing of tgt's, so it is safe in any version.
void LogThroughTgtd();

}  // namespace brmr
