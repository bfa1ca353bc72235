#pragma once

namespace brmr {

// Sends glog's messages to tgtd's standard error or, once it has daemonized, to its syslog logger.
// No file is written. It relies on none of tgt's structures, so it is safe in any version.
void LogThroughTgtd();

}  // namespace brmr
