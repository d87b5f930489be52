// The PUs: when each is on, and the signal of one that keeps within a channel.
// The channels tile the band from its low edge, and a frame is one sample of each.
#pragma once
#include <random>

#include "fft.hpp"
#include "transmitters.hpp"

// One PU is on from edges[0] to edges[1], from [2] to [3], and so on.
class Traffic {
public:
    // Gives the length of the next time on or off, from a draw with a mean of 1.
    using Length = std::function<Tick(bool on, double draw)>;
    using Note = std::function<void(Tick from, Tick to)>;

    Traffic(unsigned seed, Tick start, Length length, Note note)
        : random_(seed), start_(start), length_(length), note_(note) {}

    // The number of the next edge; it is odd while the PU is on.
    size_t edgeAfter(Tick tick) {
        while (edges.empty() || edges.back() <= tick) {
            const Tick length = length_(edges.size() % 2, std::exponential_distribution<>()(random_));
            edges.push_back((edges.empty() ? start_ : edges.back()) + length);
            if (edges.size() % 2 == 0) note_(edges.end()[-2], edges.back());
        }
        return std::upper_bound(edges.begin(), edges.end(), tick) - edges.begin();
    }
    Tick samplesOn(Tick from, Tick to) {
        Tick total = 0;
        while (from < to) {
            const size_t edge = edgeAfter(from);
            const Tick until = std::min(edges[edge], to);
            total += edge % 2 * (until - from), from = until;
        }
        return total;
    }

    std::vector<Tick> edges;

private:
    std::mt19937 random_;
    Tick start_;
    Length length_;
    Note note_;
};

// A multisine with random phases, much like OFDM, over the middle 80% of a channel. It rises and
// falls as the running sum of a Blackman window, which is at half its height on the PU's edge.
class ChannelSignal {
public:
    ChannelSignal(int channels, unsigned seed) : channels_(channels), ramp_(RAMP_FRAMES * channels) {
        std::mt19937 random(seed);
        Fft fft(PERIOD);
        const Tick side = 0.4 * PERIOD / channels;
        for (Tick bin = -side; bin <= side; bin++) {
            const Sample line = std::polar<float>(1 / std::sqrt(2 * side + 1), random() * 2 * M_PI / 0x1p32);
            fft.real[bin & (PERIOD - 1)] = line.real(), fft.imag[bin & (PERIOD - 1)] = line.imag();
        }
        fft.run();
        for (Tick i = 0; i < PERIOD; i++)
            signal_[Tick(fft.frequency(i) * PERIOD) & (PERIOD - 1)] = {fft.real[i], fft.imag[i]};
        for (int i = 0; i < 2 * channels; i++) turns_.push_back(std::polar<float>(1, M_PI * i / channels));
        for (size_t i = 0; i < ramp_.size(); i++) {
            const double x = 2 * M_PI * i / ramp_.size();
            ramp_[i] = (0.42 * x - 0.5 * std::sin(x) + 0.04 * std::sin(2 * x)) / (0.84 * M_PI);
        }
    }

    // This channel's signal at power 1.
    Sample at(int channel, Tick tick) const {
        const Tick cycle = turns_.size(), turn = tick % cycle * (2 * channel + 1 + channels_) % cycle;
        return signal_[(tick + PERIOD / channels_ * channel) & (PERIOD - 1)] * turns_[turn];
    }

    // Adds this channel's PU to the `count` samples from `first`.
    void add(int channel, Traffic &traffic, float amplitude, Tick first, Sample *out, Tick count) const {
        const Tick half = ramp_.size() / 2, end = first + count;
        const auto risen = [&](Tick at) { return at >= half ? 1 : at < -half ? 0 : ramp_[at + half]; };
        const size_t last = traffic.edgeAfter(end + half);
        for (size_t edge = traffic.edgeAfter(first - half) / 2 * 2; edge < last; edge += 2) {
            const Tick on = traffic.edges[edge], off = traffic.edges[edge + 1];
            const Tick from = std::max(first, on - half), to = std::min(end, off + half);
            for (Tick tick = from; tick < to; tick++)
                out[tick - first] += amplitude * (risen(tick - on) - risen(tick - off)) * at(channel, tick);
        }
    }

private:
    static constexpr Tick PERIOD = 1 << 18, RAMP_FRAMES = 32;
    const int channels_;
    std::vector<float> ramp_;
    Samples signal_ = Samples(PERIOD), turns_;
};
