#include "target/reset_watch.h"

#include <algorithm>
#include <string_view>
#include <utility>

#include "target/pool_port.h"
#include "target/tgt.h"

namespace brmr::tgt {
namespace {

using Notify = int (*)(mgmt_req*);

// tgt's callbacks carry no context. Never freed.
struct Watch {
  ResetHooks hooks;
  Notify answer_tcp = nullptr;
  Notify answer_iser = nullptr;
};
Watch* watch = nullptr;

// Closing a connection may or may not free the task of a request that tgt has finished with.
void AnswerLate(mgmt_req request, iscsi_connection* connection) {
  auto* task = reinterpret_cast<iscsi_task*>(request.mid);
  if (connection->closed == 0) {
    watch->answer_tcp(&request);
  } else {
    const auto left = Entries<iscsi_task>(connection->task_list, offsetof(iscsi_task, c_siblings));
    if (std::ranges::find(left, task) != left.end()) iscsi_free_task(task);
  }
  conn_put(connection);
}

int OnTcpRequestEnd(mgmt_req* request) noexcept {
  if (request->function != LOGICAL_UNIT_RESET) return watch->answer_tcp(request);
  watch->hooks.notice();
  auto* task = reinterpret_cast<iscsi_task*>(request->mid);
  iscsi_connection* connection = task->conn;
  PoolPort* port =
      watch->hooks.port_of(connection->tid, scsi_get_devid(IscsiDriver(), task->req.lun));
  if (port == nullptr) return watch->answer_tcp(request);
  conn_get(connection);
  port->AfterReset([copy = *request, connection] { AnswerLate(copy, connection); });
  return 0;
}

// tgt offers no way to keep an iSER connection from being freed, so this answer cannot wait.
int OnIserRequestEnd(mgmt_req* request) noexcept {
  if (request->function == LOGICAL_UNIT_RESET) watch->hooks.notice();
  return watch->answer_iser(request);
}

}  // namespace

void WatchResets(ResetHooks hooks) {
  watch = new Watch{.hooks = std::move(hooks)};
  for (tgt_driver** driver = tgt_drivers; *driver != nullptr; ++driver) {
    const std::string_view name = (*driver)->name;
    Notify& notify = (*driver)->mgmt_end_notify;
    if (name == "iscsi") watch->answer_tcp = std::exchange(notify, OnTcpRequestEnd);
    if (name == "iser") watch->answer_iser = std::exchange(notify, OnIserRequestEnd);
  }
}

}  // namespace brmr::tgt
