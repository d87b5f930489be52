// What a radio's converters and buffers do to the samples.
#pragma once
#include <cmath>

#include "transmitters.hpp"

// The echo's paths through the radio's filters: a raised cosine with a roll-off of 0.3, sampled
// `fraction` of a sample late. The first path is at tap PULSE_DELAY.
constexpr int PULSE_DELAY = 6;
inline Samples shaped(const Samples &paths, double fraction) {
    Samples taps(paths.size() + 2 * PULSE_DELAY);
    for (int k = 0; k <= 2 * PULSE_DELAY; k++) {
        const double t = k - PULSE_DELAY - fraction + 1e-6, b = 0.3;
        const float pulse = std::sin(M_PI * t) / (M_PI * t) * std::cos(M_PI * b * t) / (1 - 4 * b * b * t * t);
        for (size_t path = 0; path < paths.size(); path++) taps[k + path] += pulse * paths[path];
    }
    return taps;
}

// An integrator that is subtracted from the input. Switched off, it keeps its value.
struct DcRemoval {
    bool automatic = true;
    std::complex<double> mean;

    void run(Sample *samples, Tick count, double alpha) {
        for (Tick i = 0; i < count; i++) {
            const std::complex<double> left = std::complex<double>(samples[i]) - mean;
            if (automatic) mean += alpha * left;
            samples[i] = Sample(left);
        }
    }
};

// The packets on their way to the antenna. A write waits while the radio and the driver are full.
class TxQueue {
public:
    // When there will be room for another packet; 0 if there is now.
    Tick roomAt(Tick now, Tick fifo, Tick frames) {
        while (!packets_.empty() && packets_.front().first <= now) packets_.pop_front();
        Tick inRadio = 0, waiting = packets_.size();
        for (const auto &[end, size] : packets_)
            if ((inRadio += size) <= fifo) waiting--;
        return waiting < frames ? 0 : packets_.front().first + 1;
    }
    void add(Tick end, Tick size) { packets_.emplace_back(end, size); }

private:
    std::deque<std::pair<Tick, Tick>> packets_;
};
