// Working memory that is reused from row to row, because fresh pages cost more than the parse.
//
// A `Scratch` keeps a stack of blocks. A function opens a `Frame` and takes arrays from it, one
// block for each array. When the frame ends, its blocks stay allocated, ready for the next frame.
#pragma once

#include <cstddef>
#include <memory>
#include <new>
#include <vector>

namespace jaxlz {

class Scratch {
 public:
  // A scope that hands out uninitialised arrays, and takes them back when it ends. Frames nest like
  // a stack, and only the innermost one may hand out arrays.
  class Frame {
   public:
    explicit Frame(Scratch& scratch) : scratch_(scratch), outer_(scratch.in_use_) {}
    Frame(const Frame&) = delete;
    Frame& operator=(const Frame&) = delete;
    ~Frame() { scratch_.in_use_ = outer_; }

    template <class T>
    T* take(size_t count) {
      return static_cast<T*>(scratch_.take(count * sizeof(T)));
    }

   private:
    Scratch& scratch_;
    size_t outer_;
  };

  // Frees everything if more than `bytes` are held. No frame may be open.
  void limit(size_t bytes);

 private:
  static constexpr std::align_val_t kAlignment{64};  // This suits the widest vectors.

  struct Release {
    void operator()(void* memory) const { ::operator delete(memory, kAlignment); }
  };

  struct Block {
    std::unique_ptr<void, Release> memory;
    size_t size = 0;
  };

  void* take(size_t bytes);

  std::vector<Block> blocks_;
  size_t in_use_ = 0;
};

}  // namespace jaxlz
