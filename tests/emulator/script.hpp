// A world that a test has drawn ahead, as a file of float32. Each row lasts `step` samples, and has
// the receiver's power gain, then the residual's power and each channel's PU's over the noise.
#pragma once
#include <fstream>
#include <stdexcept>
#include <string>

#include "transmitters.hpp"

class Script {
public:
    enum Column { GAIN, RESIDUAL, FIRST_PU };

    Script(const std::string &path, int channels, Tick step) : width_(FIRST_PU + channels), step_(step) {
        std::ifstream file(path, std::ios::binary);
        for (float power; file.read(reinterpret_cast<char *>(&power), sizeof power);)
            amplitudes_.push_back(std::sqrt(power));
        if (amplitudes_.size() < width_) throw std::runtime_error("latemu cannot read the script " + path);
    }

    // The last row lasts for ever.
    const float *amplitudesAt(Tick sinceStart) const {
        return &amplitudes_[std::min<size_t>(sinceStart / step_, amplitudes_.size() / width_ - 1) * width_];
    }

private:
    const size_t width_;
    const Tick step_;
    std::vector<float> amplitudes_;
};
