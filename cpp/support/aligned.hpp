#pragma once

#include <sys/mman.h>

#include <cstddef>
#include <cstdint>
#include <new>
#include <vector>

namespace hydrolattice {

// Cache-line alignment serves the widest vectors, and lets one FFTW plan run on any buffer.
template <class T>
struct AlignedAllocator {
  using value_type = T;
  static constexpr std::align_val_t alignment{64};

  AlignedAllocator() = default;
  template <class U>
  AlignedAllocator(const AlignedAllocator<U>&) {}

  T* allocate(std::size_t count) {
    const std::size_t bytes = count * sizeof(T);
    void* const data = ::operator new(bytes, alignment);
#ifdef MADV_HUGEPAGE
    // A large ring's work arrays are new in every slice of time, and small pages are slow to map.
    const std::uintptr_t page = reinterpret_cast<std::uintptr_t>(data) / 4096 * 4096;
    if (bytes >= 1 << 22) madvise(reinterpret_cast<void*>(page), bytes, MADV_HUGEPAGE);
#endif
    return static_cast<T*>(data);
  }
  void deallocate(T* data, std::size_t) { ::operator delete(data, alignment); }
  friend bool operator==(AlignedAllocator, AlignedAllocator) { return true; }
  friend bool operator!=(AlignedAllocator, AlignedAllocator) { return false; }
};

template <class T>
using AlignedVector = std::vector<T, AlignedAllocator<T>>;

}  // namespace hydrolattice
