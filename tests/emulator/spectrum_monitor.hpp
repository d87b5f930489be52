// Tells from the radiated samples alone which channel each was on, and how much fell outside it.
#pragma once
#include <condition_variable>
#include <mutex>
#include <numeric>
#include <thread>

#include "fft.hpp"
#include "transmitters.hpp"

// The energy in each channel, of at least `frames` samples of each.
class ChannelSpectrum {
public:
    ChannelSpectrum(int channels, int frames, bool hann) : fft_(channels * frames), energies_(channels) {
        for (size_t i = 0; i < fft_.size; i++) {
            window_.push_back(hann ? 0.5 - 0.5 * std::cos(2 * M_PI * i / fft_.size) : 1);
            channelOf_.push_back((fft_.frequency(i) + 0.5) * channels);
            scale_ += window_[i] * window_[i] * fft_.size;
        }
    }
    size_t size() const { return fft_.size; }
    // As mean powers, of size() samples.
    const std::vector<double> &of(const Sample *x) {
        for (size_t i = 0; i < fft_.size; i++)
            fft_.real[i] = x[i].real() * window_[i], fft_.imag[i] = x[i].imag() * window_[i];
        fft_.run();
        std::fill(energies_.begin(), energies_.end(), 0);
        for (size_t i = 0; i < fft_.size; i++)
            energies_[channelOf_[i]] += fft_.real[i] * fft_.real[i] + fft_.imag[i] * fft_.imag[i];
        for (double &energy : energies_) energy /= scale_;
        return energies_;
    }

private:
    Fft fft_;
    std::vector<double> energies_;
    std::vector<float> window_;
    std::vector<int> channelOf_;
    double scale_ = 0;
};

// Cuts what was sent into stays on one channel. Each is then measured as if nothing were sent before
// or after it, so a hop without a dip shows its splatter even where there are only two channels.
class Stays {
public:
    struct Stay {
        Tick from, to;
        int channel;
    };

    explicit Stays(int channels)
        : channels_(channels), coarse_(channels, 24, false), fine_(channels, 128, true) {}

    // Takes samples that are not zero.
    void add(Tick at, const Samples &samples) {
        if (at != from_ + Tick(held_.size())) endBurst(), from_ = at;
        held_.insert(held_.end(), samples.begin(), samples.end());
        for (const size_t block = coarse_.size(); seen_ + block <= held_.size();) {
            const int told = channelOf(&held_[seen_]);
            seen_ += block;
            if (told >= 0 && told != channel_ && known_) pass(hopTo(told)), endStay();
            if (told >= 0) channel_ = told, known_ = true;
            if (seen_ > (told >= 0 ? 1 : 8) * block) pass(seen_ - block);
        }
    }
    void endBurst() { pass(held_.size()), endStay(), known_ = false, level_ = 0; }
    // The most power outside the stay's channel in any window, over the mean power of all stays.
    double worstOutside() const { return energy_ ? worst_ * samples_ / energy_ : 0; }

    std::vector<Stay> all;

private:
    // -1 for a block in a dip, or one without a clear channel.
    int channelOf(const Sample *block) {
        const auto &powers = coarse_.of(block);
        const auto most = std::max_element(powers.begin(), powers.end());
        const double total = std::accumulate(powers.begin(), powers.end(), 0.0);
        const bool clear = *most > 0.7 * total && total > 0.1 * level_;
        level_ += 0.25 * (total - level_);
        return clear ? most - powers.begin() : -1;
    }
    // The change point: up to it, the phase steps fit the old channel better than the new one.
    size_t hopTo(int next) const {
        const auto step = [&](int k) { return std::polar<float>(1, -2 * M_PI * ((k + 0.5) / channels_ - 0.5)); };
        const Sample contrast = step(channel_) - step(next);
        double sum = 0, best = 0;
        size_t cut = 0;
        for (size_t i = 1; i < seen_; i++) {
            sum += (held_[i] * std::conj(held_[i - 1]) * contrast).real();
            if (sum > best) best = sum, cut = i + 1;
        }
        return bottomNear(cut);
    }
    // The middle of the quietest four frames near `at`, if they are a dip; otherwise `at`.
    size_t bottomNear(size_t at) const {
        const size_t span = 4 * channels_, reach = 16 * channels_, first = at - std::min(at, reach);
        double sum = 0, least = 1e-3 * level_ * span;
        for (size_t i = first, end = std::min(at + reach, seen_); i < end; i++) {
            sum += std::norm(held_[i]) - (i >= first + span ? double(std::norm(held_[i - span])) : 0);
            if (i + 1 >= first + span && sum < least) least = sum, at = i + 1 - span / 2;
        }
        return at;
    }
    // Gives the first `count` held samples to the present channel.
    void pass(size_t count) {
        if (!count) return;
        if (window_.empty()) all.push_back({from_, from_, channel_}), window_.resize(fine_.size() / 2);
        for (size_t i = 0; i < count; i++) energy_ += std::norm(held_[i]);
        window_.insert(window_.end(), held_.begin(), held_.begin() + count);
        held_.erase(held_.begin(), held_.begin() + count);
        all.back().to = from_ += count, samples_ += count, seen_ -= std::min(seen_, count);
        measure();
    }
    void endStay() {
        if (window_.empty()) return;
        window_.resize(window_.size() + fine_.size());
        measure(), window_.clear();
    }
    void measure() {
        while (window_.size() >= fine_.size()) {
            const auto &powers = fine_.of(window_.data());
            const double total = std::accumulate(powers.begin(), powers.end(), 0.0);
            worst_ = std::max(worst_, total - powers[all.back().channel]);
            window_.erase(window_.begin(), window_.begin() + fine_.size() / 2);
        }
    }

    const int channels_;
    ChannelSpectrum coarse_, fine_;
    Samples held_, window_;  // not yet given to a channel; given, but not yet measured
    Tick from_ = 0, samples_ = 0;  // the first held sample; how many were given
    size_t seen_ = 0;              // held samples that have been looked at
    int channel_ = 0;
    bool known_ = false;  // whether this burst has shown its channel
    double level_ = 0, energy_ = 0, worst_ = 0;
};

// Finds the stays in a thread of its own, so that a write takes no longer than with one channel.
class SpectrumMonitor {
public:
    explicit SpectrumMonitor(int channels) : stays_(channels), thread_([this] { work(); }) {}
    ~SpectrumMonitor() {
        { std::lock_guard lock(mutex_); closing_ = true; }
        changed_.notify_all(), thread_.join();
    }

    void add(Tick at, Samples samples) {
        std::lock_guard lock(mutex_);
        queue_.emplace_back(at, std::move(samples));
        if (queue_.size() >= BATCH) changed_.notify_all();
    }
    // Waits for all that was added. Nothing may be added while the result is in use.
    const Stays &finish() {
        std::unique_lock lock(mutex_);
        changed_.notify_all();
        changed_.wait(lock, [&] { return queue_.empty(); });
        stays_.endBurst();
        return stays_;
    }

private:
    static constexpr size_t BATCH = 16;  // writes for which the thread is woken

    void work() {
        for (std::unique_lock lock(mutex_); !closing_;) {
            if (queue_.empty()) {
                changed_.notify_all(), changed_.wait(lock);
                continue;
            }
            const auto &[at, samples] = queue_.front();
            lock.unlock(), stays_.add(at, samples), lock.lock();
            queue_.pop_front();
        }
    }

    Stays stays_;
    std::mutex mutex_;
    std::condition_variable changed_;
    std::deque<std::pair<Tick, Samples>> queue_;
    bool closing_ = false;
    std::thread thread_;
};
