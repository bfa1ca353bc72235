#include <glog/logging.h>
#include <isa-l/erasure_code.h>

#include <algorithm>
#include <map>

#include "engine/layout/code.h"

namespace brmr {
namespace {

using Row = std::vector<uint8_t>;
using Legs = std::vector<NodeId>;

constexpr size_t kTableSize = 32;  // For each coefficient.
constexpr size_t kRecipesKept = 16;
// The data legs' bytes are still in the first-level cache when the parity is made from them.
constexpr size_t kSlice = 16 * kKiB;

// ISA-L takes no const, but leaves its sources alone.
uint8_t* Raw(const std::byte* bytes) {
  return reinterpret_cast<uint8_t*>(const_cast<std::byte*>(bytes));  // NOLINT(*-const-cast)
}

// Any `data_legs` rows of the identity above a Cauchy matrix are independent.
class ReedSolomon final : public Code {
 public:
  ReedSolomon(size_t data_legs, size_t legs, size_t unit)
      : k_(data_legs), n_(legs), unit_(unit), matrix_(n_ * k_) {
    CHECK(k_ >= 1 && k_ < n_ && n_ <= kMaxLegs);
    gf_gen_cauchy1_matrix(matrix_.data(), static_cast<int>(n_), static_cast<int>(k_));
    parity_ = RecipeOf(Row(matrix_.begin() + static_cast<ptrdiff_t>(k_ * k_), matrix_.end()));
  }

  [[nodiscard]] size_t needed() const override { return k_; }
  [[nodiscard]] size_t fragments() const override { return n_; }

  void Encode(ConstBytes stripes, std::span<const Bytes> into) const override {
    const size_t length = stripes.size() / k_;
    const size_t step = AlignUp(kSlice / k_, unit_);
    std::array<uint8_t*, kMaxLegs> places;  // NOLINT(*-member-init): the first n_ are set.
    for (size_t done = 0; done < length; done += step) {
      const size_t end = std::min(length, done + step);
      for (size_t at = done; at < end; at += unit_) {
        for (size_t leg = 0; leg < k_; ++leg) {
          std::memcpy(&into[leg][at], &stripes[at * k_ + leg * unit_], unit_);
        }
      }
      for (size_t leg = 0; leg < n_; ++leg) places[leg] = Raw(&into[leg][done]);
      Apply(parity_, end - done, places.data(), &places[k_]);
    }
  }

  void Decode(std::span<const Fragment> from, Bytes stripes) const override {
    const size_t length = stripes.size() / k_;
    std::vector<ConstBytes> data(k_);
    for (const Fragment& fragment : from) {
      if (IsPlain(fragment.leg)) data[fragment.leg.value] = fragment.bytes;
    }
    Legs missing;
    for (NodeId leg; leg.value < k_; leg += 1) {
      if (data[leg.value].empty()) missing.push_back(leg);
    }
    const ConstBytes solved = Solve(from, missing);
    for (size_t i = 0; i < missing.size(); ++i)
      data[missing[i].value] = solved.subspan(i * length, length);
    for (size_t at = 0; at < length; at += unit_) {
      for (size_t leg = 0; leg < k_; ++leg)
        std::memcpy(&stripes[at * k_ + leg * unit_], &data[leg][at], unit_);
    }
  }

  void Rebuild(std::span<const Fragment> from, NodeId leg, Bytes into) const override {
    std::memcpy(into.data(), Solve(from, {leg}).data(), into.size());
  }

  // With two fragments to spare, one that is wrong can be told from the others.
  [[nodiscard]] std::vector<Fragment> Vote(std::span<const Fragment> from,
                                           std::optional<NodeId> /*trusted*/) const override {
    if (from.size() < k_) return {};
    std::vector<Fragment> right(from.begin(), from.end());
    if (Agree(right)) return right;
    if (right.size() < k_ + 2) return {};
    right.erase(right.begin() + static_cast<ptrdiff_t>(Suspect(right)));
    return Agree(right) ? right : std::vector<Fragment>();
  }

 private:
  // How to make some legs' fragments from k_ others'.
  struct Recipe {
    Row coefficients;  // k_ for each that it makes.
    Row tables;
  };

  [[nodiscard]] Recipe RecipeOf(Row coefficients) const {
    Row tables(coefficients.size() * kTableSize);
    ec_init_tables(static_cast<int>(k_), static_cast<int>(coefficients.size() / k_),
                   coefficients.data(), tables.data());
    return {std::move(coefficients), std::move(tables)};
  }

  void Apply(const Recipe& recipe, size_t length, uint8_t** sources, uint8_t** made) const {
    ec_encode_data(static_cast<int>(length), static_cast<int>(k_),
                   static_cast<int>(recipe.coefficients.size() / k_),
                   Raw(std::as_bytes(std::span(recipe.tables)).data()), sources, made);
  }

  // It takes k_ cubed steps, and a heal of many legs needs the same one for each.
  [[nodiscard]] const Row& InverseFor(std::span<const NodeId> sources) const {
    if (std::ranges::equal(sources, inverted_)) return inverse_;
    Row square;
    for (const NodeId source : sources) {
      const auto row = std::span(matrix_).subspan(source.value * k_, k_);
      square.insert(square.end(), row.begin(), row.end());
    }
    inverse_.resize(k_ * k_);
    CHECK_EQ(gf_invert_matrix(square.data(), inverse_.data(), static_cast<int>(k_)), 0);
    inverted_.assign(sources.begin(), sources.end());
    return inverse_;
  }

  // From the first k_ fragments.
  [[nodiscard]] const Recipe& RecipeFor(std::span<const Fragment> from, const Legs& wanted) const {
    Legs key;
    for (const Fragment& fragment : from.first(k_)) key.push_back(fragment.leg);
    key.insert(key.end(), wanted.begin(), wanted.end());
    if (const auto known = recipes_.find(key); known != recipes_.end()) return known->second;

    const Row& inverse = InverseFor(std::span(key).first(k_));
    Row coefficients(wanted.size() * k_);
    for (size_t row = 0; row < wanted.size(); ++row) {
      for (size_t via = 0; via < k_; ++via) {
        const uint8_t factor = matrix_[wanted[row].value * k_ + via];
        for (size_t column = 0; factor != 0 && column < k_; ++column) {
          coefficients[row * k_ + column] ^= gf_mul(factor, inverse[via * k_ + column]);
        }
      }
    }
    if (recipes_.size() >= kRecipesKept) recipes_.clear();
    return recipes_[key] = RecipeOf(std::move(coefficients));
  }

  // The wanted legs' fragments, one after the other. Good until the next call.
  [[nodiscard]] ConstBytes Solve(std::span<const Fragment> from, const Legs& wanted) const {
    if (wanted.empty()) return {};
    // In the legs' order, so that the order of their answers does not call for a new recipe.
    std::vector<Fragment> sources(from.begin(), from.begin() + static_cast<ptrdiff_t>(k_));
    std::sort(sources.begin(), sources.end(),
              [](const Fragment& a, const Fragment& b) { return a.leg < b.leg; });
    const size_t length = sources.front().bytes.size();
    solved_.resize(std::max(solved_.size(), wanted.size() * length));
    std::vector<uint8_t*> places;
    places.reserve(k_ + wanted.size());
    for (const Fragment& source : sources) places.push_back(Raw(source.bytes.data()));
    for (size_t i = 0; i < wanted.size(); ++i) places.push_back(Raw(&solved_[i * length]));
    Apply(RecipeFor(sources, wanted), length, places.data(), &places[k_]);
    return std::span(solved_).first(wanted.size() * length);
  }

  [[nodiscard]] Legs SpareLegs(std::span<const Fragment> from) const {
    Legs spare;
    for (const Fragment& fragment : from.subspan(k_)) spare.push_back(fragment.leg);
    return spare;
  }

  [[nodiscard]] bool Agree(std::span<const Fragment> from) const {
    ConstBytes expected = Solve(from, SpareLegs(from));
    return std::ranges::all_of(from.subspan(k_), [&](const Fragment& spare) {
      const size_t length = spare.bytes.size();
      return AsText(std::exchange(expected, expected.subspan(length)).first(length)) ==
             AsText(spare.bytes);
    });
  }

  // The index of the fragment that is wrong, if only one is. A wrong spare one differs alone from
  // what the first k_ make. A wrong one of those puts all spare ones off, each by its coefficient.
  [[nodiscard]] size_t Suspect(std::span<const Fragment> from) const {
    const size_t length = from.front().bytes.size();
    const Legs spare = SpareLegs(from);
    const ConstBytes expected = Solve(from, spare);
    const auto off_by = [&](size_t row, size_t at) {
      return static_cast<uint8_t>(expected[row * length + at] ^ from[k_ + row].bytes[at]);
    };
    size_t first = 0;
    while (off_by(first / length, first % length) == 0) ++first;
    const uint8_t one = off_by(0, first % length);
    const uint8_t other = off_by(1, first % length);
    if (one == 0 || other == 0) return k_ + first / length;
    const Row& coefficients = RecipeFor(from, spare).coefficients;
    size_t source = 0;
    while (source + 1 < k_ &&
           gf_mul(one, coefficients[k_ + source]) != gf_mul(other, coefficients[source]))
      ++source;
    return source;
  }

  size_t k_;
  size_t n_;
  size_t unit_;
  Row matrix_;  // A row for each leg.
  Recipe parity_;
  mutable std::map<Legs, Recipe> recipes_;
  mutable Legs inverted_;
  mutable Row inverse_;
  mutable std::vector<std::byte> solved_;
};

}  // namespace

std::unique_ptr<Code> MakeReedSolomon(size_t data_legs, size_t legs, size_t unit) {
  return std::make_unique<ReedSolomon>(data_legs, legs, unit);
}

}  // namespace brmr
