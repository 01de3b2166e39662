// The functions that the library exports to XLA and to Python.
//
// XLA calls a *handler* with a whole batch, through its foreign function interface (FFI). The
// handler checks that the shapes fit together, and then runs a kernel on each row, on XLA's thread
// pool. The bindings near the end of the file list each handler's arguments, which must agree with
// the calls in ../implementation.py.
#include <algorithm>
#include <atomic>
#include <cstdint>
#include <string_view>

#include "dictionary.h"
#include "histogram.h"
#include "parse.h"
#include "selection.h"
#include "threads.h"
#include "xla/ffi/api/ffi.h"

#ifdef _WIN32
#define JAXLZ_EXPORT extern "C" __declspec(dllexport)
#else
#define JAXLZ_EXPORT extern "C" __attribute__((visibility("default")))
#endif

namespace jaxlz {
namespace {

namespace ffi = xla::ffi;
using Integers = ffi::Buffer<ffi::S32>;

// Returns the variant in use, which is the fastest one unless `jaxlz_use_variant` has changed it.
std::atomic<const Variant*>& chosen_variant() {
  static std::atomic<const Variant*> variant = usable_variants().front();
  return variant;
}

ffi::Error shape_error() {
  return ffi::Error::InvalidArgument("jaxlz: the parse got arrays that do not fit.");
}

// Calls `work` for each row, on this thread and the pool's, and reports a lack of memory as an
// error.
ffi::Error run_on_pool(ffi::ThreadPool& pool, int64_t rows, int64_t width, RowQueue::Work work) {
  if (RowQueue::run(pool, rows, width, std::move(work))) return ffi::Error::Success();
  return {ffi::ErrorCode::kResourceExhausted,
          "jaxlz: out of memory in the parse. Cut long rows into windows, or use fewer cores."};
}

// Returns the length of row `index`, clamped so that it is safe to use.
int length_of(const Integers& lengths, int64_t index, int64_t width) {
  return std::clamp<int64_t>(lengths.typed_data()[index], 0, std::min<int64_t>(width, kMaxLength));
}

// Calls `parse(kernels, index, row, scratch)` for each row of `codes`.
template <class Parse>
ffi::Error for_each_row(ffi::ThreadPool& pool, const ffi::AnyBuffer& codes, const Integers& lengths,
                        int bits, Parse parse) {
  const auto rows = static_cast<int64_t>(lengths.element_count());
  const auto shape = codes.dimensions();
  const bool narrow = codes.element_type() == ffi::U8;
  if (shape.size() != 2 || shape[0] != rows || bits < 1 || bits > (narrow ? 8 : 32) ||
      (!narrow && codes.element_type() != ffi::S32)) {
    return shape_error();
  }
  const int64_t width = shape[1];
  const Variant& variant = *chosen_variant();
  const auto parse_row = [&](int64_t index, Scratch& scratch) {
    const int length = length_of(lengths, index, width);
    if (narrow) {
      const auto* symbols = static_cast<const uint8_t*>(codes.untyped_data()) + index * width;
      parse(variant.narrow, index, Row<uint8_t>{symbols, length, bits}, scratch);
    } else {
      const auto* symbols = static_cast<const uint32_t*>(codes.untyped_data()) + index * width;
      parse(variant.wide, index, Row<uint32_t>{symbols, length, bits}, scratch);
    }
  };
  return run_on_pool(pool, rows, width, parse_row);
}

// Counts the phrases of each row. `letters` is used only if `lag` is positive. `starts` receives a
// mask of the phrase starts, unless it is empty.
ffi::Error phrases(ffi::ThreadPool pool, ffi::AnyBuffer codes, Integers lengths,
                   ffi::AnyBuffer letters, int32_t bits, int32_t letter_bits, int32_t lag,
                   ffi::Result<Integers> counts, ffi::ResultBuffer<ffi::PRED> starts) {
  const size_t symbols = codes.element_count(), rows = lengths.element_count();
  const bool has_spelling = lag > 0, mark_starts = starts->element_count() > 0;
  if (counts->element_count() != rows || (mark_starts && starts->element_count() != symbols) ||
      (has_spelling && (letters.size_bytes() != symbols || letter_bits < 1 || letter_bits > 8))) {
    return shape_error();
  }
  std::fill_n(starts->typed_data(), starts->element_count(), false);
  const auto parse = [&](const auto& kernels, int64_t index, auto row, Scratch& scratch) {
    const size_t first = index * (symbols / rows);
    if (has_spelling) {
      row.spelling = {static_cast<const uint8_t*>(letters.untyped_data()) + first, letter_bits,
                      lag};
    }
    bool* marks = mark_starts ? starts->typed_data() + first : nullptr;
    counts->typed_data()[index] = kernels.phrases(row, marks, scratch);
  };
  return for_each_row(pool, codes, lengths, bits, parse);
}

// Parses the link sequences of each row. `patterns` and `visits` have shape (rows, slots). The
// other two results have shape (directions, rows, slots), with in-links before out-links.
ffi::Error links(ffi::ThreadPool pool, ffi::AnyBuffer codes, Integers lengths, int32_t bits,
                 bool incoming, bool outgoing, bool self_loops, bool by_rank,
                 ffi::Result<Integers> patterns, ffi::Result<Integers> visits,
                 ffi::Result<Integers> link_counts, ffi::Result<Integers> phrase_counts) {
  const size_t rows = lengths.element_count(), size = visits->element_count();
  const size_t slots = size / std::max<size_t>(rows, 1);
  const size_t size_of_all_directions = (incoming ? size : 0) + (outgoing ? size : 0);
  if ((rows > 0 && slots == 0) || slots > INT32_MAX || patterns->element_count() != size ||
      link_counts->element_count() != size_of_all_directions ||
      phrase_counts->element_count() != size_of_all_directions) {
    return shape_error();
  }
  const auto parse = [&](const auto& kernels, int64_t index, auto row, Scratch& scratch) {
    const size_t first = index * slots;
    const auto direction = [&](bool wanted, size_t at) -> LinkTable::Direction {
      if (!wanted) return {};
      return {link_counts->typed_data() + at, phrase_counts->typed_data() + at};
    };
    const LinkTable table = {
        static_cast<int>(slots),        by_rank,
        patterns->typed_data() + first, visits->typed_data() + first,
        direction(incoming, first),     direction(outgoing, size_of_all_directions - size + first)};
    kernels.links(row, self_loops, table, scratch);
  };
  return for_each_row(pool, codes, lengths, bits, parse);
}

// Counts the words in each row's dictionary.
ffi::Error words(ffi::ThreadPool pool, ffi::AnyBuffer codes, Integers lengths, int32_t bits,
                 bool overlap, ffi::Result<Integers> counts) {
  if (counts->element_count() != lengths.element_count()) return shape_error();
  const auto parse = [&](const auto& /*kernels*/, int64_t index, auto row, Scratch& scratch) {
    counts->typed_data()[index] = count_words(row, overlap, scratch);
  };
  return for_each_row(pool, codes, lengths, bits, parse);
}

// Counts how often each symbol occurs in each row. `counts` has shape (rows, slots).
ffi::Error histograms(ffi::ThreadPool pool, ffi::AnyBuffer codes, Integers lengths, int32_t bits,
                      bool by_rank, ffi::Result<Integers> counts) {
  const size_t slots = counts->element_count() / std::max<size_t>(lengths.element_count(), 1);
  if (slots > INT32_MAX) return shape_error();
  const auto parse = [&](const auto& /*kernels*/, int64_t index, auto row, Scratch& scratch) {
    histogram(row, static_cast<int>(slots), by_rank, counts->typed_data() + index * slots, scratch);
  };
  return for_each_row(pool, codes, lengths, bits, parse);
}

// Finds the samples at `ranks` in each sorted row. `ranks` and `found` have shape (rows, count).
ffi::Error selections(ffi::ThreadPool pool, ffi::AnyBuffer samples, Integers lengths,
                      ffi::BufferR2<ffi::S32> ranks, ffi::Result<ffi::AnyBuffer> found) {
  const auto shape = samples.dimensions();
  const auto type = samples.element_type();
  const int64_t rows = lengths.element_count(), count = ranks.dimensions()[1];
  if (shape.size() != 2 || shape[0] != rows || ranks.dimensions()[0] != rows || count > INT32_MAX ||
      (type != ffi::F32 && type != ffi::F64) || found->element_type() != type ||
      found->element_count() != ranks.element_count()) {
    return shape_error();
  }
  const int64_t width = shape[1];
  const auto select_as = [&](auto bits) {
    using Bits = decltype(bits);
    return run_on_pool(pool, rows, width, [&](int64_t index, Scratch& scratch) {
      order_statistics(static_cast<const Bits*>(samples.untyped_data()) + index * width,
                       length_of(lengths, index, width), ranks.typed_data() + index * count,
                       static_cast<int>(count),
                       static_cast<Bits*>(found->untyped_data()) + index * count, scratch);
    });
  };
  return type == ffi::F32 ? select_as(int32_t{}) : select_as(int64_t{});
}

// Binds the arguments that every handler starts with: the thread pool, the rows and their lengths.
auto bind_rows() {
  return ffi::Ffi::Bind().Ctx<ffi::ThreadPool>().Arg<ffi::AnyBuffer>().Arg<Integers>();
}

}  // namespace

JAXLZ_EXPORT XLA_FFI_Error* jaxlz_phrases(XLA_FFI_CallFrame* call_frame);
XLA_FFI_DEFINE_HANDLER_SYMBOL(jaxlz_phrases, phrases,
                              bind_rows()
                                  .Arg<ffi::AnyBuffer>()
                                  .Attr<int32_t>("bits")
                                  .Attr<int32_t>("letter_bits")
                                  .Attr<int32_t>("lag")
                                  .Ret<Integers>()
                                  .Ret<ffi::Buffer<ffi::PRED>>());

JAXLZ_EXPORT XLA_FFI_Error* jaxlz_links(XLA_FFI_CallFrame* call_frame);
XLA_FFI_DEFINE_HANDLER_SYMBOL(jaxlz_links, links,
                              bind_rows()
                                  .Attr<int32_t>("bits")
                                  .Attr<bool>("incoming")
                                  .Attr<bool>("outgoing")
                                  .Attr<bool>("self_loops")
                                  .Attr<bool>("by_rank")
                                  .Ret<Integers>()
                                  .Ret<Integers>()
                                  .Ret<Integers>()
                                  .Ret<Integers>());

JAXLZ_EXPORT XLA_FFI_Error* jaxlz_words(XLA_FFI_CallFrame* call_frame);
XLA_FFI_DEFINE_HANDLER_SYMBOL(
    jaxlz_words, words, bind_rows().Attr<int32_t>("bits").Attr<bool>("overlap").Ret<Integers>());

JAXLZ_EXPORT XLA_FFI_Error* jaxlz_histogram(XLA_FFI_CallFrame* call_frame);
XLA_FFI_DEFINE_HANDLER_SYMBOL(
    jaxlz_histogram, histograms,
    bind_rows().Attr<int32_t>("bits").Attr<bool>("by_rank").Ret<Integers>());

JAXLZ_EXPORT XLA_FFI_Error* jaxlz_select(XLA_FFI_CallFrame* call_frame);
XLA_FFI_DEFINE_HANDLER_SYMBOL(jaxlz_select, selections,
                              bind_rows().Arg<ffi::BufferR2<ffi::S32>>().Ret<ffi::AnyBuffer>());

// These return the version of XLA's FFI that the handlers were compiled for.
JAXLZ_EXPORT int jaxlz_ffi_major() { return XLA_FFI_API_MAJOR; }
JAXLZ_EXPORT int jaxlz_ffi_minor() { return XLA_FFI_API_MINOR; }

// Returns the name of the instruction set in use.
JAXLZ_EXPORT const char* jaxlz_variant() { return chosen_variant().load()->name; }

// Switches to the named instruction set, for tests. Returns false if this processor lacks it.
JAXLZ_EXPORT bool jaxlz_use_variant(const char* name) {
  for (const Variant* variant : usable_variants()) {
    if (std::string_view(variant->name) != name) continue;
    chosen_variant() = variant;
    return true;
  }
  return false;
}

}  // namespace jaxlz
