// The ways to multiply features. With quantised features, all give the same integers.
#ifndef TF_OPS_CORRELATION_CORRELATION_ARITHMETIC_H_
#define TF_OPS_CORRELATION_CORRELATION_ARITHMETIC_H_

#include "tf_ops/correlation/correlation_math.h"
#include "tf_ops/runtime/simd.h"

namespace flowinpaint {
inline namespace FLOWINPAINT_TARGET {

// An arithmetic says how channels are packed into words, and how words are multiplied. Sums run
// over the words in order, so a score has the same bits wherever it is computed.
template <typename Number>
struct FloatArithmetic {
  using T = Number;
  using Word = T;
  static constexpr int kChannelsPerWord = 1;

  // A gain of -1 means no quantisation.
  FLOWINPAINT_INLINE static Word Pack(const T* channels, int64_t, T gain) {
    return gain < 0 ? *channels : Quantize(*channels, gain);
  }
  FLOWINPAINT_INLINE static Vec<Word> AddToStart(Vec<Word> start, Vec<Word>) { return start; }
  FLOWINPAINT_INLINE static Vec<Word> PrepareOther(Vec<Word> other) { return other; }
  FLOWINPAINT_INLINE static Vec<Word> MultiplyAdd(Vec<Word> sum, Vec<Word> own, Vec<Word> other) {
    return sum + own * other;
  }
};

// Packs kChannels signed integers into a word. Its heirs multiply in assembly, so that the rest of
// their file runs on a CPU that lacks their instruction.
template <int kChannels>
struct PackedIntegers {
  using T = float;
  using Word = int32_t;
  using Words = Vec<Word>;
  static constexpr int kChannelsPerWord = kChannels;

  FLOWINPAINT_INLINE static Word Pack(const T* channels, int64_t available, T gain) {
    constexpr int kBits = 32 / kChannels;
    uint32_t word = 0;
    for (int c = 0; c < kChannels; ++c) {
      const int value = c < available ? static_cast<int>(Quantize(channels[c], gain)) : 0;
      word |= static_cast<uint32_t>(value & ((1 << kBits) - 1)) << (kBits * c);
    }
    return static_cast<Word>(word);
  }
  FLOWINPAINT_INLINE static Words AddToStart(Words start, Words) { return start; }
  FLOWINPAINT_INLINE static Words PrepareOther(Words other) { return other; }
};

#if defined(__AVX2__) && !defined(__AVX512F__)
// AVX2's product of bytes saturates, so this multiplies pairs of 16-bit numbers.
struct PairArithmetic : PackedIntegers<2> {
  FLOWINPAINT_INLINE static Words MultiplyAdd(Words sum, Words own, Words other) {
    // One statement, or the compiler keeps many products alive and spills the sums.
    Words::Raw result = sum.raw, product;
    asm("vpmaddwd %3, %2, %1\n\tvpaddd %1, %0, %0"
        : "+x"(result), "=x"(product)
        : "x"(other.raw), "xm"(own.raw));
    return Words::From(result);
  }
};
#endif

#if defined(__AVX512F__) || (defined(__AVX2__) && defined(FLOWINPAINT_ASSEMBLES_AVX_VNNI))
#define FLOWINPAINT_BYTE_ARITHMETIC
// VNNI multiplies unsigned bytes by signed ones. So the other frame is raised by 128, and each sum
// starts at -128 times its own channels.
struct ByteArithmetic : PackedIntegers<4> {
  static constexpr Word kSignBits = static_cast<Word>(0x80808080u);

  FLOWINPAINT_INLINE static Words AddToStart(Words start, Words own) {
    return start - MultiplyAdd(0, own, kSignBits);
  }
  FLOWINPAINT_INLINE static Words PrepareOther(Words other) { return other ^ kSignBits; }
  FLOWINPAINT_INLINE static Words MultiplyAdd(Words sum, Words own, Words other) {
    Words::Raw result = sum.raw;
#ifdef __AVX512F__
    asm("vpdpbusd %2, %1, %0" : "+v"(result) : "v"(other.raw), "v"(own.raw));
#else
    asm("%{vex%} vpdpbusd %2, %1, %0" : "+x"(result) : "x"(other.raw), "xm"(own.raw));
#endif
    return Words::From(result);
  }
};
#elif defined(__aarch64__)
#define FLOWINPAINT_BYTE_ARITHMETIC
struct ByteArithmetic : PackedIntegers<4> {
  FLOWINPAINT_INLINE static Words MultiplyAdd(Words sum, Words own, Words other) {
    Words::Raw result = sum.raw;
    asm(
#ifndef __ARM_FEATURE_DOTPROD
        ".arch armv8.2-a+dotprod\n\t"  // For the assembler alone: the compiler keeps its baseline.
#endif
        "sdot %0.4s, %1.16b, %2.16b"
        : "+w"(result)
        : "w"(own.raw), "w"(other.raw));
    return Words::From(result);
  }
};
#endif

}  // namespace FLOWINPAINT_TARGET
}  // namespace flowinpaint

#endif  // TF_OPS_CORRELATION_CORRELATION_ARITHMETIC_H_
