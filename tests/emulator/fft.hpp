// A radix-2 FFT by decimation in frequency. Its bins come out in bit-reversed order.
#pragma once
#include <cmath>
#include <vector>

class Fft {
public:
    // Of the least power of two that is at least `least`.
    explicit Fft(size_t least) {
        while (size < least) size *= 2;
        real.resize(size), imag.resize(size), cos_.resize(size), sin_.resize(size);
        for (size_t half = 1; half < size; half *= 2)
            for (size_t i = 0; i < half; i++)
                cos_[half + i] = std::cos(M_PI * i / half), sin_[half + i] = -std::sin(M_PI * i / half);
    }
    // Transforms `real` and `imag` in place.
    void run() {
        for (size_t half = size / 2; half; half /= 2)
            for (size_t at = 0; at < size; at += 2 * half)
                butterflies(&real[at], &imag[at], &real[at + half], &imag[at + half], half);
    }
    // Of the bin at this place, in cycles per sample from -1/2 on.
    double frequency(size_t place) const {
        double cycles = 0;
        for (size_t bit = 1; bit < size; bit *= 2) cycles += place & bit ? 0.5 / bit : 0;
        return cycles - (cycles >= 0.5);
    }

    size_t size = 1;
    std::vector<float> real, imag;

private:
    using Rail = float *__restrict;
    void butterflies(Rail ar, Rail ai, Rail br, Rail bi, size_t half) const {
        const float *c = &cos_[half], *s = &sin_[half];
        for (size_t i = 0; i < half; i++) {
            const float r = ar[i] - br[i], m = ai[i] - bi[i];
            ar[i] += br[i], ai[i] += bi[i];
            br[i] = r * c[i] - m * s[i], bi[i] = r * s[i] + m * c[i];
        }
    }
    std::vector<float> cos_, sin_;
};
