// Tests the kernels on Windows, for .ci/windows. With -DJAXLZ_PROPERTIES, this file is the property
// tests as a DLL. Without it, it is a program that loads that DLL and the kernels' library.
#ifdef JAXLZ_PROPERTIES

__declspec(dllexport) int main(int count, char** arguments);
#include "properties.cc"

#else

#include <windows.h>

#include <cstdio>
#include <cstdlib>

// Loads a function as ctypes does, without searching the PATH for the DLLs that `library` needs.
template <class Function>
Function* find(const char* library, const char* name) {
  const HMODULE module = LoadLibraryExA(library, nullptr, LOAD_LIBRARY_SEARCH_DEFAULT_DIRS);
  const FARPROC found = module ? GetProcAddress(module, name) : nullptr;
  if (found) return reinterpret_cast<Function*>(found);
  std::printf("%s of %s does not load: error %lu\n", name, library, GetLastError());
  std::exit(1);
}

// The arguments are the names of the handlers.
int main(int count, char** arguments) {
  for (int k = 1; k < count; ++k) find<void>("kernels.dll", arguments[k]);
  std::printf("the library loads, with %d handlers, on: %s\n", count - 1,
              find<const char*()>("kernels.dll", "jaxlz_variant")());
  const char* cases[] = {"properties", "3000"};
  return find<int(int, const char**)>("properties.dll", "main")(2, cases);
}

#endif
