cmake_minimum_required(VERSION 3.18...4.1)
project(hydrolattice LANGUAGES CXX)

option(HYDROLATTICE_WERROR "Treat compiler warnings as errors" OFF)
option(HYDROLATTICE_SANITIZE "Build with the address and undefined-behaviour sanitizers" OFF)
option(HYDROLATTICE_WIDE "Add the eight-lane code in plain instructions, to test it anywhere" OFF)

if(NOT CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
  message(FATAL_ERROR "hydrolattice needs GCC or Clang, for their vector types")
endif()

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
# Link-time optimisation could move wide instructions into baseline code.
set(CMAKE_INTERPROCEDURAL_OPTIMIZATION OFF)
# Headers take longer to compile than most sources, so each target is built as one file.
set(CMAKE_UNITY_BUILD ON CACHE BOOL "Build each target as one file")
set(CMAKE_UNITY_BUILD_BATCH_SIZE 0)

find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)
find_package(Threads REQUIRED)

include_directories(cpp)
add_compile_options(-Wall -Wextra -Wshadow -ffp-contract=off -fno-math-errno)
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  # It keeps neighbouring rows in registers, and spills the sums to make room.
  add_compile_options(-fno-predictive-commoning)
endif()
if(HYDROLATTICE_WERROR)
  add_compile_options(-Werror)
endif()
if(HYDROLATTICE_SANITIZE)
  add_compile_options(-O1 -g1 -fsanitize=address,undefined -fno-sanitize-recover=all)
  add_link_options(-fsanitize=address,undefined)
endif()

set(plain_sources
    cpp/amplitude/dynamics.cpp
    cpp/amplitude/exponential_step.cpp
    cpp/amplitude/exponential_weights.cpp
    cpp/amplitude/linear.cpp
    cpp/amplitude/spectral_grid.cpp
    cpp/amplitude/steady.cpp
    cpp/continuation/matrix.cpp
    cpp/continuation/monodromy.cpp
    cpp/continuation/shooting.cpp
    cpp/continuation/small_eigenvalues.cpp
    cpp/fft/fftw.cpp
    cpp/lattice/orbit_wave.cpp
    cpp/lattice/problem.cpp
    cpp/dispatch/dispatch.cpp
    cpp/stepping/adams.cpp
    cpp/support/polynomial.cpp
    cpp/theory/coefficients.cpp
    cpp/theory/envelope.cpp
    cpp/theory/general_onset.cpp
    cpp/theory/general_ring.cpp
    cpp/theory/plain_ring.cpp
    cpp/theory/scan_point.cpp
    cpp/theory/sites.cpp
    cpp/theory/stability.cpp
    cpp/theory/stencil.cpp
    cpp/theory/wave_operator.cpp)
set(vector_sources
    cpp/amplitude/adaptive_step.cpp
    cpp/amplitude/advance.cpp
    cpp/amplitude/fixed_step.cpp
    cpp/amplitude/rates.cpp
    cpp/lattice/multistep.cpp
    cpp/lattice/sums.cpp
    cpp/dispatch/entry_points.cpp)

pybind11_add_module(_core
    cpp/bindings/module.cpp
    cpp/bindings/register_amplitude.cpp
    cpp/bindings/register_continuation.cpp
    cpp/bindings/register_lattice.cpp
    cpp/bindings/register_orbit.cpp
    cpp/bindings/register_theory.cpp)
target_compile_options(_core PRIVATE -O1)  # the bindings hold no hot loop
add_library(plain OBJECT ${plain_sources})
target_link_libraries(_core PRIVATE plain Threads::Threads)

# Of a standard-library template built several times, the linker keeps the first copy. So the sets
# are linked from narrowest to widest, after the plain code, and no caller gets a wider copy.
function(add_instruction_set name lanes)
  add_library(${name} STATIC ${vector_sources})
  target_compile_definitions(${name} PRIVATE HL_ISA=${name} HL_LANES=${lanes})
  target_compile_options(${name} PRIVATE ${ARGN})
  target_link_libraries(_core PRIVATE ${name})
endfunction()

add_instruction_set(baseline 2)
if(HYDROLATTICE_WIDE)
  add_instruction_set(wide 8 -O1 -Wno-psabi)
  target_compile_definitions(plain PRIVATE HL_HAS_WIDE)
endif()
include(CheckCXXSymbolExists)
check_cxx_symbol_exists(__x86_64__ "" HYDROLATTICE_X86_64)
if(HYDROLATTICE_X86_64)
  add_instruction_set(avx2 4 -mavx2 -mfma)
  add_instruction_set(avx512 8 -mavx2 -mfma -mavx512f -mavx512dq)
  target_compile_definitions(plain PRIVATE HL_HAS_AVX)
endif()

install(TARGETS _core DESTINATION hydrolattice)
