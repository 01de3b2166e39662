// Tests every variant of the kernels against brute force, on rows decoded from arbitrary bytes.
//
// With -DJAXLZ_FUZZ, libFuzzer supplies the bytes. Otherwise they are random, and the program is
// run as `properties CASES [SEED]`. run.py builds and runs it.
#include <algorithm>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <map>
#include <memory>
#include <random>
#include <set>
#include <string>
#include <thread>
#include <vector>

#include "dictionary.h"
#include "histogram.h"
#include "parse.h"
#include "selection.h"
#include "threads.h"

namespace jaxlz {
namespace {

using Text = std::vector<uint32_t>;

void require(bool holds, const char* what, const char* variant) {
  if (holds) return;
  std::fprintf(stderr, "%s: wrong %s\n", variant, what);
  std::abort();
}

// A source of choices that are read from the bytes. After their end, every choice is 0.
class Choices {
 public:
  Choices(const uint8_t* bytes, size_t size) : next_(bytes), end_(bytes + size) {}

  [[nodiscard]] bool spent() const { return next_ == end_; }

  uint32_t below(uint64_t count) {
    uint64_t value = 0;
    for (uint64_t range = 1; range < count; range <<= 8) {
      value = value << 8 | (spent() ? 0 : *next_++);
    }
    return value % count;
  }

 private:
  const uint8_t *next_, *end_;
};

// Returns an opening, then one period over and over, and perhaps a single changed symbol.
Text make_periodic(Choices& choose, uint32_t alphabet) {
  const size_t period = 1 + choose.below(70), opening = period + choose.below(70);
  Text text(2000 + choose.below(200));
  for (size_t k = 0; k < text.size(); ++k) {
    text[k] = k < opening ? choose.below(alphabet) : text[k - period];
  }
  if (choose.below(2) == 1) text[text.size() - 1 - choose.below(2000)] = choose.below(alphabet);
  return text;
}

// Returns a mix of single symbols, noise, runs and overlapping copies, so that matches of every
// length occur.
Text make_text(Choices& choose, uint32_t alphabet) {
  if (choose.below(16) == 15) return make_periodic(choose, alphabet);
  // Rows of bits change their algorithm at two great lengths, which brute force can afford only for
  // bits.
  const size_t rare_limit = alphabet == 2 ? 20000 : 6000;
  const size_t longest = choose.below(8) == 0 ? rare_limit : 700, style = choose.below(4);
  const size_t length = choose.below(longest), longest_piece = size_t{4} << choose.below(11);
  Text text;
  while (text.size() < length && !choose.spent()) {
    const size_t kind = choose.below(8), size = 1 + choose.below(longest_piece);
    if (kind < 3 || text.empty()) {
      text.push_back(choose.below(alphabet));
    } else if (kind == 3 && style == 0) {
      std::minstd_rand noise(choose.below(256));
      for (size_t k = 0; k < size; ++k) text.push_back(noise() % alphabet);
    } else if (style == 1) {
      text.insert(text.end(), size, 0);
    } else {
      const size_t reach = style == 2 ? std::min<size_t>(text.size(), 70) : text.size();
      const size_t distance = 1 + choose.below(reach);
      for (size_t k = 0; k < size; ++k) text.push_back(text[text.size() - distance]);
    }
  }
  text.resize(std::min(text.size(), length));
  return text;
}

// Returns the start of each phrase, by trying every source.
std::vector<int> brute_force(const Text& text) {
  std::vector<int> starts;
  const int n = static_cast<int>(text.size());
  for (int start = 0, best = 0; start < n; start += best + 1) {
    starts.push_back(start);
    best = 0;
    for (int source = 0; source < start && start + best < n; ++source) {
      if (text[source + best] != text[start + best]) continue;
      int k = 0;
      while (start + k < n && text[source + k] == text[start + k]) ++k;
      best = std::max(best, k);
    }
  }
  return starts;
}

struct Case {
  Text symbols;
  std::vector<uint8_t> letters;
  uint64_t alphabet = 0;
  int bits = 0;
  Spelling spelling;
  bool valid = true;  // If false, the row breaks its declarations, and only memory is checked.
  bool self_loops = false, in = true, out = true;
};

Case make_case(Choices& choose) {
  Case made;
  const uint32_t kind = choose.below(4), directions = choose.below(4);
  made.valid = choose.below(8) != 7;
  made.self_loops = choose.below(4) == 3, made.in = directions != 2, made.out = directions != 3;
  if (kind == 0) {  // dispersion patterns
    const uint32_t classes = 2 + choose.below(7), m = 2 + choose.below(5);
    const uint32_t lag = 1 + choose.below(5);
    const Text digits = make_text(choose, classes);
    made.alphabet = 1;
    for (uint32_t k = 0; k < m; ++k) made.alphabet *= classes;
    for (size_t i = size_t{m - 1} * lag; i < digits.size(); ++i) {
      uint32_t code = 0;
      for (size_t k = m; k-- > 0;) code = code * classes + digits[i - k * lag];
      made.symbols.push_back(code), made.letters.push_back(digits[i]);
    }
    made.spelling = {made.letters.data(), bits_for(classes), static_cast<int>(lag)};
  } else {
    made.alphabet = 1 + choose.below(uint64_t{2} << choose.below(kind == 1 ? 3 : 13));
    made.symbols = make_text(choose, made.alphabet);
  }
  if (kind == 3) {  // far apart, or around the point where signed numbers wrap
    const uint32_t factor = 2 * choose.below(uint64_t{1} << choose.below(32)) + 1;
    const uint32_t offset = (choose.below(4) << 30) - 2;
    for (uint32_t& symbol : made.symbols) symbol = symbol * factor + offset;
    made.alphabet = uint64_t{1} << 32;
  }
  if (!made.valid) {
    made.alphabet = 1 + choose.below(300);
    made.spelling.bits = 1 + static_cast<int>(choose.below(8));
    if (!made.letters.empty()) std::reverse(made.letters.begin(), made.letters.end());
  }
  made.bits = bits_for(static_cast<int64_t>(made.alphabet));
  return made;
}

struct Pattern {
  int visits = 0;
  Text in, out;
};

std::map<uint32_t, Pattern> patterns_of(const Case& given) {
  std::map<uint32_t, Pattern> patterns;
  const Text& z = given.symbols;
  for (size_t i = 1; i + 1 < z.size(); ++i) {
    Pattern& pattern = patterns[z[i]];
    ++pattern.visits;
    if (given.self_loops || z[i - 1] != z[i]) pattern.in.push_back(z[i - 1]);
    if (given.self_loops || z[i + 1] != z[i]) pattern.out.push_back(z[i + 1]);
  }
  return patterns;
}

template <class Symbol>
void check_phrases(const Case& given, const Row<Symbol>& row, const Kernels<Symbol>& kernels,
                   const char* variant, Scratch& scratch) {
  const auto marks = std::make_unique<bool[]>(row.length);
  const int count = kernels.phrases(row, nullptr, scratch);
  const int marked_count = kernels.phrases(row, marks.get(), scratch);
  if (!given.valid) return;
  std::vector<int> starts;
  for (int i = 0; i < row.length; ++i) {
    if (marks[i]) starts.push_back(i);
  }
  require(starts == brute_force(given.symbols), "starts", variant);
  require(count == static_cast<int>(starts.size()) && count == marked_count, "count", variant);
}

template <class Symbol>
void check_links(const Case& given, const Row<Symbol>& row, const Kernels<Symbol>& kernels,
                 const char* variant, Scratch& scratch) {
  const bool by_rank = given.alphabet > std::max<uint64_t>(row.length, 256);
  const int slots = by_rank ? std::max(row.length, 1) : static_cast<int>(given.alphabet);
  std::vector<std::vector<int32_t>> fields(6, std::vector<int32_t>(slots, -1));
  LinkTable table = {slots, by_rank, fields[0].data(), fields[1].data(), {}, {}};
  if (given.in) table.in = {fields[2].data(), fields[3].data()};
  if (given.out) table.out = {fields[4].data(), fields[5].data()};
  kernels.links(row, given.self_loops, table, scratch);
  if (!given.valid) return;

  const auto patterns = patterns_of(given);
  auto next = patterns.begin();
  for (int slot = 0; slot < slots; ++slot) {
    Pattern expected;
    if (table.visits[slot] != 0) {
      require(next != patterns.end() && next->first == static_cast<uint32_t>(table.patterns[slot]),
              "pattern", variant);
      expected = (next++)->second;
    }
    const auto agrees = [slot](LinkTable::Direction found, const Text& links) {
      return !found.lengths || (found.lengths[slot] == static_cast<int>(links.size()) &&
                                found.phrases[slot] == static_cast<int>(brute_force(links).size()));
    };
    require(table.visits[slot] == expected.visits, "visits", variant);
    require(agrees(table.in, expected.in) && agrees(table.out, expected.out), "links", variant);
  }
  require(next == patterns.end(), "number of patterns", variant);
}

template <class Symbol>
void check_words(const Row<Symbol>& row, bool overlap, Scratch& scratch) {
  std::set<Text> words;
  Text word;
  for (int i = 0; i < row.length; ++i) {
    word.push_back(row.symbols[i]);
    if (words.insert(word).second) word.assign(overlap ? 1 : 0, row.symbols[i]);
  }
  require(count_words(row, overlap, scratch) == static_cast<int>(words.size()), "words", "all");
}

template <class Symbol>
void check_histogram(const Case& given, const Row<Symbol>& row, Scratch& scratch) {
  const bool by_rank = given.alphabet > std::max<uint64_t>(row.length, 256);
  std::vector<int32_t> counts(by_rank ? row.length : given.alphabet, -1), expected;
  histogram(row, static_cast<int>(counts.size()), by_rank, counts.data(), scratch);
  if (!given.valid) return;
  std::map<uint32_t, int32_t> seen;
  for (const uint32_t symbol : given.symbols) ++seen[symbol];
  expected.reserve(seen.size());
  for (const auto& [symbol, count] : seen) expected.push_back(count);
  counts.erase(std::remove(counts.begin(), counts.end(), 0), counts.end());
  require(counts == expected, "histogram", "all");
}

// Checks order statistics. The symbols serve as samples around 0, with all their ties and runs.
template <class Float, class Bits>
void check_selection(const Case& given) {
  const int length = static_cast<int>(given.symbols.size());
  std::vector<Float> sorted(length);
  std::vector<Bits> samples(length);
  for (int i = 0; i < length; ++i) {
    sorted[i] = static_cast<Float>(given.symbols[i]) - static_cast<Float>(given.alphabet) / 2;
    std::memcpy(&samples[i], &sorted[i], sizeof(Bits));
  }
  std::sort(sorted.begin(), sorted.end());
  for (const int count : {1, 3, 2 * length}) {
    std::vector<int32_t> ranks(count);
    for (int k = 0; k < count; ++k) {
      ranks[k] = given.valid ? (k + 1) * length / (count + 1) : length - 2 * k;
    }
    std::vector<Bits> found(count, -1);
    Scratch scratch;
    order_statistics(samples.data(), length, ranks.data(), count, found.data(), scratch);
    for (int k = 0; given.valid && k < count; ++k) {
      Float value = 0;
      std::memcpy(&value, &found[k], sizeof value);
      require(value == (length > 0 ? sorted[ranks[k]] : 0), "order statistic", "all");
    }
  }
}

template <class Symbol>
void check(const Case& given, const Kernels<Symbol>& kernels, const char* variant) {
  // The memory is fresh and of the exact size, so that a sanitizer sees every access past its end.
  const std::vector<Symbol> symbols(given.symbols.begin(), given.symbols.end());
  const Row<Symbol> row = {symbols.data(), static_cast<int>(symbols.size()), given.bits,
                           given.spelling};
  Scratch scratch;
  check_phrases(given, row, kernels, variant, scratch);
  if (row.length % 2 == 0) scratch.limit(0);
  check_links(given, row, kernels, variant, scratch);
  scratch.limit(0);
  check_words(row, /*overlap=*/given.symbols.size() % 4 < 2, scratch);
  check_histogram(given, row, scratch);
}

void check_all(const uint8_t* bytes, size_t size) {
  Choices choose(bytes, size);
  const Case given = make_case(choose);
  for (const Variant* variant : usable_variants()) {
    if (given.bits <= 8) check(given, variant->narrow, variant->name);
    check(given, variant->wide, variant->name);
  }
  check_selection<float, int32_t>(given);
  check_selection<double, int64_t>(given);
}

#ifndef JAXLZ_FUZZ
// Checks that each row is done once, even if a task starts only after the call has returned, and
// that a lack of memory is reported.
void check_threads(int64_t rows, int64_t failing_row) {
  struct Pool {
    std::vector<std::thread> threads;
    std::function<void()> late;
    static int64_t num_threads() { return 4; }
    void Schedule(std::function<void()> task) {
      if (late) threads.emplace_back(late);
      late = std::move(task);
    }
  } pool;
  std::vector<int> done(rows);
  const bool fine = RowQueue::run(pool, rows, 1000, [&](int64_t row, Scratch&) {
    if (row == failing_row) throw std::bad_alloc();
    ++done[row];
  });
  if (pool.late) pool.late();
  for (std::thread& thread : pool.threads) thread.join();
  require(fine == (failing_row >= rows), "report of memory", "threads");
  require(!fine || std::count(done.begin(), done.end(), 1) == rows, "share of rows", "threads");
}
#endif

}  // namespace
}  // namespace jaxlz

#ifdef JAXLZ_FUZZ
extern "C" int LLVMFuzzerTestOneInput(const uint8_t* bytes, size_t size) {
  jaxlz::check_all(bytes, size);
  return 0;
}
#else
int main(int count, char** arguments) {
  const int cases = count > 1 ? std::stoi(arguments[1]) : 1000;
  std::mt19937 random(count > 2 ? std::stoi(arguments[2]) : 0);
  for (int k = 0; k < cases; ++k) {
    std::vector<uint8_t> bytes(size_t{16} << random() % 9);
    std::generate(bytes.begin(), bytes.end(), std::ref(random));
    jaxlz::check_all(bytes.data(), bytes.size());
  }
  for (const int rows : {0, 1, 33, 5000}) {
    for (const int failing_row : {20, rows}) jaxlz::check_threads(rows, failing_row);
  }
  std::printf("%d cases agree on:", cases);
  for (const jaxlz::Variant* variant : jaxlz::usable_variants()) std::printf(" %s", variant->name);
  std::printf("\n");
}
#endif
