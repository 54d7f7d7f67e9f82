// Scores every displacement of one image in tiles, and keeps only the leaders of each projection.
//
// A block takes kBlockPixels pixels of one row. For kBlockShifts values of dx at a time, it goes
// through every dy and brings that row of the other frame into shared memory. A thread scores 4
// pixels at 8 values of dx in registers: 32 products from 15 words, as its sums share diagonals.
#ifndef TF_OPS_CORRELATION_CORRELATION_SEARCH_CUH_
#define TF_OPS_CORRELATION_CORRELATION_SEARCH_CUH_

#include <type_traits>

#include "tf_ops/correlation/correlation_math.h"
#include "tf_ops/gpu/scores.cuh"

namespace flowinpaint {

constexpr int kThreadPixels = 4, kThreadShifts = 8;
constexpr int kBlockPixels = 64, kBlockShifts = 64;
constexpr int kPixelGroups = kBlockPixels / kThreadPixels;
constexpr int kShiftGroups = kBlockShifts / kThreadShifts;
constexpr int kSearchThreads = kPixelGroups * kShiftGroups;
// The words in shared memory at once: all 64 channels, if they are int8.
constexpr int kStageWords = 16;

// A word is one float or double, or four int8 channels. Scores have the type of their words.
template <typename Word>
FLOWINPAINT_DEVICE Word MultiplyAdd(Word sum, Word own, Word other) {
  if constexpr (std::is_integral_v<Word>) {
    return __dp4a(own, other, sum);
  } else {
    return sum + own * other;
  }
}

// Below every score, even after a score is added to it.
template <typename Word>
FLOWINPAINT_DEVICE Word BelowAllScores() {
  if constexpr (std::is_integral_v<Word>) {
    return -(1 << 30);
  } else {
    return -INFINITY;
  }
}

// The highest score so far along one axis, and the TieRank() of its displacement.
template <typename Word>
struct Leader {
  Word score;
  int rank;

  FLOWINPAINT_DEVICE static Leader None() { return {BelowAllScores<Word>(), 0}; }

  FLOWINPAINT_DEVICE void Offer(const Leader& rival) {
    if (rival.score > score) {
      *this = rival;
    } else if (rival.score == score) {
      rank = Min(rank, rival.rank);
    }
  }
};

// Two frames as [row][word][column], so that a warp reads one line.
template <typename Word>
struct PackedFrames {
  int64_t height, width, words;
  const Word* own;
  const Word* other;

  FLOWINPAINT_INLINE int64_t BlocksPerRow() const { return CeilDiv<int64_t>(width, kBlockPixels); }
};

template <typename Word, int kColumns>
struct Stage {
  static_assert(kColumns <= kSearchThreads);
  Quad<Word> lines[kStageWords][kColumns / 4];

  // A thread to each column, from `left` on. Those outside the frame are zero.
  FLOWINPAINT_DEVICE void Load(const Word* first_line, int64_t width, int64_t left, int words) {
    const int column = threadIdx.x;
    if (column >= kColumns) return;
    const int64_t x = left + column;
    const bool inside = x >= 0 && x < width;
#pragma unroll 4
    for (int word = 0; word < words; ++word) {
      lines[word][column / 4].at[column % 4] = inside ? first_line[word * width + x] : 0;
    }
  }
};

template <typename Word>
struct SearchMemory {
  Stage<Word, kBlockPixels> own;
  Stage<Word, kBlockPixels + kBlockShifts> other;
  Leader<Word> over_dx[kShiftGroups][kBlockPixels];
};

// Adds a stage's products to a thread's sums. `pixel` and `shift` are its first within the block.
template <typename Word>
FLOWINPAINT_DEVICE void MultiplyStage(const SearchMemory<Word>& shared, int words, int pixel,
                                      int shift, Word (&sums)[kThreadPixels][kThreadShifts]) {
  static_assert(kThreadPixels == 4 && kThreadShifts == 8, "One quad meets three");
#pragma unroll 2
  for (int word = 0; word < words; ++word) {
    const Quad<Word> own = shared.own.lines[word][pixel / 4];
    const Quad<Word>* line = &shared.other.lines[word][(pixel + shift) / 4];
    const Quad<Word> other[] = {line[0], line[1], line[2]};
#pragma unroll
    for (int p = 0; p < kThreadPixels; ++p) {
#pragma unroll
      for (int s = 0; s < kThreadShifts; ++s) {
        sums[p][s] = MultiplyAdd(sums[p][s], own.at[p], other[(p + s) / 4].at[(p + s) % 4]);
      }
    }
  }
}

// With `entry` an index into [H, W, 2d], the sink gets:
//   SetOverDy(entry, leader)            once for each pixel and dx;
//   OfferOverDx(entry, leader, first)   for each pixel and dy, once per kBlockShifts values of dx,
//                                       always from the same thread;
//   SetBest(pixel, displacement)        once for each pixel.
template <typename Word, typename Sink>
__global__ void __launch_bounds__(kSearchThreads)
    SearchKernel(PackedFrames<Word> frames, int radius, Sink sink) {
  SearchMemory<Word>& shared = SharedMemory<SearchMemory<Word>>();
  const int64_t width = frames.width, y = blockIdx.x / frames.BlocksPerRow();
  const int64_t left = blockIdx.x % frames.BlocksPerRow() * kBlockPixels;
  const int pixels = Min<int64_t>(kBlockPixels, width - left), thread = threadIdx.x;
  const int pixel = thread % kPixelGroups * kThreadPixels;
  const int shift = thread / kPixelGroups * kThreadShifts;
  const auto entry = [&](int column, int step) {
    return (y * width + left + column) * 2 * radius + radius + step;
  };

  // Each of the first threads also follows one pixel's best displacement.
  Word best_score = BelowAllScores<Word>();
  Displacement best = {0, 0};
  bool own_is_loaded = false;

  for (int low_dx = -radius; low_dx < radius; low_dx += kBlockShifts) {
    const int high_dx = Min(low_dx + kBlockShifts, radius) - 1, dx = low_dx + shift;
    const bool reaches_frame = left + pixels + high_dx > 0 && left + low_dx < width;
    Leader<Word> over_dy[kThreadPixels][kThreadShifts];
#pragma unroll
    for (int i = 0; i < kThreadPixels * kThreadShifts; ++i) {
      over_dy[i / kThreadShifts][i % kThreadShifts] = Leader<Word>::None();
    }

    for (int dy = -radius; dy < radius; ++dy) {
      const bool inside = reaches_frame && y + dy >= 0 && y + dy < frames.height;
      Word sums[kThreadPixels][kThreadShifts];
#pragma unroll
      for (int i = 0; i < kThreadPixels * kThreadShifts; ++i) {
        const int s = i % kThreadShifts;
        sums[i / kThreadShifts][s] = dx + s <= high_dx ? 0 : BelowAllScores<Word>();
      }

      // Outside the frame every score is zero, and the shortest dx wins.
      Leader<Word> over_dx = {0, static_cast<int>(TieRank(Clamp(0, low_dx, high_dx)))};
      if (inside) {
        for (int64_t word = 0; word < frames.words; word += kStageWords) {
          const int words = Min<int64_t>(kStageWords, frames.words - word);
          const int64_t line = (y * frames.words + word) * width;
          if (word > 0) __syncthreads();
          if (!own_is_loaded) shared.own.Load(frames.own + line, width, left, words);
          shared.other.Load(frames.other + (line + dy * frames.words * width), width, left + low_dx,
                            words);
          __syncthreads();
          MultiplyStage(shared, words, pixel, shift, sums);
        }
        own_is_loaded = frames.words <= kStageWords;

#pragma unroll
        for (int p = 0; p < kThreadPixels; ++p) {
          Leader<Word> leader = Leader<Word>::None();
#pragma unroll
          for (int s = 0; s < kThreadShifts; ++s) {
            leader.Offer({sums[p][s], static_cast<int>(TieRank(dx + s))});
          }
          shared.over_dx[shift / kThreadShifts][pixel + p] = leader;
        }
        __syncthreads();
        if (thread < pixels) {
          over_dx = Leader<Word>::None();
          for (const auto& group : shared.over_dx) over_dx.Offer(group[thread]);
        }
      }

#pragma unroll
      for (int i = 0; i < kThreadPixels * kThreadShifts; ++i) {
        const int p = i / kThreadShifts, s = i % kThreadShifts;
        over_dy[p][s].Offer({sums[p][s], static_cast<int>(TieRank(dy))});
      }
      if (thread < pixels) {
        sink.OfferOverDx(entry(thread, dy), over_dx, low_dx == -radius);
        const Displacement rival = {StepOfRank(over_dx.rank), dy};
        if (over_dx.score > best_score || (over_dx.score == best_score && WinsTie(rival, best))) {
          best_score = over_dx.score;
          best = rival;
        }
      }
    }

#pragma unroll
    for (int i = 0; i < kThreadPixels * kThreadShifts; ++i) {
      const int p = i / kThreadShifts, s = i % kThreadShifts;
      if (pixel + p < pixels && dx + s <= high_dx) {
        sink.SetOverDy(entry(pixel + p, dx + s), over_dy[p][s]);
      }
    }
  }
  if (thread < pixels) sink.SetBest(y * width + left + thread, best);
}

template <typename Word, typename Sink>
void Search(Gpu& gpu, const PackedFrames<Word>& frames, int radius, const Sink& sink) {
  const Grid grid = {frames.height * frames.BlocksPerRow(), kSearchThreads,
                     sizeof(SearchMemory<Word>)};
  Launch(gpu, "searching displacements", SearchKernel<Word, Sink>, grid, frames, radius, sink);
}

}  // namespace flowinpaint

#endif  // TF_OPS_CORRELATION_CORRELATION_SEARCH_CUH_
