// Carries the signals of emulated radios between their processes, through rings in a shared file.
// Each radio has a clock and a carrier of its own, so a receiver resamples and turns the others.
// Between each two lies a path with echoes, the same each way.
#pragma once
#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>
#include <atomic>
#include <cmath>
#include <random>
#include <stdexcept>
#include <string>

#include "transmitters.hpp"

// A radio's tick is (epoch + speed * the host's seconds) * the sample rate.
struct Reference {
    double epoch, speed;
};

// Rayleigh taps whose power falls by e every `spread` samples. Each is a sum of waves that turn at
// up to `dopplerHz`.
struct Multipath {
    double spread, dopplerHz;
    int seed;

    // At power 1.
    Samples taps(int pair, double seconds) const {
        std::mt19937 random(seed * 16 + pair);
        std::uniform_real_distribution<double> angle(0, 2 * M_PI);
        Samples found(1 + int(std::ceil(7 * spread)));
        double power = 0;
        for (size_t k = 0; k < found.size(); power += std::norm(found[k++]))
            for (int wave = 0; wave < 16; wave++) {
                const double phase = angle(random), hz = dopplerHz * std::cos(angle(random));
                found[k] += Sample(std::polar(k ? std::exp(-0.5 * k / spread) : 1, phase + 2 * M_PI * hz * seconds));
            }
        for (Sample &tap : found) tap /= std::sqrt(power);
        return found;
    }
};

class SharedAir {
public:
    SharedAir(const std::string &path, Reference reference, Multipath multipath) : multipath_(multipath) {
        const int file = ::open(path.c_str(), O_RDWR | O_CREAT, 0600);
        if (file < 0 || ftruncate(file, sizeof(Band))) throw std::runtime_error("cannot make " + path);
        band_ = static_cast<Band *>(mmap(nullptr, sizeof(Band), PROT_READ | PROT_WRITE, MAP_SHARED, file, 0));
        ::close(file);
        mine_ = &band_->radios[band_->joined++ % RADIOS];
        mine_->reference = reference;
        for (int phase = 0; phase <= PHASES; phase++)
            for (int k = 0; k < 2 * REACH; k++) {  // a sinc under a Blackman window
                const double t = M_PI * (k + 1 - REACH - double(phase) / PHASES) + 1e-9;
                const double window = 0.42 + 0.5 * std::cos(t / REACH) + 0.08 * std::cos(2 * t / REACH);
                taps_[phase][k] = std::sin(t) / t * window;
            }
    }
    ~SharedAir() { munmap(band_, sizeof(Band)); }

    void put(Tick tick, Sample sample) { mine_->ring[tick % CELLS] = {tick, sample}; }

    // Adds the others to the `count` samples from `first`. All are tuned to `hz` by their own clocks.
    void add(Sample *out, Tick first, Tick count, float gain, double rate, double hz) const {
        const Reference me = mine_->reference;
        const double seconds = (first / rate - me.epoch) / me.speed;
        for (const Radio &radio : band_->radios) {
            const Reference it = radio.reference;
            if (&radio == mine_ || !it.speed) continue;
            const double place = (it.epoch + it.speed * seconds) * rate - 2 * REACH, step = it.speed / me.speed;
            const Samples path = multipath_.taps((1 << (&radio - band_->radios)) | (1 << (mine_ - band_->radios)), seconds);
            const Tick origin = Tick(place) + 2 - REACH - path.size();
            Samples sent(Tick(count * step) + 2 * REACH + 1 + path.size());
            bool sounds = false;
            for (size_t i = 0; i < sent.size(); i++)
                if (const Cell &cell = radio.ring[(origin + i) % CELLS]; cell.tick == Tick(origin + i))
                    sent[i] = cell.sample, sounds = true;
            for (size_t i = 0; sounds && i + path.size() <= sent.size(); i++) {
                Sample sum;
                for (size_t k = 0; k < path.size(); k++) sum += path[k] * sent[i + path.size() - 1 - k];
                sent[i] = sum;
            }
            const double offset = 2 * M_PI * hz * (it.speed - me.speed);
            std::complex<double> turned = std::polar<double>(gain, offset * seconds);
            const std::complex<double> turn = std::polar(1.0, offset / rate / me.speed);
            for (Tick i = 0; sounds && i < count; i++, turned *= turn) {
                const double at = place - Tick(place) + i * step;
                const float *taps = taps_[int((at - Tick(at)) * PHASES + 0.5)];
                Sample sum;
                for (int k = 0; k < 2 * REACH; k++) sum += taps[k] * sent[Tick(at) + k];
                out[i] += Sample(turned) * sum;
            }
        }
    }

private:
    static constexpr int RADIOS = 4, REACH = 12, PHASES = 512;
    static constexpr size_t CELLS = 1 << 21;
    struct Cell {
        Tick tick;
        Sample sample;
    };
    struct Radio {
        Reference reference;
        Cell ring[CELLS];
    };
    struct Band {
        std::atomic<int> joined;
        Radio radios[RADIOS];
    };
    Multipath multipath_;
    Band *band_;
    Radio *mine_;
    float taps_[PHASES + 1][2 * REACH];
};
