// Defines the kernels for one instruction set, as a `Variant`.
//
// build.py compiles this file once for each instruction set, with that set's name in JAXLZ_VARIANT.
// The compilation for avx2, for example, defines `avx2_variant`. variants.cc chooses among them at
// run time.
#include "links.h"
#include "phrases.h"

#define JAXLZ_DEFINE(name)             \
  extern const Variant name##_variant; \
  const Variant name##_variant = {#name, {phrases, links<uint8_t>}, {phrases, links<uint32_t>}}
#define JAXLZ_EXPAND_AND_DEFINE(name) JAXLZ_DEFINE(name)

namespace jaxlz {

JAXLZ_EXPAND_AND_DEFINE(JAXLZ_VARIANT);

}  // namespace jaxlz
