// Sharing rows between the calling thread and a pool that may be busy, or may be running us.
#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <cstdint>
#include <functional>
#include <memory>
#include <mutex>
#include <new>
#include <thread>
#include <utility>

#include "scratch.h"

namespace jaxlz {

// Every thread takes rows until none is left, the caller too. So the caller only ever waits for
// rows that are under way, and a helper that starts late finds nothing to do.
class RowQueue {
 public:
  using Work = std::function<void(int64_t row, Scratch&)>;

  // Whether there was memory for every row.
  template <class Pool>
  static bool run(Pool& pool, int64_t rows, int64_t width, Work work) {
    const int64_t grain = std::max<int64_t>(kSymbolsAtOnce / std::max<int64_t>(width, 1), 1);
    const auto queue = std::make_shared<RowQueue>(rows, grain, std::move(work));
    const int64_t threads = std::min({pool.num_threads(), rows, rows * width / kSymbolsPerThread});
    try {
      for (int64_t helper = 1; helper < threads; ++helper)
        pool.Schedule([queue] { queue->drain(); });
    } catch (const std::bad_alloc&) {  // the helpers so far hold rows, so this must not unwind
      queue->out_of_memory_ = true;
    }
    queue->drain();
    queue->wait();
    return !queue->out_of_memory_;
  }

  RowQueue(int64_t rows, int64_t grain, Work work)
      : rows_(rows), grain_(grain), work_(std::move(work)), unfinished_(rows) {}

 private:
  static constexpr int64_t kSymbolsAtOnce = 4096, kSymbolsPerThread = 16384;
  static constexpr size_t kBytesKept = size_t{32} << 20;

  void drain() {
    thread_local Scratch scratch;
    for (int64_t first = 0; (first = next_.fetch_add(grain_)) < rows_;) {
      const int64_t stop = std::min(first + grain_, rows_);
      try {
        for (int64_t row = first; row < stop && !out_of_memory_; ++row) work_(row, scratch);
      } catch (const std::bad_alloc&) {
        out_of_memory_ = true;
      }
      if (unfinished_.fetch_sub(stop - first) == stop - first) {
        const std::scoped_lock lock(mutex_);
        finished_.notify_one();
      }
    }
    scratch.limit(kBytesKept);
  }

  void wait() {
    // A window takes less time than falling asleep and waking up.
    const auto patience = std::chrono::steady_clock::now() + std::chrono::microseconds(100);
    while (unfinished_ > 0 && std::chrono::steady_clock::now() < patience) {
      std::this_thread::yield();
    }
    std::unique_lock lock(mutex_);
    finished_.wait(lock, [this] { return unfinished_ == 0; });
  }

  int64_t rows_, grain_;
  Work work_;
  std::atomic<int64_t> next_ = 0, unfinished_;
  std::atomic<bool> out_of_memory_ = false;
  std::mutex mutex_;
  std::condition_variable finished_;
};

}  // namespace jaxlz
