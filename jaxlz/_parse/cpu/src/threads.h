// Shares the rows of a batch between the calling thread and the threads of a pool.
//
// The pool may be busy, and the caller may itself be one of its threads, so the caller must never
// wait for a task to start. Instead every thread, including the caller, takes rows from a common
// queue until none is left. The caller then waits only for rows that are under way, and a task that
// starts late finds nothing to do.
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

// The rows of one call. The pool's tasks share ownership of the queue, since they may outlive the
// call.
class RowQueue {
 public:
  using Work = std::function<void(int64_t row, Scratch&)>;

  // Calls `work` for each of `rows` rows of `width` symbols. Returns false if memory ran out.
  template <class Pool>
  static bool run(Pool& pool, int64_t rows, int64_t width, Work work) {
    const int64_t rows_per_claim =
        std::max<int64_t>(kSymbolsPerClaim / std::max<int64_t>(width, 1), 1);
    const auto queue = std::make_shared<RowQueue>(rows, rows_per_claim, std::move(work));
    const int64_t threads = std::min({pool.num_threads(), rows, rows * width / kSymbolsPerThread});
    try {
      for (int64_t helper = 1; helper < threads; ++helper)
        pool.Schedule([queue] { queue->drain(); });
    } catch (const std::bad_alloc&) {
      // The tasks that were scheduled may be working on rows, so the exception must not escape.
      queue->out_of_memory_ = true;
    }
    queue->drain();
    queue->wait();
    return !queue->out_of_memory_;
  }

  RowQueue(int64_t rows, int64_t rows_per_claim, Work work)
      : rows_(rows), rows_per_claim_(rows_per_claim), work_(std::move(work)), unfinished_(rows) {}

 private:
  // A thread claims rows with about kSymbolsPerClaim symbols at a time. A batch uses at most one
  // thread for every kSymbolsPerThread symbols.
  static constexpr int64_t kSymbolsPerClaim = 4096, kSymbolsPerThread = 16384;
  // A thread keeps up to this much working memory between calls.
  static constexpr size_t kBytesKept = size_t{32} << 20;

  // Claims rows and works on them, until the queue is empty.
  void drain() {
    thread_local Scratch scratch;
    for (int64_t first = 0; (first = next_.fetch_add(rows_per_claim_)) < rows_;) {
      const int64_t stop = std::min(first + rows_per_claim_, rows_);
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

  // Waits until the other threads have finished the rows that they claimed.
  void wait() {
    // Spin at first, because a typical row takes less time than falling asleep and waking up.
    const auto spin_until = std::chrono::steady_clock::now() + std::chrono::microseconds(100);
    while (unfinished_ > 0 && std::chrono::steady_clock::now() < spin_until) {
      std::this_thread::yield();
    }
    std::unique_lock lock(mutex_);
    finished_.wait(lock, [this] { return unfinished_ == 0; });
  }

  int64_t rows_, rows_per_claim_;
  Work work_;
  std::atomic<int64_t> next_ = 0, unfinished_;
  std::atomic<bool> out_of_memory_ = false;
  std::mutex mutex_;
  std::condition_variable finished_;
};

}  // namespace jaxlz
