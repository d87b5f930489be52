// Carries one emulated radio's signal to another process, through a ring in a shared file.
#pragma once
#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>
#include <stdexcept>
#include <string>

#include "transmitters.hpp"

class SharedAir {
public:
    explicit SharedAir(const std::string &path) {
        const int file = ::open(path.c_str(), O_RDWR | O_CREAT, 0600);
        if (file < 0 || ftruncate(file, BYTES)) throw std::runtime_error("cannot make " + path);
        ring_ = static_cast<Cell *>(mmap(nullptr, BYTES, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0));
        ::close(file);
    }
    ~SharedAir() { munmap(ring_, BYTES); }

    void put(Tick tick, Sample sample) { ring_[tick % CELLS] = {tick, sample}; }
    Sample get(Tick tick) const {
        const Cell &cell = ring_[tick % CELLS];
        return cell.tick == tick ? cell.sample : 0;
    }

private:
    struct Cell {
        Tick tick;
        Sample sample;
    };
    static constexpr size_t CELLS = 1 << 21, BYTES = CELLS * sizeof(Cell);
    Cell *ring_;
};
