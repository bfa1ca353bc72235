#include "rdma/handshake.h"

#include <gmock/gmock.h>
#include <sodium.h>

#include "base/crc32c.h"

namespace brmr::rdma {
namespace {

using testing::AllOf;
using testing::HasSubstr;

class HandshakeTest : public testing::Test {
 protected:
  struct Outcome {
    std::vector<std::string> messages;  // As sent: the caller's have even numbers.
    std::string caller_error;
    std::string callee_error;
  };
  using Edit = std::function<void(size_t number, std::string& message)>;

  void SetUp() override { ASSERT_GE(sodium_init(), 0); }

  // Runs a new handshake, over a wire that may change the messages.
  Outcome Shake(const Edit& edit = nullptr, const std::string& to = "b") {
    Outcome outcome;
    callee_.emplace(b_);
    std::string message = caller_.emplace(a_).Call({Purpose::kChannel, a_.self, to, "topic"}).reply;
    for (size_t number = 0; !message.empty(); ++number) {
      outcome.messages.push_back(message);
      if (edit) edit(number, message);
      const bool from_caller = number % 2 == 0;
      const Handshake::Step step = (from_caller ? callee_ : caller_)->Receive(message);
      if (step.error)
        (from_caller ? outcome.callee_error : outcome.caller_error) = step.error->message;
      message = step.reply;
    }
    return outcome;
  }

  void ExpectBothSay(const Outcome& outcome, const testing::Matcher<std::string>& words) {
    EXPECT_THAT(outcome.caller_error, words);
    EXPECT_THAT(outcome.callee_error, words);
    EXPECT_FALSE(caller_->done() || callee_->done());
  }

  Loop loop_;
  Roster a_{loop_, "a", {{"a", {}}, {"b", {}}}, "secret", {}};
  Roster b_{loop_, "b", a_.nodes, "secret", {}};
  std::optional<Handshake> caller_;
  std::optional<Handshake> callee_;
};

TEST_F(HandshakeTest, AWrongSecretIsNamedOnBothSides) {
  a_.secret = "another";
  ExpectBothSay(Shake(), AllOf(HasSubstr("different secrets"), HasSubstr("the same secret")));
}

TEST_F(HandshakeTest, AnUnknownNodeIsNamedOnBothSidesInPlainCharacters) {
  a_.self = "c\x1b";
  ExpectBothSay(Shake(), AllOf(HasSubstr("b's config has no node c?"), HasSubstr("same config")));
}

TEST_F(HandshakeTest, ACallForAnotherNodeIsNamedOnBothSides) {
  ExpectBothSay(Shake(nullptr, "c"), HasSubstr("a looks for c at the address of another node"));
}

TEST_F(HandshakeTest, BothSettleOnTheNewestProtocolThatBothSpeak) {
  const Version middle{"1.1", 3, 5};
  for (const auto& [other, protocol] :
       {std::pair{Version{"1.0", 2, 3}, 3}, {{"1.2~rc1", 5, 9}, 5}, {{"1.1.1", 4, 4}, 4}}) {
    for (const bool calls : {true, false}) {
      a_.version = calls ? middle : other;
      b_.version = calls ? other : middle;
      Shake();
      ASSERT_TRUE(caller_->done() && callee_->done());
      EXPECT_EQ(caller_->agreement().protocol, protocol);
      EXPECT_EQ(callee_->agreement().protocol, protocol);
      EXPECT_EQ(caller_->agreement().other.ToString(), b_.version.ToString());
      EXPECT_EQ(callee_->agreement().other.ToString(), a_.version.ToString());
    }
  }
}

TEST_F(HandshakeTest, WithNoProtocolInCommonBothSidesGiveBothRangesAndWhomToUpgrade) {
  a_.version = {"1.0", 2, 3};
  b_.version = {"3.0", 4, 6};
  const Outcome outcome = Shake();
  ExpectBothSay(outcome, AllOf(HasSubstr("brmr 1.0 (protocol 2 to 3)"),
                               HasSubstr("brmr 3.0 (protocol 4 to 6)")));
  EXPECT_THAT(outcome.caller_error, HasSubstr("upgrade a,"));
  EXPECT_THAT(outcome.callee_error, HasSubstr("upgrade that node"));
}

TEST_F(HandshakeTest, AReleaseThatIsNotPlainTextIsNotRepeated) {
  a_.version = {"1\x1b[2J", 90, 99};
  EXPECT_THAT(Shake().callee_error, HasSubstr("brmr of unknown release (protocol 90 to 99)"));
}

TEST_F(HandshakeTest, NoByteOfTheFirstTwoMessagesCanBeChangedOrCutOff) {
  const Outcome clean = Shake();
  ASSERT_TRUE(caller_->done() && callee_->done());
  for (size_t changed = 0; changed < 2; ++changed) {
    for (size_t at = 0; at < clean.messages[changed].size(); ++at) {
      Shake([&](size_t number, std::string& message) {
        if (number == changed) message[at] ^= 1;
      });
      EXPECT_FALSE(caller_->done() || callee_->done()) << changed << " " << at;
      Shake([&](size_t number, std::string& message) {
        if (number == changed) message.resize(at);
      });
      EXPECT_FALSE(caller_->done() || callee_->done()) << changed << " " << at;
    }
  }
}

TEST_F(HandshakeTest, ARecordingOfEitherSideProvesNothing) {
  const Outcome recorded = Shake();
  for (size_t side = 0; side < 2; ++side) {
    Shake([&](size_t number, std::string& message) {
      if (number % 2 == side) message = recorded.messages.at(number);
    });
    EXPECT_FALSE(caller_->done() || callee_->done());
  }
}

TEST_F(HandshakeTest, TheCallersOwnProofProvesNothingToIt) {
  std::string proof;
  Shake([&](size_t number, std::string& message) {
    if (number == 2) proof = message;
    if (number == 3) message = proof;
  });
  EXPECT_FALSE(caller_->done());
}

TEST_F(HandshakeTest, ASealedMessageOpensOnceUnchangedAndOnlyAtTheOtherEnd) {
  Shake();
  const std::string sealed = caller_->Sender().Seal("a CHAP secret");
  EXPECT_THAT(sealed, testing::Not(HasSubstr("CHAP")));
  std::string plain;
  Cipher receiver = callee_->Receiver();
  ASSERT_TRUE(receiver.Open(sealed, plain));
  EXPECT_EQ(plain, "a CHAP secret");
  EXPECT_FALSE(receiver.Open(sealed, plain));
  EXPECT_FALSE(caller_->Receiver().Open(sealed, plain));
  EXPECT_FALSE(callee_->Receiver().Open(sealed.substr(1), plain));
  EXPECT_FALSE(callee_->Receiver().Open("", plain));

  const std::string frame = caller_->Sender().Seal("head, ", "cargo") + "cargo";
  ASSERT_TRUE(callee_->Receiver().Open(frame, plain));
  EXPECT_EQ(plain, "head, cargo");
  for (size_t at = 0; at < frame.size(); ++at) {
    std::string changed = frame;
    changed[at] ^= 1;
    EXPECT_FALSE(callee_->Receiver().Open(changed, plain)) << at;
  }

  // These bytes have the checksum that no bytes have, so only the length can give them away.
  const std::string extra = "\xab\x9b\xe0\x9b";
  ASSERT_EQ(Crc32c(AsBytes(extra)), Crc32c({}));
  std::string extended = sealed + extra;
  extended[0] = static_cast<char>(extra.size());
  EXPECT_FALSE(callee_->Receiver().Open(extended, plain));
}

}  // namespace
}  // namespace brmr::rdma
