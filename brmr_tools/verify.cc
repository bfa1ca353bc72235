#include "brmr_tools/verify.h"

#include <unistd.h>

#include "brmr_tools/control_client.h"
#include "brmr_tools/progress.h"
#include "brmr_tools/repair_report.h"
#include "mgmt/text.h"

namespace brmr::tools {

Result<control::Reply> FollowComparison(const std::string& socket,
                                        const control::Request& request) {
  Result<ControlCall> call = ControlCall::Start(socket, request);
  if (!call) return Fail(call);
  ShowProgress(*call, socket, request);
  const Instant began = std::chrono::steady_clock::now();
  StatusLine line;
  while (true) {
    Result<control::Reply> reply = call->NextReply();
    if (!reply || !reply->error().empty() || !reply->comparison().running()) return reply;
    if (isatty(STDERR_FILENO) == 0) continue;
    line.Show(fmt::format(
        "{}: {}", Printable(request.pool()),
        ComparisonInBrief(reply->comparison(), std::chrono::steady_clock::now() - began)));
  }
}

bool LegsAgree(const control::Reply& last) {
  return last.error().empty() &&
         last.comparison().differing_bytes() <= last.comparison().repaired_bytes();
}

}  // namespace brmr::tools
