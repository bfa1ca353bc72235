#include "mgmt/commands/disk_proofs.h"

#include "mgmt/rules/words.h"
#include "mgmt/text.h"

namespace brmr {
namespace {

Result<peer::Reply> Probe(const DiskView& view, const std::string& nonce, bool write) {
  peer::Request request;
  request.mutable_probe()->set_path(view.path);
  request.mutable_probe()->set_nonce(nonce);
  request.mutable_probe()->set_write(write);
  return view.leg.Ask(request, kDiskPatience);
}

std::vector<std::string> RowOf(const DiskView& view, const std::string& text) {
  return {view.leg.node(), Printable(view.path.empty() ? view.leg.facts().record.path : view.path),
          text};
}

struct Marking {
  const DiskView* writer;
  const DiskView* reader;
  bool seen;
};

Result<Marking> Mark(const DiskView& first, const DiskView& second) {
  const std::string nonce = Uuid::Random().ToString();
  // A reservation lets only its holder write: the master, or else the last one.
  const bool second_writes = second.leg.facts().HasRole(Role::kMaster);
  const DiskView* writer = second_writes ? &second : &first;
  const DiskView* reader = second_writes ? &first : &second;
  auto written = Probe(*writer, nonce, /*write=*/true);
  if (written && written->reserved()) {
    std::swap(writer, reader);
    written = Probe(*writer, nonce, /*write=*/true);
  }
  if (!written) return Fail("on {}: {}", writer->leg.node(), written.error().message);
  // After a takeover and an unmap, a reservation may keep both heads out until the next map. It
  // is not among the disk's bytes, so a copy would have taken the write.
  if (written->reserved()) return Marking{writer, reader, true};

  const auto read = Probe(*reader, nonce, /*write=*/false);
  const auto zeroed = Probe(*writer, "", /*write=*/true);
  if (!read) return Fail("on {}: {}", reader->leg.node(), read.error().message);
  if (!zeroed) return Fail("on {}: {}", writer->leg.node(), zeroed.error().message);
  return Marking{writer, reader, read->nonce_found()};
}

}  // namespace

Result<bool> SeeOneDisk(const DiskView& first, const DiskView& second) {
  return Mark(first, second).map([](const Marking& mark) { return mark.seen; });
}

Result<> ProveOneDisk(const DiskView& first, const DiskView& second) {
  const Result<Marking> mark = Mark(first, second);
  if (!mark) return Fail(mark);
  if (mark->seen) return {};
  return Fail(
      "its legs are not one disk, but a disk and a copy of it{}\nNothing was changed. Give both "
      "nodes the same disk, with `brmr store add` or `brmr store replace`",
      Table({RowOf(*mark->writer, "wrote a mark"), RowOf(*mark->reader, "does not see it")}));
}

Result<> ProveSeparateDisks(std::span<LegClient* const> legs) {
  for (size_t i = 0; i < legs.size(); ++i) {
    for (LegClient* other : legs.subspan(i + 1)) {
      const DiskView first{*legs[i]};
      const DiskView second{*other};
      const Result<bool> one = SeeOneDisk(first, second);
      if (!one) return Fail(one);
      if (!*one) continue;
      return Fail(
          "two legs are on one disk{}\nNothing was changed. Give one of them a disk of its own, "
          "with `brmr store replace`",
          Table({RowOf(first, "wrote a mark"), RowOf(second, "sees it")}));
    }
  }
  return {};
}

}  // namespace brmr
