#include "engine/arbiter/scsi_path.h"

#include <fcntl.h>
#include <scsi/sg.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <array>
#include <future>
#include <span>

#include "base/fd.h"
#include "base/thread.h"

namespace brmr {
namespace {

using namespace std::chrono_literals;
using Outcome = DiskPath::Outcome;
using Cdb = std::array<uint8_t, 10>;

constexpr uint8_t kReserveIn = 0x5e;
constexpr uint8_t kReserveOut = 0x5f;
constexpr uint8_t kReadKeys = 0;
constexpr uint8_t kReadReservation = 1;

constexpr uint8_t kCheckCondition = 0x02;
constexpr uint8_t kBusy = 0x08;
constexpr uint8_t kReservationConflict = 0x18;
constexpr uint8_t kTaskSetFull = 0x28;

constexpr uint8_t kRecoveredError = 0x1;
constexpr uint8_t kIllegalRequest = 0x5;
constexpr uint8_t kUnitAttention = 0x6;
constexpr uint8_t kAbortedCommand = 0xb;

constexpr size_t kReplyHeader = 8;
constexpr int kAttempts = 10;  // A disk may have several unit attentions queued.
// The kernel's timeout sets off its error handling, which can stall the path for minutes.
constexpr std::chrono::milliseconds kKernelTimeout = 10s;
constexpr std::chrono::seconds kReadPatience = 3s;

uint64_t LoadBigEndian(std::span<const uint8_t> bytes) {
  uint64_t value = 0;
  for (const uint8_t byte : bytes) value = value << 8 | byte;
  return value;
}

void StoreBigEndian(std::span<uint8_t> bytes, uint64_t value) {
  for (size_t i = bytes.size(); i-- > 0; value >>= 8) bytes[i] = static_cast<uint8_t>(value);
}

struct Reply {
  Outcome outcome = Outcome::kFailed;
  std::string why;  // Reads on from the path's name.
  bool again = false;
};

Reply Interpret(const sg_io_hdr_t& io) {
  if (io.status == kReservationConflict) return {Outcome::kConflict, "is reserved by SCSI-2 means"};
  if (io.status == kCheckCondition) {
    const bool descriptor_format = (io.sbp[0] & 0x7f) >= 0x72;
    const int key = io.sbp[descriptor_format ? 1 : 2] & 0xf;
    const uint8_t* code = io.sbp + (descriptor_format ? 2 : 12);
    if (key == kRecoveredError) return {Outcome::kDone};
    if (key == kIllegalRequest) return {Outcome::kUnsupported, "rejects the command"};
    return {.why = fmt::format("reports sense {:x}/{:02x}/{:02x}", key, code[0], code[1]),
            .again = key == kUnitAttention || key == kAbortedCommand};
  }
  if (io.status == 0 && io.host_status == 0 && io.driver_status == 0) return {Outcome::kDone};
  return {
      .why = fmt::format("fails with status {:#x}, host status {:#x}", io.status, io.host_status),
      .again = io.status == kBusy || io.status == kTaskSetFull};
}

struct Device {
  Reply Execute(Cdb cdb, std::span<uint8_t> data) const {
    const Fd fd(open(("/dev/" + name).c_str(), O_RDONLY | O_NONBLOCK | O_CLOEXEC));
    if (!fd) return {.why = "cannot be opened: " + ErrorText(errno)};
    if (access(proof.c_str(), F_OK) != 0) return {.why = "is gone"};
    StoreBigEndian(std::span(cdb).subspan(7, 2), data.size());
    for (int attempt = 1;; ++attempt) {
      std::array<uint8_t, 32> sense{};
      sg_io_hdr_t io{.interface_id = 'S',
                     .dxfer_direction = cdb[0] == kReserveIn ? SG_DXFER_FROM_DEV : SG_DXFER_TO_DEV,
                     .cmd_len = sizeof(cdb),
                     .mx_sb_len = sizeof(sense),
                     .dxfer_len = static_cast<unsigned>(data.size()),
                     .dxferp = data.data(),
                     .cmdp = cdb.data(),
                     .sbp = sense.data(),
                     .timeout = kKernelTimeout.count()};
      if (ioctl(fd.get(), SG_IO, &io) != 0) return {.why = "fails: " + ErrorText(errno)};
      Reply reply = Interpret(io);
      if (!reply.again || attempt == kAttempts) return reply;
      std::this_thread::sleep_for((attempt - 1) * 5ms);
    }
  }

  // What a PERSISTENT RESERVE IN gives, after its header.
  [[nodiscard]] Result<std::vector<uint8_t>> Read(uint8_t action) const {
    std::vector<uint8_t> data(4096);
    const Reply reply = Execute({kReserveIn, action}, data);
    if (reply.outcome != Outcome::kDone) return Fail("{}", reply.why);
    const uint64_t length = LoadBigEndian(std::span(data).subspan(4, 4));
    data.erase(data.begin(), data.begin() + kReplyHeader);
    if (length > data.size()) return Fail("lists more than {} keys", data.size() / 8);
    data.resize(length);
    return data;
  }

  std::string name;
  std::filesystem::path proof;
};

class ScsiPath final : public DiskPath {
 public:
  explicit ScsiPath(Device device) : device_(std::move(device)) {}

  [[nodiscard]] const std::string& name() const override { return device_.name; }

  Result<std::optional<Holder>> ReadHolder() override {
    const Result<std::vector<uint8_t>> data = Read(kReadReservation);
    if (!data) return Fail(data);
    if (data->empty()) return std::nullopt;
    if (data->size() < 16) return Fail("describes its reservation in {} bytes", data->size());
    return Holder{.key = {LoadBigEndian(std::span(*data).first(8))},
                  .type = static_cast<uint8_t>((*data)[13] & 0xf)};
  }

  Result<std::vector<ReservationKey>> ReadKeys() override {
    const Result<std::vector<uint8_t>> data = Read(kReadKeys);
    if (!data) return Fail(data);
    std::vector<ReservationKey> keys;
    for (std::span rest(*data); rest.size() >= 8; rest = rest.subspan(8)) {
      keys.push_back({LoadBigEndian(rest.first(8))});
    }
    return keys;
  }

  Outcome Send(const ReserveOut& command) override {
    std::array<uint8_t, 24> parameters{};
    StoreBigEndian(std::span(parameters).first(8), command.key.value);
    StoreBigEndian(std::span(parameters).subspan(8, 8), command.operand.value);
    parameters[20] = command.persist ? 1 : 0;
    const Cdb cdb = {kReserveOut, static_cast<uint8_t>(command.action), kRegistrantsOnly};
    return device_.Execute(cdb, parameters).outcome;
  }

 private:
  // SG_IO cannot be interrupted, so a read has a thread that can be left behind: one at most.
  Result<std::vector<uint8_t>> Read(uint8_t action) {
    if (reading_.valid() && reading_.wait_for(0s) != std::future_status::ready) {
      return Fail("hangs");
    }
    auto promise = std::make_shared<std::promise<Result<std::vector<uint8_t>>>>();
    reading_ = promise->get_future();
    StartThread("brmr-path", [promise, device = device_, action] {
      promise->set_value(device.Read(action));
    }).detach();
    if (reading_.wait_for(kReadPatience) != std::future_status::ready) return Fail("hangs");
    return reading_.get();
  }

  const Device device_;
  std::future<Result<std::vector<uint8_t>>> reading_;
};

}  // namespace

std::shared_ptr<DiskPath> MakeScsiPath(std::string name, std::filesystem::path proof) {
  return std::make_shared<ScsiPath>(Device{std::move(name), std::move(proof)});
}

}  // namespace brmr
