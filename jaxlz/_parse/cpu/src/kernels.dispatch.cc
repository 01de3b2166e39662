// Compiled once for each instruction set, which JAXLZ_VARIANT names.
#include "links.h"
#include "phrases.h"

#define JAXLZ_DEFINE(name)             \
  extern const Variant name##_variant; \
  const Variant name##_variant = {#name, {phrases, links<uint8_t>}, {phrases, links<uint32_t>}}
#define JAXLZ_EXPAND_AND_DEFINE(name) JAXLZ_DEFINE(name)

namespace jaxlz {

JAXLZ_EXPAND_AND_DEFINE(JAXLZ_VARIANT);

}  // namespace jaxlz
