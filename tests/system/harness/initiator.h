#pragma once

#include <functional>
#include <list>
#include <memory>
#include <string>

#include "base/result.h"
#include "tests/system/harness/process.h"

struct iscsi_context;
struct scsi_task;

namespace brmr::test {

// One iSCSI session, through libiscsi. It never reconnects or retries by itself. Use it from one
// thread. Offsets and lengths are in bytes, and whole blocks.
class Initiator : Pinned {
 public:
  struct Options {
    std::string name = "iqn.2026-12.local.brmr:test";
    std::string chap_user;
    std::string chap_secret;
    Duration patience = kPatience;  // For the login, and for each call that waits.
    uint32_t isid = 0;              // Its 24 random bits. Zero for a new port each time.
  };

  // A command, from when it is sent. Nothing changes once it has ended.
  struct Command {
    enum class State { kPending, kGood, kFailed, kLost };  // kLost: the session ended first.

    State state = State::kPending;
    int status = 0;      // SCSI's.
    int sense_key = 0;   // After CHECK CONDITION,
    int sense_code = 0;  // with ASC << 8 | ASCQ.
    std::string data;    // What was sent, or has been received.

    [[nodiscard]] bool pending() const { return state == State::kPending; }
    [[nodiscard]] bool good() const { return state == State::kGood; }
    [[nodiscard]] std::string Describe() const;
  };
  using Sent = std::shared_ptr<const Command>;

  // Logs in, clears unit attentions and learns the LUN's size.
  [[nodiscard]] static Result<std::unique_ptr<Initiator>> Login(const std::string& url,
                                                                const Options& options);
  [[nodiscard]] static Result<std::unique_ptr<Initiator>> Login(const std::string& url);

  // Drops the connection without logging out.
  ~Initiator();

  // Queues a command, which makes progress during Await. Takes the task, from scsi_cdb_*.
  Sent Send(scsi_task* task, std::string data_out = "");
  Sent SendWrite(uint64_t offset, std::string data);
  Sent SendRead(uint64_t offset, uint64_t length);

  // Runs the session until the condition holds, the session is lost or the time is up. Returns
  // whether it holds.
  bool Await(const std::function<bool()>& condition, Duration patience);
  // The command, once it has ended or the time is up.
  Command Await(const Sent& sent);

  // These wait, and try again after a unit attention. Read takes any length.
  [[nodiscard]] Result<> Write(uint64_t offset, const std::string& data);
  [[nodiscard]] Result<std::string> Read(uint64_t offset, uint64_t length);

  [[nodiscard]] bool connected() const { return connected_; }
  [[nodiscard]] uint32_t block_size() const { return block_size_; }
  [[nodiscard]] uint64_t size() const { return size_; }
  // For libiscsi's own calls.
  [[nodiscard]] iscsi_context* context() const { return context_; }
  [[nodiscard]] int lun() const { return lun_; }

 private:
  struct Flight;

  explicit Initiator(const Options& options);

  [[nodiscard]] Result<> Connect(const std::string& url, const Options& options);
  [[nodiscard]] Result<std::string> Insist(const std::function<Sent()>& send);
  void LoseSession();

  iscsi_context* context_;
  Duration patience_;
  int lun_ = 0;
  uint32_t block_size_ = 0;
  uint64_t size_ = 0;
  bool connected_ = true;
  int login_steps_done_ = 0;
  std::list<Flight> flights_;
};

}  // namespace brmr::test
