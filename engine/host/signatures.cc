#include "engine/host/signatures.h"

#include <blkid.h>
#include <fcntl.h>
#include <linux/fs.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <memory>

namespace brmr {
namespace {

struct Probe {
  Fd fd;
  std::unique_ptr<blkid_struct_probe, void (*)(blkid_probe)> handle{nullptr, blkid_free_probe};

  [[nodiscard]] std::string Value(const char* name) const {
    const char* value = nullptr;
    return blkid_probe_lookup_value(handle.get(), name, &value, nullptr) == 0 ? value : "";
  }
};

tl::unexpected<Error> CannotProbe(const StoreFile& file) {
  return Fail("cannot look for signatures on {}: {}. Check the disk and its paths", file.path(),
              ErrorText(errno));
}

Result<Probe> StartProbe(const StoreFile& file, int access) {
  // libblkid's buffers are not aligned, so it gets a description of its own, without direct I/O.
  Probe probe;
  probe.fd = Fd(open(fmt::format("/proc/self/fd/{}", file.fd()).c_str(), access | O_CLOEXEC));
  if (!probe.fd) return CannotProbe(file);
  posix_fadvise(probe.fd.get(), 0, 0, POSIX_FADV_DONTNEED);  // Another host may have written it.
  probe.handle.reset(blkid_new_probe());
  blkid_probe handle = probe.handle.get();
  if (handle == nullptr || blkid_probe_set_device(handle, probe.fd.get(), 0, 0) != 0) {
    return CannotProbe(file);
  }
  blkid_probe_enable_superblocks(handle, 1);
  blkid_probe_set_superblocks_flags(
      handle, BLKID_SUBLKS_TYPE | BLKID_SUBLKS_USAGE | BLKID_SUBLKS_MAGIC | BLKID_SUBLKS_BADCSUM);
  blkid_probe_enable_partitions(handle, 1);
  blkid_probe_set_partitions_flags(handle, BLKID_PARTS_MAGIC | BLKID_PARTS_FORCE_GPT);
  return probe;
}

}  // namespace

Result<std::string> FindSignature(const StoreFile& file) {
  if (file.size() == 0) return "";
  const Result<Probe> probe = StartProbe(file, O_RDONLY);
  if (!probe) return Fail(probe);
  const int found = blkid_do_probe(probe->handle.get());
  if (found < 0) return CannotProbe(file);
  if (found > 0) return "";
  if (const std::string table = probe->Value("PTTYPE"); !table.empty()) {
    return fmt::format("a partition table ({})", table);
  }
  const bool mountable = probe->Value("USAGE") == "filesystem";
  return fmt::format("{} ({})", mountable ? "a file system" : "a signature", probe->Value("TYPE"));
}

Result<> WipeSignatures(const StoreFile& file) {
  const Result<Probe> probe = StartProbe(file, O_RDWR);
  if (!probe) return Fail(probe);
  bool had_partitions = false;
  int found = 0;
  while ((found = blkid_do_probe(probe->handle.get())) == 0) {
    had_partitions = had_partitions || !probe->Value("PTTYPE").empty();
    if (blkid_do_wipe(probe->handle.get(), 0) != 0) break;
  }
  if (found <= 0 || fsync(probe->fd.get()) != 0) {
    return Fail("cannot erase the signatures on {}: {}. Check the disk and its paths", file.path(),
                ErrorText(errno));
  }
  // Has the kernel forget the partitions. Not every kind of device has any to forget.
  if (had_partitions && file.is_device()) ioctl(file.fd(), BLKRRPART);
  return {};
}

}  // namespace brmr
