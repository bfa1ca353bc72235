// The rules of reservations, with no head and no volume.
#include <fmt/core.h>
#include <gmock/gmock.h>

#include <map>

#include "engine/shared_state.h"
#include "target/scsi/reservation_format.h"
#include "target/scsi/reserve_commands.h"
#include "tests/unit/target/reserve_requests.h"

namespace brmr::scsi {
namespace {

using namespace std::string_literals;

constexpr uint32_t kBadLength = 0x051a00;
constexpr uint32_t kBadCdb = 0x052400;
constexpr uint32_t kBadList = 0x052600;
constexpr uint32_t kNoRoom = 0x055504;

uint32_t Send(Reservations& state, const Sender& sender, Ask ask) {
  return CodeOf(PersistentReserveOut(state, sender, 2, ask.request()));
}

// A has key 1, B has 2 and C has 3. A has reserved, unless the type is 0.
Reservations Three(uint8_t type) {
  Reservations state;
  uint64_t key = 0;
  for (const Sender& sender : {kA, kB, kC}) Send(state, sender, Out(kRegister, 0, ++key));
  if (type != 0) Send(state, kA, Out(kTake, 1, 0, type));
  state.generation = 0;
  return state;
}

// The generation and the type, then for each record its name's letter, its head and its key. A
// star marks the holder, an x an abort, and !N the attention 2A/0N.
std::string Show(const Reservations& state) {
  std::string text = fmt::format("g{} t{}", state.generation, static_cast<int>(state.type));
  for (const NexusRecord& record : state.records) {
    text += fmt::format(" {}{}={}{}{}", record.nexus.initiator.back(), record.nexus.head.value,
                        record.key, record.holder ? "*" : "", record.aborted != 0 ? "x" : "");
    for (size_t bit = 0; bit < kAttentions.size(); ++bit) {
      if ((record.attentions >> bit & 1) != 0) {
        text += fmt::format("!{}", kAttentions.at(bit).code % 16);
      }
    }
  }
  return text;
}

struct Row {
  uint8_t type;  // For Three.
  Sender sender;
  Ask ask;
  uint32_t reply;
  std::string after;  // Empty if nothing changes.
};

void Check(const std::vector<Row>& rows) {
  for (const Row& row : rows) {
    SCOPED_TRACE(fmt::format("row {}", &row - rows.data()));
    Reservations state = Three(row.type);
    EXPECT_EQ(Send(state, row.sender, row.ask), row.reply);
    if (row.after.empty()) {
      EXPECT_EQ(state, Three(row.type)) << Show(state);
    } else {
      EXPECT_EQ(Show(state), row.after);
    }
    EXPECT_EQ(Decode(Encode(state)), state);
  }
}

constexpr Sender kD{"iqn.d", 0xd, NodeId(0), 5};
constexpr Sender kE{"iqn.e", 0xe, NodeId(0), 6};

TEST(ReserveRulesTest, Register) {
  Check({
      {0, kD, Out(kRegister, 0, 4), kGood, "g1 t0 a0=1 b0=2 c1=3 d0=4"},
      {0, kD, Out(kRegister, 0, 0), kGood},
      {0, kD, Out(kRegister, 4, 4), kConflicts},
      {0, kD, Out(kIgnore, 9, 4), kGood, "g1 t0 a0=1 b0=2 c1=3 d0=4"},
      {0, kA, Out(kRegister, 0, 4), kConflicts},
      {0, kA, Out(kRegister, 2, 4), kConflicts},
      {3, kA, Out(kRegister, 1, 4), kGood, "g1 t3 a0=4* b0=2 c1=3"},
      {3, kB, Out(kIgnore, 9, 4), kGood, "g1 t3 a0=1* b0=4 c1=3"},
      {3, kB, Out(kRegister, 2, 0), kGood, "g1 t3 a0=1* c1=3"},
      // The holder leaves.
      {3, kA, Out(kRegister, 1, 0), kGood, "g1 t0 b0=2 c1=3"},
      {5, kA, Out(kIgnore, 0, 0), kGood, "g1 t0 b0=2!4 c1=3!4"},
      {7, kA, Out(kRegister, 1, 0), kGood, "g1 t7 b0=2 c1=3"},
  });
}

TEST(ReserveRulesTest, RegistrationBelongsToNameIsidAndHeadButNotToSession) {
  Check({
      {0, {"IQN.A", 0xa, NodeId(0), 99}, Out(kTake, 1, 0, 1), kGood, "g0 t1 a0=1* b0=2 c1=3"},
      {0, {"iqn.a", 0xb, NodeId(0), 1}, Out(kTake, 1, 0, 1), kConflicts},
      {0, {"iqn.z", 0xa, NodeId(0), 1}, Out(kTake, 1, 0, 1), kConflicts},
      {0, kOtherA, Out(kTake, 1, 0, 1), kConflicts},
  });
}

TEST(ReserveRulesTest, RegisterOtherPorts) {
  const std::string b = TransportId(kB.nexus());
  const std::string d = TransportId(kD.nexus());
  const std::string e = TransportId(kE.nexus());
  Check({
      {0, kD, Out(kRegister, 0, 4, 0, kAllPorts), kGood, "g1 t0 a0=1 b0=2 c1=3 d0=4 d1=4"},
      {0, kOtherA, Out(kRegister, 0, 4, 0, kAllPorts), kConflicts},
      {0, kOtherA, Out(kIgnore, 0, 4, 0, kAllPorts), kGood, "g1 t0 a0=4 b0=2 c1=3 a1=4"},
      {1, kOtherA, Out(kIgnore, 0, 0, 0, kAllPorts), kGood, "g1 t0 b0=2 c1=3"},
      {0, kD, RegisterPorts(4, e), kGood, "g1 t0 a0=1 b0=2 c1=3 d0=4 e0=4"},
      {0, kD, RegisterPorts(4, d + e), kGood, "g1 t0 a0=1 b0=2 c1=3 d0=4 e0=4"},
      {0, kD, RegisterPorts(4, e, kAllPorts), kGood, "g1 t0 a0=1 b0=2 c1=3 d0=4 d1=4 e0=4 e1=4"},
      {0, kD, RegisterPorts(4, e + b), kBadList},
      {0, kD, RegisterPorts(4, e + e), kBadList},
      {0, kA, RegisterPorts(4, e).Set(7, 1), kBadList},
  });
}

TEST(ReserveRulesTest, ReserveReleaseAndClear) {
  Check({
      {0, kB, Out(kTake, 2, 0, 6), kGood, "g0 t6 a0=1 b0=2* c1=3"},
      {0, kB, Out(kTake, 2, 0, 8), kGood, "g0 t8 a0=1 b0=2 c1=3"},
      {0, kB, Out(kTake, 1, 0, 1), kConflicts},
      {0, kD, Out(kTake, 0, 0, 1), kConflicts},
      {5, kA, Out(kTake, 1, 0, 5), kGood},
      {5, kA, Out(kTake, 1, 0, 1), kConflicts},
      {5, kB, Out(kTake, 2, 0, 5), kConflicts},
      {7, kB, Out(kTake, 2, 0, 7), kGood},

      {0, kA, Out(kGiveUp, 1, 0, 1), kGood},
      {1, kB, Out(kGiveUp, 2, 0, 1), kGood},
      {1, kD, Out(kGiveUp, 0, 0, 1), kConflicts},
      {1, kA, Out(kGiveUp, 1, 0, 3), 0x052604},
      {1, kA, Out(kGiveUp, 1, 0, 0x11), 0x052604},
      {1, kA, Out(kGiveUp, 1, 0, 1), kGood, "g0 t0 a0=1 b0=2 c1=3"},
      {6, kA, Out(kGiveUp, 1, 0, 6), kGood, "g0 t0 a0=1 b0=2!4 c1=3!4"},
      {8, kC, Out(kGiveUp, 3, 0, 8), kGood, "g0 t0 a0=1!4 b0=2!4 c1=3"},

      {3, kB, Out(kClear, 2), kGood, "g1 t0 a0=0!3 c1=0!3"},
      {3, kB, Out(kClear, 1), kConflicts},
      {3, kD, Out(kClear, 0), kConflicts},
  });
}

TEST(ReserveRulesTest, ReservationOfAllRegistrantsEndsWithTheLast) {
  Reservations state = Three(8);
  for (const Sender& sender : {kA, kB}) Send(state, sender, Out(kIgnore, 0, 0));
  EXPECT_EQ(Show(state), "g2 t8 c1=3");
  Send(state, kC, Out(kIgnore, 0, 0));
  EXPECT_EQ(Show(state), "g3 t0");
}

TEST(ReserveRulesTest, Preempt) {
  Check({
      // Only registrations, so the type is not looked at.
      {0, kB, Out(kPreempt, 2, 3), kGood, "g1 t0 a0=1 b0=2 c1=0!5"},
      {3, kB, Out(kAbort, 2, 3, 1), kGood, "g1 t3 a0=1* b0=2 c1=0x!5"},
      {3, kB, Out(kPreempt, 2, 2), kGood, "g1 t3 a0=1* c1=3"},
      {7, kB, Out(kPreempt, 2, 1, 3), kGood, "g1 t7 a0=0!5 b0=2 c1=3"},
      {7, kB, Out(kPreempt, 2, 2, 3), kGood, "g1 t7 a0=1 b0=2 c1=3"},
      // The reservation too.
      {5, kB, Out(kPreempt, 2, 1, 5), kGood, "g1 t5 a0=0!5 b0=2* c1=3"},
      {5, kB, Out(kAbort, 2, 1, 3), kGood, "g1 t3 a0=0x!5 b0=2* c1=3!4"},
      {5, kA, Out(kPreempt, 1, 1, 8), kGood, "g1 t8 a0=1 b0=2!4 c1=3!4"},
      {8, kB, Out(kPreempt, 2, 0, 1), kGood, "g1 t1 a0=0!5 b0=2* c1=0!5"},

      {5, kB, Out(kPreempt, 2, 1, 0), kBadCdb},
      {5, kB, Out(kPreempt, 2, 0, 5), kBadList},
      {0, kB, Out(kPreempt, 2, 0, 5), kBadList},
      {5, kB, Out(kPreempt, 2, 9, 5), kConflicts},
      {5, kB, Out(kPreempt, 3, 1, 5), kConflicts},
      {5, kD, Out(kAbort, 0, 1, 5), kConflicts},
  });
}

TEST(ReserveRulesTest, PreemptRemovesEveryPathWithTheKey) {
  Reservations state = Three(5);
  Send(state, kOtherA, Out(kRegister, 0, 1));
  Send(state, kC, Out(kAbort, 3, 1, 5));
  EXPECT_EQ(Show(state), "g2 t5 a0=0x!5 b0=2 c1=3* a1=0x!5");
}

TEST(ReserveRulesTest, RegisterAndMove) {
  Check({
      {1, kA, MoveTo(kD, 1, 4), kGood, "g1 t1 a0=1 b0=2 c1=3 d0=4*"},
      {6, kA, MoveTo(kC, 1, 4, kUnregister), kGood, "g1 t6 b0=2 c1=4*"},
      {0, kA, MoveTo(kD, 1, 4), kBadCdb},
      {1, kB, MoveTo(kD, 2, 4), kConflicts},
      {7, kA, MoveTo(kD, 1, 4), kConflicts},
      {1, kA, MoveTo(kD, 2, 4), kConflicts},
      {1, kA, MoveTo(kD, 1, 0), kBadList},
      {1, kA, MoveTo(kOtherA, 1, 4), kBadList},
      {1, kA, MoveTo(kD, 1, 4).Set(19, 0), kBadList},
      {1, kA, MoveTo(kD, 1, 4).Set(19, 3), kBadList},
      {1, kA, MoveTo(kD, 1, 4).Set(22, 1), kBadLength},
  });
}

TEST(ReserveRulesTest, MalformedCommandsChangeNothing) {
  const std::string e = TransportId(kE.nexus());
  const std::string name(kMaxInitiatorName + 1, 'n');
  const Sender long_name{name};
  Ask cut_short = Out(kIgnore, 0, 4);
  cut_short.out.resize(20);
  Check({
      {0, kA, Out(8, 1), kBadCdb},
      {0, kA, Out(kTake, 1, 0, 0), kBadCdb},
      {0, kA, Out(kTake, 1, 0, 2), kBadCdb},
      {0, kA, Out(kTake, 1, 0, 9), kBadCdb},
      {0, kA, Out(kTake, 1, 0, 0x21), kBadCdb},
      {0, kA, Out(kIgnore, 0, 4).Resize(0), kBadLength},
      {0, kA, Out(kIgnore, 0, 4).Resize(23), kBadLength},
      {0, kA, Out(kIgnore, 0, 4).Resize(25), kBadLength},
      {0, kA, cut_short, 0x050e03},
      {0, kA, Out(kIgnore, 0, 4, 0, kNamedPorts).Resize(28), kBadList},
      {0, kD, RegisterPorts(4, e).Resize(27), kBadLength},
      {0, kD, RegisterPorts(4, e).Resize(40), kBadLength},
      {0, kD, RegisterPorts(4, e).Set(28, 0x05), kBadList},  // A name with no ISID.
      {0, kD, RegisterPorts(4, e).Set(28, 0x46), kBadList},  // SAS.
      {0, kD, RegisterPorts(4, e).Set(31, 28), kBadList},    // Longer than the list.
      {0, kD, RegisterPorts(4, e).Set(37, '.'), kBadList},   // No separator.
      {0, kD, RegisterPorts(4, e).Set(44, 'g'), kBadList},
      {0, kD, RegisterPorts(4, e).Set(54, '0').Set(55, '0'), kBadList},  // No end.
      {0, kD, RegisterPorts(4, TransportId(long_name.nexus())), kBadList},
      {0, long_name, Out(kRegister, 0, 4), kNoRoom},
  });
}

TEST(ReserveRulesTest, RegistrationsStopAtTheLimitAndCanAllBePreempted) {
  for (const auto& [name_size, limit] : {std::pair(size_t{50}, 289U), {kMaxInitiatorName, 94U}}) {
    const std::string name(name_size, 'n');
    Reservations state;
    for (const uint64_t first : {0U, 1000U}) {
      for (uint64_t isid = first; isid < first + limit; ++isid) {
        ASSERT_EQ(Send(state, {name, isid}, Out(kRegister, 0, 7)), kGood) << isid;
      }
      const Reservations full = state;
      EXPECT_EQ(Send(state, {name, 5000}, Out(kRegister, 0, 7)), kNoRoom);
      EXPECT_EQ(state, full);
      // What this leaves behind gives way to the next round.
      EXPECT_EQ(Send(state, {name, first}, Out(kAbort, 7, 7)), kGood);
      EXPECT_EQ(state.records.size(), limit - 1);
      EXPECT_EQ(CodeOf(Reserve(state, {name, 0}, Ask{{0x16}}.cdb)), kGood);
      EXPECT_LE(Encode(state).size(), SharedState::kMaxSize);
      state.reserved.reset();
    }
  }
}

TEST(ReserveRulesTest, AccessByType) {
  // For the holder, another registrant and a stranger: w writes and reads, r reads, - neither.
  const std::map<uint8_t, std::string> expected = {{0, "www"}, {1, "wrr"}, {3, "w--"}, {5, "wwr"},
                                                   {6, "ww-"}, {7, "wwr"}, {8, "ww-"}};
  for (const auto& [type, access] : expected) {
    const Reservations state = Three(type);
    std::string found;
    for (const Sender& sender : {kA, kC, kOtherA}) {
      const bool reads = !Conflicts(state, sender, Need::kRead);
      found += Conflicts(state, sender, Need::kWrite) ? (reads ? 'r' : '-') : (reads ? 'w' : '?');
      EXPECT_FALSE(Conflicts(state, sender, Need::kPresence));
    }
    EXPECT_EQ(found, access) << int{type};
  }
}

TEST(ReserveRulesTest, EveryCommandThatChangesDataNeedsToWrite) {
  using enum Verb;
  const Ask stop{{0x1b}};
  for (const Verb verb : {kWrite, kWriteAndVerify, kCompareAndWrite, kOrWrite, kWriteSame, kUnmap,
                          kExtendedCopy, kSynchronizeCache, kModeSelect, kStartStop}) {
    EXPECT_EQ(NeedOf(verb, stop.cdb), Need::kWrite) << static_cast<int>(verb);
  }
  for (const Verb verb : {kRead, kVerify, kPrefetch, kGetLbaStatus, kModeSense}) {
    EXPECT_EQ(NeedOf(verb, stop.cdb), Need::kRead) << static_cast<int>(verb);
  }
  EXPECT_EQ(NeedOf(kStartStop, Ask{{0x1b, 0, 0, 0, 1}}.cdb), Need::kPresence);
}

TEST(ReserveRulesTest, SessionReservationExcludesEveryOtherSessionAndAllPersistentCommands) {
  const Ask plain;
  Reservations state;
  EXPECT_EQ(Reserve(state, kA, Ask{{0x56, 0x10}}.cdb).sense, kInvalidFieldInCdb);
  EXPECT_EQ(CodeOf(Reserve(state, kA, plain.cdb)), kGood);
  EXPECT_EQ(CodeOf(Reserve(state, kA, plain.cdb)), kGood);
  const Sender logged_in_again{kA.initiator, kA.isid, kA.head, 9};
  const Sender same_number{kC.initiator, kC.isid, kC.head, kA.session};
  for (const Sender& other : {kB, kOtherA, logged_in_again, same_number}) {
    EXPECT_EQ(CodeOf(Reserve(state, other, plain.cdb)), kConflicts);
    EXPECT_EQ(CodeOf(Release(state, other, plain.cdb)), kGood);
    EXPECT_TRUE(Conflicts(state, other, Need::kPresence));
    EXPECT_FALSE(Conflicts(state, other, Need::kNoAttention));
  }
  EXPECT_FALSE(Conflicts(state, kA, Need::kWrite));
  EXPECT_EQ(Send(state, kA, Out(kRegister, 0, 1)), kConflicts);
  EXPECT_EQ(CodeOf(PersistentReserveIn(state, In(kKeys).request())), kConflicts);
  EXPECT_EQ(CodeOf(Release(state, kA, plain.cdb)), kGood);
  EXPECT_EQ(state, Reservations{});
}

TEST(ReserveRulesTest, ReserveAmongRegistrationsDoesNothing) {
  const std::vector<std::tuple<uint8_t, Sender, uint32_t>> rows = {{0, kA, kConflicts},
                                                                   {1, kA, kGood},
                                                                   {1, kB, kConflicts},
                                                                   {5, kB, kGood},
                                                                   {7, kD, kConflicts}};
  for (const auto& [type, sender, reply] : rows) {
    Reservations state = Three(type);
    EXPECT_EQ(CodeOf(Reserve(state, sender, Ask{}.cdb)), reply);
    EXPECT_EQ(CodeOf(Release(state, sender, Ask{}.cdb)), reply);
    EXPECT_EQ(state, Three(type));
  }
}

std::string Hex(std::string_view bytes) {
  std::string text;
  for (const char byte : bytes) text += fmt::format("{:02x}", static_cast<uint8_t>(byte));
  return text;
}

std::string Answer(const Reservations& state, Ask ask) {
  return Hex(ask.in.substr(0, PersistentReserveIn(state, ask.request()).in_length));
}

TEST(ReserveRulesTest, Reports) {
  Reservations state;
  EXPECT_EQ(Answer(state, In(kReservation)), "0000000000000000");
  EXPECT_EQ(Answer(state, In(kCapabilities)), "00081db0ea010000");
  Send(state, kA, Out(kRegister, 0, 0x11));
  Send(state, kC, Out(kRegister, 0, 0x33, 0, kAptpl));
  Send(state, kC, Out(kTake, 0x33, 0, 5));
  EXPECT_EQ(Answer(state, In(kCapabilities)), "00081db1ea010000");
  EXPECT_EQ(Answer(state, In(kKeys)), "000000020000001000000000000000110000000000000033");
  EXPECT_EQ(Answer(state, In(kKeys, 9)), "000000020000001000");
  EXPECT_EQ(Answer(state, In(kReservation)), "000000020000001000000000000000330000000000050000");
  EXPECT_EQ(Answer(state, In(kFullStatus)),
            "0000000200000068"
            "00000000000000110000000000000000000000010000001c45000018" +
                Hex("iqn.a,i,0x00000000000a\0\0"s) +
                "00000000000000330000000001050000000000020000001c45000018" +
                Hex("iqn.c,i,0x00000000000c\0\0"s));
  EXPECT_EQ(Answer(Three(8), In(kReservation)).substr(16), "00000000000000000000000000080000");
  EXPECT_EQ(CodeOf(PersistentReserveIn(state, In(4).request())), kBadCdb);
}

// Later releases have to read these very bytes.
TEST(ReservationFormatTest, StoredFormStaysTheSame) {
  Reservations state{.generation = 2, .serial = 3, .aptpl = true, .resets = {4, 5}};
  state.reserved = {kA.nexus(), 6};
  state.records = {{.nexus = kC.nexus(), .attentions = 4, .raised = 3, .aborted = 1}};
  const std::string header = "000000020000000000000003000000000000000400000000000000050001";
  const std::string c = "0100000000000c05" + Hex("iqn.c");
  EXPECT_EQ(Hex(Encode(state)), "010300" + header + "0000000000000a05" + Hex("iqn.a") +
                                    "0000000000000006" + c + "00000000000000000004" +
                                    "00000000000000030000000000000001");
  EXPECT_EQ(Decode(Encode(state)), state);

  state.reserved.reset();
  state.type = ReservationType::kExclusiveAccess;
  state.records = {{.nexus = kC.nexus(), .key = 7, .holder = true}};
  EXPECT_EQ(Hex(Encode(state)),
            "010103" + header + c + "000000000000000701" + std::string(34, '0'));
  EXPECT_EQ(Encode({}), "");
}

TEST(ReservationFormatTest, RefusesWhatIsCutShortLaterOrInconsistent) {
  const std::string bytes = Encode(Three(1));
  for (size_t size = 1; size < bytes.size(); ++size) EXPECT_FALSE(Decode(bytes.substr(0, size)));
  EXPECT_FALSE(Decode(bytes + '\0'));
  EXPECT_FALSE(Decode('\2' + bytes.substr(1)));

  std::vector<Reservations> bad(5, Three(1));
  bad[0].records[0].holder = false;
  bad[1].records[0].key = 0;
  bad[2].records[1].nexus = kA.nexus();
  bad[3].records[1].nexus.head = NodeId(2);
  bad[4].reserved = {kA.nexus(), 1};
  for (const Reservations& state : bad) EXPECT_FALSE(Decode(Encode(state))) << Show(state);
}

}  // namespace
}  // namespace brmr::scsi
