#include "engine/host/store_file.h"

#include <fcntl.h>
#include <linux/loop.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <sys/stat.h>

#include "base/aligned_buffer.h"
#include "engine/host/block_device.h"
#include "engine/host/find_store.h"
#include "engine/host/host_disk.h"
#include "engine/host/signatures.h"
#include "engine/host/vet.h"
#include "tests/unit/host/scratch.h"

namespace brmr {
namespace {

namespace fs = std::filesystem;
using namespace std::string_view_literals;
using testing::AllOf;
using testing::HasSubstr;

constexpr uint64_t kDiskSize = 64 * kMiB;

class StoreFileTest : public testing::Test {
 protected:
  StoreFileTest() {
    superblock_.pool_name = "db";
    superblock_.pool_uuid = Uuid::Random();
    superblock_.store_uuid = Uuid::Random();
    superblock_.nodes = {"a", "b"};
    superblock_.geometry = PlanGeometry(16 * kMiB, 4096, kMinLogSize).value();
  }

  void WritePartitionTable() {
    Overwrite(path_, 446, "\0\0\0\0\x83\0\0\0\0\x08\0\0\0\x08\0\0"sv);
    Overwrite(path_, 510, "\x55\xaa");
  }

  Scratch scratch_;
  std::string path_ = scratch_ / "store";
  StoreFile file_ = StoreFile::Create(path_, kDiskSize).value();
  Superblock superblock_;
};

TEST_F(StoreFileTest, CreatesASparsePrivateFileAndNeverOverAnother) {
  struct stat status {};
  ASSERT_EQ(stat(path_.c_str(), &status), 0);
  EXPECT_LT(status.st_blocks * 512, kMiB);
  EXPECT_EQ(status.st_mode & 0777, 0600);
  EXPECT_THAT(Refusal(StoreFile::Create(path_, kMiB)), HasSubstr("exists"));
  EXPECT_EQ(OpenUnused(path_).value().size(), kDiskSize);
  EXPECT_EQ(OpenUnused(path_).value().identity(), file_.identity());
  EXPECT_NE(StoreFile::Create(scratch_ / "other", kMiB).value().identity(), file_.identity());
}

TEST_F(StoreFileTest, ReadsItsSuperblockUntilEveryCopyIsDamaged) {
  EXPECT_THAT(Refusal(file_.ReadSuperblock()), HasSubstr(path_ + " is not a brmr store"));
  ASSERT_EQ(Refusal(file_.Format(superblock_)), "");
  for (size_t copy = 0; copy < kSuperblockCopies; ++copy) {
    EXPECT_EQ(file_.ReadSuperblock().value().superblock.store_uuid, superblock_.store_uuid);
    EXPECT_THAT(Refusal(CheckBlank(file_)), AllOf(HasSubstr("pool db"), HasSubstr("--force")));
    Overwrite(path_, SuperblockOffset(copy).value + 40, "damage");
  }
  EXPECT_FALSE(file_.ReadSuperblock());
  EXPECT_THAT(Refusal(CheckBlank(file_)), HasSubstr("damaged"));
}

TEST_F(StoreFileTest, RefusesForeignSignaturesWhichFormatErases) {
  EXPECT_EQ(Refusal(CheckBlank(file_)), "");
  WritePartitionTable();
  EXPECT_THAT(Refusal(CheckBlank(file_)), HasSubstr("a partition table (dos)"));
  Overwrite(path_, 1024, "\1\0\0\0\xff\0\0\0"sv);
  Overwrite(path_, 4086, "SWAPSPACE2");
  EXPECT_THAT(Refusal(CheckBlank(file_)), HasSubstr("swap"));
  Overwrite(path_, kDiskSize - 64 * kKiB, "\xfc\x4e\x2b\xa9\0\0\0\0\x5a\0\0\0\0\0\0\0\0\0\0\0"sv);
  Overwrite(path_, kDiskSize - 64 * kKiB + 32, "\0\x80\0\0"sv);
  EXPECT_THAT(Refusal(CheckBlank(file_)), HasSubstr("linux_raid_member"));
  ASSERT_EQ(Refusal(file_.Format(superblock_)), "");
  EXPECT_EQ(FindSignature(file_).value(), "");
}

TEST_F(StoreFileTest, RefusesWhatIsNoDiskTooSmallOrLocked) {
  ASSERT_EQ(mkfifo((scratch_ / "pipe").c_str(), 0600), 0);
  EXPECT_THAT(Refusal(OpenUnused(scratch_ / "pipe")), HasSubstr("neither a regular file"));
  EXPECT_THAT(Refusal(OpenUnused(scratch_ / ".")), HasSubstr("neither a regular file"));
  EXPECT_THAT(Refusal(OpenUnused(scratch_ / "none")), HasSubstr("No such file"));
  EXPECT_EQ(Refusal(CheckFits(file_, superblock_.shape())), "");
  EXPECT_THAT(Refusal(CheckFits(file_, {PlanGeometry(kDiskSize, 4096, kMinLogSize).value()})),
              AllOf(HasSubstr("too small"), HasSubstr("at most")));
  ASSERT_EQ(flock(file_.fd(), LOCK_EX), 0);
  EXPECT_THAT(Refusal(OpenUnused(path_)), HasSubstr("in use"));
  EXPECT_EQ(Refusal(OpenShared(path_)), "");
}

TEST_F(StoreFileTest, FileThatHoldsAnotherStoreIsNotFound) {
  ASSERT_EQ(Refusal(file_.Format(superblock_)), "");
  EXPECT_EQ(Refusal(FindStore(superblock_.store_uuid, path_)), "");
  EXPECT_THAT(Refusal(FindStore(Uuid::Random(), path_)), HasSubstr("another store"));
}

// The same file, as a real block device with 4096-byte sectors.
class StoreDeviceTest : public StoreFileTest {
 protected:
  void SetUp() override {
    const Fd control(open("/dev/loop-control", O_RDWR | O_CLOEXEC));
    const Fd backing(open(path_.c_str(), O_RDWR | O_CLOEXEC));
    loop_config config{.fd = static_cast<uint32_t>(backing.get()), .block_size = 4096};
    config.info.lo_flags = LO_FLAGS_AUTOCLEAR;
    do {
      device_ = fmt::format("/dev/loop{}", ioctl(control.get(), LOOP_CTL_GET_FREE));
      attached_ = Fd(open(device_.c_str(), O_RDWR | O_CLOEXEC));
      if (!attached_) GTEST_SKIP() << "no loop device: " << ErrorText(errno);
    } while (ioctl(attached_.get(), LOOP_CONFIGURE, &config) != 0 && errno == EBUSY);
  }

  std::string device_;
  Fd attached_;
};

TEST_F(StoreDeviceTest, RefusesSmallerBlocksAndASecondUser) {
  const StoreFile disk = OpenUnused(device_).value();
  EXPECT_EQ(disk.size(), kDiskSize);
  EXPECT_THAT(Refusal(CheckFits(disk, {PlanGeometry(kMiB, 512, kMinLogSize).value()})),
              HasSubstr("--block-size 4096"));
  EXPECT_THAT(Refusal(OpenShared(device_)), HasSubstr("busy"));
  EXPECT_THAT(Refusal(OpenUnused(path_)), HasSubstr("in use under " + device_));
}

TEST_F(StoreDeviceTest, ZeroedRangeReadsAsZeros) {
  struct Zeroing final : DiskOp {
    void Finish(int error) override { EXPECT_EQ(error, 0); }
  } zeroing;
  zeroing.kind = DiskOp::Kind::kZero;
  zeroing.offset = StoreOffset(kSector);
  zeroing.length = kSector;
  const StoreFile device = OpenShared(device_).value();
  const AlignedBuffer sectors(3 * kSector);
  for (const auto method : {HostDisk::Method::kUring, HostDisk::Method::kThreads}) {
    std::ranges::fill(sectors.bytes(), std::byte{'x'});
    ASSERT_EQ(Refusal(device.WriteDurably(StoreOffset(0), sectors.bytes())), "");
    Loop loop;
    const std::unique_ptr<HostDisk> disk = HostDisk::Start(loop, device, method).value();
    disk->Submit(zeroing);
    const Instant deadline = loop.Now() + std::chrono::minutes(1);
    while (!disk->idle() && loop.Now() < deadline) loop.RunOnce(std::chrono::seconds(1));
    ASSERT_EQ(Refusal(device.Read(StoreOffset(0), sectors.bytes())), "");
    const std::string kept(kSector, 'x');
    EXPECT_EQ(AsText(sectors.bytes()), kept + std::string(kSector, '\0') + kept);
  }
}

TEST_F(StoreDeviceTest, IsFoundUnderAnotherName) {
  ASSERT_EQ(Refusal(OpenUnused(device_).value().Format(superblock_)), "");
  EXPECT_EQ(FindStore(superblock_.store_uuid, "/dev/brmr-test-gone").value().path(), device_);
}

// What the kernel would show of disks that a test machine does not have.
class BlockDeviceTest : public testing::Test {
 protected:
  void Put(const std::string& name, const std::string& line) {
    fs::create_directories(fs::path(root_ / name).parent_path());
    std::ofstream(root_ / name) << line << "\n";
  }

  void Link(const std::string& name, const std::string& device) {
    fs::create_directories(fs::path(root_ / name).parent_path());
    fs::create_symlink(root_ / ("sys/devices/" + device), root_ / name);
  }

  void Add(const std::string& device, const std::string& number) {
    Put("sys/devices/" + device + "/dev", number);
    Link("sys/class/block/" + fs::path(device).filename().string(), device);
  }

  BlockDevice Get(const std::string& path) {
    for (const BlockDevice& device : BlockDevice::All(root_ / "")) {
      if (device.Path() == path) return device;
    }
    throw std::out_of_range(path);
  }

  Scratch root_;
};

TEST_F(BlockDeviceTest, PathOfAMultipathDeviceIsNeverAStore) {
  Add("sda", "8:0");
  Add("sdb", "8:16");
  Put("sys/devices/sda/device/wwid", "naa.5000c500");
  EXPECT_EQ(Get("/dev/sda").WhyOnlyAPath(), "");
  Put("sys/devices/sdb/device/wwid", "naa.5000c500");
  EXPECT_THAT(Get("/dev/sda").WhyOnlyAPath(), HasSubstr("/dev/sdb is another"));

  Add("dm-0", "253:0");
  Put("sys/devices/dm-0/dm/uuid", "mpath-35000c500");
  Put("sys/devices/dm-0/dm/name", "mpatha");
  Put("dev/mapper/mpatha", "");
  Link("sys/devices/sda/holders/dm-0", "dm-0");
  EXPECT_THAT(Get("/dev/sda").WhyOnlyAPath(), HasSubstr("Use /dev/mapper/mpatha"));
  EXPECT_FALSE(Get("/dev/sda").WorthReading());
  EXPECT_TRUE(Get("/dev/mapper/mpatha").WorthReading());
}

TEST_F(BlockDeviceTest, MountedPartitionMakesItsDiskInUse) {
  Add("sda", "8:0");
  Add("sda/sda1", "8:1");
  Put("sys/devices/sda/sda1/partition", "1");
  EXPECT_EQ(Get("/dev/sda").WhyInUse(), "");
  Put("proc/self/mountinfo", "29 1 8:1 / /srv rw,relatime - ext4 /dev/sda1 rw");
  EXPECT_THAT(Get("/dev/sda").WhyInUse(), HasSubstr("/dev/sda1, that is mounted on /srv"));
}

}  // namespace
}  // namespace brmr
