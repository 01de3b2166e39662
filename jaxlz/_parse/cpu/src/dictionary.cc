// The dictionary is a tree, in which a word is the child of the word without its last symbol. The
// parse walks down from the root, one step for each symbol. A step to a child that does not exist
// yet adds that child, and ends the word.
//
// The tree is a table of children if the row's symbols span few values, and a hash table otherwise.
#include "dictionary.h"

#include <algorithm>
#include <limits>
#include <type_traits>

namespace jaxlz {
namespace {

// Nodes are numbers. 0 marks a missing child or an empty slot.
constexpr uint32_t kNone = 0, kRoot = 1;

// The node that a step leads to, and whether the step added that node.
struct Step {
  uint32_t node;
  bool added;
};

// Returns an upper bound on the nodes below the root. The tree is largest if the row uses up all
// words of one length before any longer word. `cost` is the number of new symbols in a word.
int64_t most_nodes(int64_t length, int64_t alphabet, bool overlap) {
  alphabet = std::max<int64_t>(std::min(alphabet, length), 2);
  int64_t nodes = overlap ? alphabet : 0, possible = overlap ? alphabet : 1;
  for (int64_t cost = 1; cost <= length; ++cost) {
    possible = std::min(possible * alphabet, length / cost);
    nodes += possible;
    length -= possible * cost;
  }
  return nodes;
}

// A tree for symbols that span few values. Each node has a place for every possible child.
class DenseTree {
 public:
  static constexpr int kWidest = 16;

  DenseTree(int64_t nodes, uint32_t least, uint32_t width, Scratch::Frame& frame)
      : children_(frame.take<uint32_t>(kRoot + (nodes + 1) * width)), least_(least), width_(width) {
    std::fill_n(children_, kRoot + (nodes + 1) * width, kNone);
  }

  // Steps from `node` by `symbol`. A node's number is the index where its children start, so that
  // each step has to wait for only one load.
  Step child(uint32_t node, uint32_t symbol) {
    uint32_t& child = (children_ + (symbol - least_))[node];
    if (child != kNone) return {child, false};
    return {child = newest_ += width_, true};
  }

 private:
  uint32_t* children_;
  uint32_t least_, width_, newest_ = kRoot;
};

// A tree for any symbols. It is a hash table of edges, with linear probing, and is at most two
// thirds full. An edge is a parent and a symbol, and a node is numbered by the slot of the edge
// that leads to it.
class HashedTree {
 public:
  HashedTree(int64_t nodes, Scratch::Frame& frame)
      : slots_(nodes + nodes / 2 + 1), edges_(frame.take<uint64_t>(slots_)) {
    std::fill_n(edges_, slots_, kNone);
  }

  Step child(uint32_t node, uint32_t symbol) {
    const uint64_t edge = uint64_t{node} << 32 | symbol;
    uint64_t slot = hash(edge) * slots_ >> 32;
    while (edges_[slot] != edge && edges_[slot] != kNone) slot = slot + 1 == slots_ ? 0 : slot + 1;
    const bool added = edges_[slot] == kNone;
    edges_[slot] = edge;
    return {static_cast<uint32_t>(kRoot + 1 + slot), added};
  }

 private:
  // The hash has two rounds, since one would send symbols with certain regular spacings to the same
  // slots.
  static uint64_t hash(uint64_t edge) {
    constexpr uint64_t kGoldenRatio = 0x9e3779b97f4a7c15;
    edge *= kGoldenRatio;
    return (edge ^ edge >> 32) * kGoldenRatio >> 32;
  }

  uint64_t slots_;
  uint64_t* edges_;
};

// Reads the row into an empty `tree`, and returns the number of words.
template <class Symbol, class Tree>
int walk(const Row<Symbol>& row, bool overlap, Tree tree) {
  int words = 0;
  uint32_t node = kRoot;
  for (int i = 0; i < row.length; ++i) {
    const Step step = tree.child(node, row.symbols[i]);
    node = step.node;
    if (!step.added) continue;
    ++words;
    node = overlap ? tree.child(kRoot, row.symbols[i]).node : kRoot;
  }
  return words;
}

// Chooses the kind of tree from the range of the row's symbols, and returns the number of words.
template <class Symbol>
int count(const Row<Symbol>& row, bool overlap, Scratch& scratch) {
  if (row.length == 0) return 0;
  // Wide symbols are read as signed numbers, so that those around 0 count as close together.
  using Value = std::conditional_t<sizeof(Symbol) == 1, uint8_t, int32_t>;
  Value least = std::numeric_limits<Value>::max(), most = std::numeric_limits<Value>::min();
  for (int i = 0; i < row.length; ++i) {
    least = std::min(least, static_cast<Value>(row.symbols[i]));
    most = std::max(most, static_cast<Value>(row.symbols[i]));
  }
  const int64_t range = int64_t{most} - least + 1, nodes = most_nodes(row.length, range, overlap);
  Scratch::Frame frame(scratch);
  if (range > DenseTree::kWidest) return walk(row, overlap, HashedTree(nodes, frame));
  return walk(row, overlap, DenseTree(nodes, least, range, frame));
}

}  // namespace

int count_words(const Row<uint8_t>& row, bool overlap, Scratch& scratch) {
  return count(row, overlap, scratch);
}

int count_words(const Row<uint32_t>& row, bool overlap, Scratch& scratch) {
  return count(row, overlap, scratch);
}

}  // namespace jaxlz
