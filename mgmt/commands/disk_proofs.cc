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

// Each leg writes a nonce of its own. One that then finds another's shares its disk.
Result<> ProveSeparateDisks(std::span<LegClient* const> legs) {
  const std::string prefix = Uuid::Random().ToString();
  const auto on_each = [&](const std::function<Result<>(LegClient&)>& step) {
    for (LegClient* leg : legs) {
      if (auto done = step(*leg); !done) return done;
    }
    return Result<>();
  };
  const auto probe = [](LegClient& leg, const std::string& nonce, bool write) -> Result<bool> {
    const auto reply = Probe({leg}, nonce, write);
    if (!reply) return Fail("on {}: {}", leg.node(), reply.error().message);
    if (reply->reserved())
      return Fail("on {}: a SCSI reservation keeps it from writing its disk", leg.node());
    return reply->nonce_found();
  };
  const auto mark = [&](LegClient& leg) {
    return probe(leg, prefix + leg.node(), /*write=*/true).map([](bool) {});
  };
  const auto look = [&](LegClient& leg) -> Result<> {
    const Result<bool> own = probe(leg, prefix + leg.node(), /*write=*/false);
    if (!own) return Fail(own);
    if (*own) return {};
    std::vector<std::vector<std::string>> rows{RowOf({leg}, "has lost the mark that it wrote")};
    for (LegClient* other : legs) {
      if (probe(leg, prefix + other->node(), /*write=*/false).value_or(false))
        rows.push_back(RowOf({*other}, "wrote the one that is there"));
    }
    return Fail(
        "two legs are on one disk{}\nNothing was changed. Give one of them a disk of its own, with "
        "`brmr store replace`",
        Table(rows));
  };
  Result<> apart = on_each(mark).and_then([&] { return on_each(look); });
  for (LegClient* leg : legs) Probe({*leg}, "", /*write=*/true);
  return apart;
}

}  // namespace brmr
