#include "target/backing_store.h"

#include <glog/logging.h>

#include <bit>
#include <list>
#include <utility>

#include "target/iser.h"
#include "target/pool_port.h"
#include "target/reset_watch.h"
#include "target/scsi/describe.h"
#include "target/scsi/logical_unit.h"
#include "target/tgt.h"

namespace brmr::tgt {
namespace {

constexpr uint8_t kDiskType = 0x00;
constexpr uint8_t kReportLuns = 0xa0;

using PathStates = std::pair<PathState, PathState>;

PathStates PathStatesOf(const PoolDevice& device) {
  return {device.volume->path_state(),
          device.heads > 1 ? device.volume->other_path_state() : PathState::kUnavailable};
}

void ReplyLate(void* tag, const scsi::Reply& reply);

struct Lun {
  Lun(const PoolDevice& device, PoolPort& shared)
      : port(shared), unit(device, ReplyLate, port.keeper()), announced(PathStatesOf(device)) {}

  PoolPort& port;
  scsi::LogicalUnit unit;
  PathStates announced;
};

// tgt's callbacks carry no context, so there is one of these for the life of the process.
struct State {
  Clock& clock;
  BackingStoreHooks hooks;
  backingstore_template store{};
  std::vector<scsi_lu*> luns;
  std::list<PoolPort> ports;
  list_head replies{};  // Of commands, by their bs_list.
  event_data delivery{};
};
State* state = nullptr;

// tgt allocates bs_datasize bytes behind each scsi_lu. Null while the LUN has no path.
Lun*& LunOf(scsi_lu& lun) { return *reinterpret_cast<Lun**>(&lun + 1); }

Bytes BytesOf(const scsi_data_buffer& buffer) {
  return {reinterpret_cast<std::byte*>(buffer.buffer), buffer.length};
}

// tgt sets only some bytes of the sense data, and over iSER it uses a buffer again.
void SetSense(scsi_cmd& command, const scsi::Reply& reply) {
  constexpr uint8_t kPointsIntoCdb = 0xc0;
  std::ranges::fill(command.sense_buffer, 0);
  if (reply.information) {
    sense_data_build_with_info(&command, reply.sense.key, reply.sense.code, *reply.information);
  } else {
    sense_data_build(&command, reply.sense.key, reply.sense.code);
  }
  if (reply.bad_cdb_byte) {  // Past the end of sense data in the descriptor format.
    command.sense_buffer[15] = kPointsIntoCdb;
    command.sense_buffer[17] = *reply.bad_cdb_byte;
  }
}

int Record(scsi_cmd& command, const scsi::Reply& reply) {
  scsi_set_in_resid_by_actual(&command, reply.in_length);
  scsi_set_out_resid_by_actual(&command, reply.out_length);
  if (reply.status == scsi::Status::kCheckCondition) SetSense(command, reply);
  if (reply.sense == scsi::kResetOccurred) ua_sense_clear(command.itn_lu_info, reply.sense.code);
  return static_cast<int>(reply.status);
}

// Handing tgt a reply can start other commands and free a session. So it happens at the top of
// tgtd's loop, never from inside the engine or inside another command. That costs no system call.
void ReplyLate(void* tag, const scsi::Reply& reply) {
  auto& command = *static_cast<scsi_cmd*>(tag);
  command.result = Record(command, reply);
  list_add_tail(&command.bs_list, &state->replies);
  tgt_add_sched_event(&state->delivery);
}

void DeliverReplies(event_data* /*event*/) {
  while (list_empty(&state->replies) == 0) {
    list_head* link = state->replies.next;
    list_del(link);
    auto* command = EntryAt<scsi_cmd>(link, offsetof(scsi_cmd, bs_list));
    target_cmd_io_done(command, command->result);
  }
}

int Perform(int /*host*/, scsi_cmd* command) noexcept {
  scsi_lu& lun = *command->dev;
  std::optional<scsi::Reply> reply = scsi::Refuse(scsi::kPortUnavailable);
  if (Lun* own = LunOf(lun)) {
    // tgt lets new commands in while a reset waits for the old ones, and they come after it.
    if (PoolPort::WasReset(lun)) own->port.NoticeReset();
    reply = own->unit.Execute({.cdb = scsi::Cdb(command->scb, scsi::Cdb::extent),
                               .data_in = BytesOf(command->in_sdb),
                               .data_out = BytesOf(command->out_sdb),
                               .write_protected = lun.attrs.readonly != 0,
                               .offline = lun.attrs.online == 0,
                               .tag = command,
                               .physical_exponent = lun.attrs.lbppbe,
                               .session = command->cmd_itn_id});
  }
  // tgt walks its queue of ordered commands in a way that a reply from inside would upset.
  if (reply && cmd_queued(command) == 0) return Record(*command, *reply);
  if (reply) ReplyLate(command, *reply);
  set_cmd_async(command);
  return 0;
}

tgtadm_err Initialize(scsi_lu* lun, char* /*options*/) noexcept {
  if (lun->dev_type_template.type != kDiskType) {
    LOG(ERROR) << "a pool can only be a LUN of type disk. Leave --device-type out";
    return TGTADM_INVALID_REQUEST;
  }
  for (size_t opcode = 0; opcode < NR_SCSI_OPCODES; ++opcode) {
    if (opcode != kReportLuns) lun->dev_type_template.ops[opcode] = {Perform};
  }
  return TGTADM_SUCCESS;
}

template <size_t kSize>
void SetText(char (&field)[kSize], const std::string& text) {
  field[text.copy(field, kSize - 1)] = '\0';
}

PoolPort& PortOf(const PoolDevice& device) {
  state->ports.remove_if([](const PoolPort& port) { return !port.InUse(); });
  for (PoolPort& port : state->ports) {
    if (port.Serves(device)) return port;
  }
  return state->ports.emplace_back(
      state->clock, device, [pool = device.pool] { return state->hooks.hears_other_head(pool); });
}

int Open(scsi_lu* lun, char* path, int* fd, uint64_t* size) noexcept {
  *fd = -1;
  // tgt-admin insists on a path that exists, so any file that is named after the pool will do.
  const std::string name = path;
  Result<PoolDevice> device = state->hooks.find_device(name.substr(name.rfind('/') + 1));
  if (!device) {
    LOG(ERROR) << "cannot make a LUN: " << device.error().message;
    return -1;
  }
  device->geometry = AsCarriedBy(*lun->tgt, device->geometry);
  LunOf(*lun) = new Lun(*device, PortOf(*device));
  LunOf(*lun)->port.Add(*lun);
  state->luns.push_back(lun);
  // Initiators get these from the logical unit. They are set for what tgtadm shows.
  *size = device->geometry.size;
  lun->blk_shift = static_cast<unsigned>(std::countr_zero(device->geometry.block_size));
  SetText(lun->attrs.scsi_id, scsi::Wwid(device->uuid));
  SetText(lun->attrs.scsi_sn, scsi::SerialNumber(device->uuid));
  return 0;
}

void Close(scsi_lu* lun) noexcept {
  if (LunOf(*lun) != nullptr) LunOf(*lun)->port.Remove(*lun);
  delete std::exchange(LunOf(*lun), nullptr);
  std::erase(state->luns, lun);
  state->hooks.on_lun_removed();
}

void NoticeResets() {
  for (PoolPort& port : state->ports) port.NoticeReset();
}

PoolPort* PortAt(int tid, uint64_t number) {
  for (scsi_lu* lun : state->luns) {
    if (lun->tgt->tid == tid && lun->lun == number) return &LunOf(*lun)->port;
  }
  return nullptr;
}

}  // namespace

void RegisterBackingStore(Clock& clock, BackingStoreHooks hooks) {
  state = new State{.clock = clock, .hooks = std::move(hooks)};
  INIT_LIST_HEAD(&state->replies);
  tgt_init_sched_event(&state->delivery, DeliverReplies, nullptr);
  // Perform takes the place of every handler that would call bs_cmd_submit. Whatever a sync or
  // direct flag asks for holds already.
  state->store = {.bs_name = "brmr",
                  .bs_datasize = sizeof(void*),
                  .bs_open = Open,
                  .bs_close = Close,
                  .bs_init = Initialize,
                  .bs_oflags_supported = O_SYNC | O_DIRECT};
  register_backingstore_template(&state->store);
  WatchResets({.notice = NoticeResets, .port_of = PortAt});
}

std::vector<scsi_lu*> LunsOf(const std::string& pool) {
  std::vector<scsi_lu*> luns = state->luns;
  std::erase_if(luns, [&](scsi_lu* lun) { return LunOf(*lun)->unit.device().pool != pool; });
  return luns;
}

void AnnouncePathStates(const std::string& pool) {
  for (scsi_lu* lun : LunsOf(pool)) {
    Lun& own = *LunOf(*lun);
    const PathStates now = PathStatesOf(own.unit.device());
    if (std::exchange(own.announced, now) != now) Announce(*lun, scsi::kAccessStateChanged);
    own.port.keeper().OnPathChange();
  }
}

void AnnounceGrowth(const std::string& pool, uint64_t size) {
  for (scsi_lu* lun : LunsOf(pool)) {
    LunOf(*lun)->unit.Grow(size);
    lun->size = size;
    Announce(*lun, scsi::kCapacityChanged);
  }
}

void EndCommands(scsi_lu& lun) {
  lun.attrs.online = 0;
  Lun& own = *LunOf(lun);
  if (lun.cmd_queue.active_cmd > 0 || own.port.keeper().busy()) {
    own.unit.device().volume->CancelAll();
  }
  DeliverReplies(nullptr);
}

}  // namespace brmr::tgt
