// How each radio gets from a write to the antenna.
//   plain: no real radio: it takes any burst that is not late.
//   b2xx, n2xx, x3xx: a timestamp counts only while the radio is idle; a late packet is dropped and
//       reported; a B2xx's filters keep their last samples; an N2xx's DSP oscillator restarts with
//       each burst. From UHD's new_tx_control.v, vita_tx_control.v and
//       super_send_packet_handler.hpp.
//   lime: a packet leaves when it is full or ends a burst, with the timestamp of the last write
//       into it; starting the transmitter makes a tone. From LimeSuite's fifo.h, Streamer.cpp and
//       SoapyLMS7/Streaming.cpp.
//   bladerf: only whole buffers leave; a burst is padded, and an earlier start refused; a late
//       buffer goes out at once. From libbladeRF's sync.c, fifo_reader.vhd, and SoapyBladeRF's
//       bladeRF_Streaming.cpp.
#pragma once
#include <SoapySDR/Constants.h>
#include <SoapySDR/Errors.h>
#include <algorithm>
#include <complex>
#include <deque>
#include <functional>
#include <vector>

using Sample = std::complex<float>;
using Samples = std::vector<Sample>;
using Tick = long long;

struct Write {
    Samples samples;
    bool timed, last;
    Tick stamp, now;
};

struct Status {
    int code, flags;
    Tick tick;
};

// By itself it takes any burst that is not late, which no real radio does.
class Transmitter {
public:
    virtual ~Transmitter() = default;
    // Samples go on the air from `at` on. They were meant for `stamp`, which is -1 if untimed.
    std::function<void(Tick at, Tick stamp, const Samples &)> radiate;
    std::function<void(const char *what, Tick, Tick)> note;
    std::deque<Status> statuses;
    Tick packet = 1020, started = 0;  // samples in a packet; the start of the last burst

    // Returns 0, or an error code.
    virtual int write(const Write &w) {
        if (w.timed && w.stamp < w.now) return late(w.stamp, w.now), open_ = false, 0;
        if (!open_ || (w.timed && w.stamp != cursor_) || cursor_ < w.now)
            begin(w.timed ? w.stamp : w.now, w.now);
        play(w.timed ? w.stamp : -1, w.samples);
        if (w.last) end();
        return 0;
    }
    virtual void poll(Tick) {}
    virtual void deactivate(Tick) {}
    virtual void close() {}

protected:
    void begin(Tick at, Tick now) { note("burst", started = cursor_ = at, now), open_ = true; }
    void end() { note("end", cursor_, 0), open_ = false; }
    void play(Tick stamp, const Samples &samples) {
        radiate(cursor_, stamp, samples);
        cursor_ += samples.size();
    }
    void late(Tick stamp, Tick now) {
        note("late", stamp, now);
        statuses.push_back({SOAPY_SDR_TIME_ERROR, SOAPY_SDR_HAS_TIME, now});
    }
    bool open_ = false;
    Tick cursor_ = 0;  // where the samples so far end
};

// UHD stamps each packet of a timed write. The FPGA looks at a stamp only while it is idle.
class Usrp : public Transmitter {
public:
    Usrp(Tick filter, Tick rearm) : filter_(filter), rearm_(rearm) {}

    int write(const Write &w) override {
        poll(w.now);
        for (Tick done = 0, size = w.samples.size(); done < size; done += packet) {
            const Tick stamp = w.timed ? w.stamp + done : -1, count = std::min(packet, size - done);
            if (!open_) {
                const Tick idle = std::max(w.now, cursor_ + rearm_);
                if (w.timed && stamp < idle) {
                    late(stamp, w.now);
                    continue;
                }
                begin(w.timed ? stamp : idle, w.now);
            }
            // The filters keep their last samples when a burst ends, and these lead the next one.
            filter_.insert(filter_.end(), &w.samples[done], &w.samples[done] + count);
            play(stamp, Samples(filter_.begin(), filter_.begin() + count));
            filter_.erase(filter_.begin(), filter_.begin() + count);
        }
        if (w.last && open_) end(), statuses.push_back({0, SOAPY_SDR_END_BURST, cursor_});
        return 0;
    }
    void poll(Tick now) override {
        if (!open_ || now <= cursor_) return;
        note("underflow", cursor_, now), open_ = false;
        statuses.push_back({SOAPY_SDR_UNDERFLOW, SOAPY_SDR_HAS_TIME, cursor_});
    }

private:
    Samples filter_;
    const Tick rearm_;
};

// LimeSuite sends a packet when it is full or ends a burst. The last write into it sets its stamp.
class Lime : public Transmitter {
public:
    Lime(Tick patience, bool reports) : patience_(patience), reports_(reports) {}

    int write(const Write &w) override {
        for (size_t done = 0; done < w.samples.size();) {
            const Tick stamp = w.stamp + done - held_.size();
            while (done < w.samples.size() && Tick(held_.size()) < packet)
                held_.push_back(w.samples[done++]);
            const bool last = w.last && done == w.samples.size();
            if (Tick(held_.size()) == packet || last) send(w.timed ? stamp : -1, last, w.now);
        }
        return 0;
    }
    void poll(Tick now) override {
        if (now - fed_ > patience_ && fed_) statuses.push_back({SOAPY_SDR_UNDERFLOW, 0, fed_ = now});
    }
    void close() override { held_.clear(); }

private:
    void send(Tick stamp, bool last, Tick now) {
        poll(now), fed_ = now;
        const Tick free = std::max(now, cursor_), at = stamp < 0 ? free : stamp;
        if (at < free) {
            reports_ ? late(stamp, now) : note("late", stamp, now);
            open_ = false;
        } else {
            if (!open_ || at != cursor_) begin(at, now);
            play(stamp, held_);
            if (last) end();
        }
        held_.clear();
    }
    Samples held_;
    Tick fed_ = 0;
    const Tick patience_;
    const bool reports_;
};

// libbladeRF sends whole buffers of stamped messages, and pads a burst's last one. The FPGA sends a
// message at its time or, if that is past, at once.
class BladeRf : public Transmitter {
public:
    explicit BladeRf(Tick message) : room_(message - HEADER) {}

    int write(const Write &w) override {
        if (w.timed && w.stamp < next_) return note("refused", w.stamp, w.now), SOAPY_SDR_TIME_ERROR;
        if (!writing_) untimed_ = !w.timed, next_ = w.timed ? w.stamp : w.now;
        for (writing_ = true; w.timed && next_ < w.stamp;) {
            add(0, w.now);
            if (Tick(held_.size()) % room_ == 0) next_ = w.stamp;
        }
        for (const Sample sample : w.samples) add(sample, w.now);
        if (w.last) {
            statuses.push_back({0, SOAPY_SDR_END_BURST | SOAPY_SDR_HAS_TIME, next_});
            while (!held_.empty()) add(0, w.now);
            writing_ = false, end();
        }
        return 0;
    }
    void deactivate(Tick now) override {
        if (writing_) write({Samples(1), false, true, 0, now});
    }
    void close() override { held_.clear(), stamps_.clear(), writing_ = false, next_ = 0; }

private:
    static constexpr Tick HEADER = 4;  // of a message, in samples

    void add(Sample sample, Tick now) {
        if (Tick(held_.size()) % room_ == 0) stamps_.push_back(untimed_ ? -1 : next_);
        held_.push_back(sample), next_++;
        if (Tick(held_.size()) < packet / (room_ + HEADER) * room_) return;
        for (size_t i = 0; i < stamps_.size(); i++) {
            const Tick at = std::max({stamps_[i], now, cursor_});
            if (!open_ || at != cursor_) begin(at, now);
            play(stamps_[i], Samples(&held_[i * room_], &held_[i * room_] + room_));
        }
        held_.clear(), stamps_.clear();
    }
    const Tick room_;
    Samples held_;
    std::vector<Tick> stamps_;
    bool writing_ = false, untimed_ = false;
    Tick next_ = 0;
};
