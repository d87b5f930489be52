// An emulated two-antenna radio, as the SoapySDR driver "latemu". It is paced by the clock, and
// counts collisions itself, from what it really radiated.
//
// The device arguments, with their defaults:
//   profile: plain, b2xx, n2xx, x3xx, lime or bladerf
//   log: a file for its events, all that went on the air, and its own count of collisions
//   noise_dbfs, leakage_db, delay, phase (-55, 30, 37, 0): the receiver, and the echo of samples at
//       -10 dBFS
//   leak_db (-40 in a USRP's bursts, -30 on the others): the carrier, over such samples
//   snr_db, mean_idle, mean_busy, periodic, seed (0, 1e6, 0.3, 0, 1): the PU, in seconds
//   channels, pu_channel (1, all): a PU in the middle 80% of each channel, or of that one alone;
//       the count is then by channel, from the spectrum of what was sent
//   rolloff_db (0): the receiver's loss at the band's edges
//   overflow_at, gap_at, error_at, lost_samples: a loss of samples at that second: reported,
//       silent, or as an error
//   late_at, slow_at, write_error_at: one write that arrives late, returns late, or fails
//   fault_every: seconds between seeded faults of those six kinds
//   dead_at, tx_error_at: no more samples; no more bursts
//   move_at, move_samples, unplugged_at: the echo moves, by 8 samples, or is gone
//   rearm, filter (2, 17): samples until a USRP is idle again, and in a B2xx's filters
//   message, reports (512, 0): a bladeRF's message length; whether a LimeSDR reports late packets
//   name, serial, lowest_rate (the profile's): what the driver reports
//   air, link_db (none, 25): a file through which up to four emulators hear one another, also while
//       they send; and the SNR there
//   peer_multipath, peer_doppler_hz, path_seed (1, 0, 1): the path between them, as on gr-lat's air
//   ppm, pu_from (0, the stream's start): the error of its clock and its carrier; the host's second
//       from which the PU's times count, so that several meet one PU
//   script, script_step (none, 1000): a file with a row of floats for each so many samples: the
//       receiver's gain, the residual's power, and each channel's PU's
//   tx_fifo, num_send_frames, num_recv_frames (the profile's): samples in the radio, and packets in
//       the driver
//   buffer, epoch (the profile's, 100.25): seconds until it overflows; its clock's start
//   path_frac, frac, frac_after (0.2, 0.4, a new one): a USRP's fractions of a sample: of the echo,
//       of an untimed start, and after an overflow
//   locks (1): whether it locks to another clock source
//   duplex, clock, stamps (1): 0 makes it half-duplex, or takes its clock or its timestamps away.
//       With clock=-1, reading the clock fails
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>
#include <SoapySDR/Time.hpp>
#include <chrono>
#include <cmath>
#include <condition_variable>
#include <cstdio>
#include <map>
#include <memory>
#include <mutex>
#include <random>
#include <set>
#include <thread>
#include <utility>

#include "front_end.hpp"
#include "models.hpp"
#include "primaries.hpp"
#include "script.hpp"
#include "shared_air.hpp"
#include "spectrum_monitor.hpp"
#include "transmitters.hpp"

namespace {

using Clock = std::chrono::steady_clock;
using Lock = std::unique_lock<std::mutex>;
constexpr int TX = SOAPY_SDR_TX, RX = SOAPY_SDR_RX;

void sleepFor(double seconds) { std::this_thread::sleep_for(std::chrono::duration<double>(seconds)); }

Sample amplified(Sample x) { return x * (1 - 0.2f * std::norm(x)); }

class Emulator : public SoapySDR::Device {
public:
    explicit Emulator(const SoapySDR::Kwargs &args)
        : args_(args), profile_(text("profile", "plain")), model_(MODELS.at(profile_)),
          random_(number("seed", 1)), faults_(number("seed", 1) + 2000) {
        if (channels_ < 1 || channels_ > 64) throw std::runtime_error("latemu has 1 to 64 channels");
        if (channels_ > 1) {
            signal_ = std::make_unique<ChannelSignal>(channels_, number("seed", 1) + 3000);
            monitor_ = std::make_unique<SpectrumMonitor>(channels_);
        }
        if (args.count("log")) log_ = std::fopen(args.at("log").c_str(), "a");
        const Multipath path{number("peer_multipath", 1), number("peer_doppler_hz", 0), int(number("path_seed", 1))};
        if (args.count("air")) shared_ = std::make_unique<SharedAir>(args.at("air"), Reference{epoch_, speed_}, path);
        if (args.count("script")) script_ = std::make_unique<Script>(args.at("script"), channels_, number("script_step", 1000));
        if (shared_) born_ = {};  // so that each radio can tell the others' ticks
        note("open");
        std::normal_distribution<float> normal(0, std::sqrt(0.5f));
        for (Sample &value : normals_) value = {normal(random_), normal(random_)};
        gain_[TX] = model_.txGain;
        makeTransmitter();
    }
    ~Emulator() override {
        if (log_) std::fclose(log_);
    }

    std::string getDriverKey() const override { return text("name", model_.driver); }
    std::string getHardwareKey() const override { return text("name", model_.hardware); }
    SoapySDR::Kwargs getHardwareInfo() const override {
        return {{"serial", text("serial", "31C92F7")}, {"firmwareVersion", "5"}};
    }
    size_t getNumChannels(int) const override { return 2; }
    bool getFullDuplex(int, size_t) const override { return number("duplex", 1); }
    bool hasHardwareTime(const std::string &) const override { return number("clock", 1); }
    long long getHardwareTime(const std::string &) const override {
        if (number("clock", 1) < 0) throw std::runtime_error("the time cannot be read");
        return toNs(is("lime") ? (now() / rxPacket_ - 1) * rxPacket_ : now());
    }

    std::vector<std::string> listAntennas(int way, size_t) const override {
        if (way == RX) return {"RX2", "TX/RX"};
        return {"TX/RX"};
    }
    void setAntenna(int way, size_t channel, const std::string &name) override {
        antenna_[way] = name;
        note("antenna %d %zu %s", way, channel, name.c_str());
    }
    std::string getAntenna(int way, size_t) const override { return antenna_[way]; }
    std::vector<std::string> listGains(int, size_t) const override { return {"PGA"}; }
    SoapySDR::Range getGainRange(int way, size_t) const override { return {lowestGain(way), 60}; }
    SoapySDR::Range getGainRange(int way, size_t k, const std::string &) const override { return getGainRange(way, k); }
    void setGain(int way, size_t, double db) override { gain_[way] = std::round((db - lowestGain(way)) * 4) / 4; }
    void setGain(int way, size_t k, const std::string &, double db) override { setGain(way, k, db); }
    double getGain(int way, size_t) const override {
        return way == TX && !gain_[TX] ? model_.readsBack : gain_[way] + lowestGain(way);
    }
    double getGain(int way, size_t k, const std::string &) const override { return getGain(way, k); }
    bool hasGainMode(int way, size_t) const override { return way == RX && (is("b2xx") || is("bladerf")); }
    void setGainMode(int, size_t, bool automatic) override { note("agc %d", int(automatic)); }
    bool hasDCOffsetMode(int way, size_t) const override { return way == RX && model_.dcRate && !is("bladerf"); }
    void setDCOffsetMode(int way, size_t k, bool automatic) override {
        Lock lock(mutex_);
        if (hasDCOffsetMode(way, k)) removeDc(automatic);
    }
    bool getDCOffsetMode(int, size_t) const override { return dc_.automatic; }
    // SoapyUHD denies that a B2xx has this mode, and sets it all the same. UHD's bridge asks first.
    bool hasIQBalanceMode(int way, size_t) const override { return way == RX && is("b2xx") && args_.count("type"); }
    void setIQBalanceMode(int, size_t, bool automatic) override { note("iq %d", int(automatic)); }
    SoapySDR::RangeList getBandwidthRange(int, size_t) const override { return {{2e5, 56e6}}; }
    void setBandwidth(int way, size_t, double hz) override {
        note("bandwidth %d %.0f", way, hz);
        if (is("bladerf")) for (auto [address, value] : RFIC_TRACKING) writeRegister("RFIC", address, value);
    }
    std::vector<std::string> listRegisterInterfaces() const override {
        if (is("bladerf")) return {"RFIC"};
        return {};
    }
    unsigned readRegister(const std::string &, unsigned address) const override { return rfic_.at(address); }
    void writeRegister(const std::string &, unsigned address, unsigned value) override {
        Lock lock(mutex_);
        note("rfic %u %u", address, rfic_.at(address) = value);
        if (address == RFIC_DC) removeDc(value & 0x20);
        else note("iq %d", int(bool(value & 0x03)));
    }
    std::vector<std::string> listClockSources() const override { return {"internal", "external"}; }
    void setClockSource(const std::string &name) override { note("reference %s", (reference_ = name).c_str()); }
    std::string getClockSource() const override { return reference_; }
    std::vector<std::string> listSensors() const override { return {"ref_locked"}; }
    SoapySDR::ArgInfo getSensorInfo(const std::string &key) const override {
        SoapySDR::ArgInfo info;
        info.key = info.name = key, info.type = SoapySDR::ArgInfo::BOOL, info.value = readSensor(key);
        return info;
    }
    std::string readSensor(const std::string &) const override { return number("locks", 1) ? "true" : "false"; }
    std::vector<std::string> listFrequencies(int, size_t) const override {
        if (model_.missHz) return {"RF", "BB"};
        return {"RF"};
    }
    SoapySDR::RangeList getFrequencyRange(int, size_t, const std::string &name) const override {
        const double reach = model_.missHz ? 16e6 : 0;
        return {name == "RF" ? SoapySDR::Range(50e6, 6e9) : SoapySDR::Range(-reach, reach)};
    }
    void setFrequency(int way, size_t, const std::string &name, double hz,
                      const SoapySDR::Kwargs &) override {
        if (name == "RF") frequency_[way] = hz + model_.missHz, note("tuned %d %.0f", way, hz);
        else if (model_.missHz) shift_[way] = hz;
    }
    double getFrequency(int way, size_t, const std::string &name) const override {
        return name == "RF" ? frequency_[way] : shift_[way];
    }
    SoapySDR::RangeList getSampleRateRange(int, size_t) const override {
        return {{number("lowest_rate", model_.lowestRate), 2e7}};
    }
    void setSampleRate(int, size_t, double rate) override {
        if (rate < number("lowest_rate", model_.lowestRate)) throw std::runtime_error("the rate is out of range");
        rate_ = rate;
        makeTransmitter();
    }
    double getSampleRate(int, size_t) const override { return rate_ * (1 - 1e-8 * is("lime")); }
    double getMasterClockRate() const override { return 32e6; }

    SoapySDR::Stream *setupStream(int way, const std::string &format,
                                  const std::vector<size_t> &channels,
                                  const SoapySDR::Kwargs &args) override {
        if (format != SOAPY_SDR_CF32) throw std::runtime_error("latemu streams CF32 only");
        Lock lock(mutex_);
        note("stream %d %zu", way, channel_[way] = channels.empty() ? 0 : channels[0]);
        const bool sized = is("bladerf") && args.count("buflen");
        const Tick asked = sized ? (std::stoll(args.at("buflen")) + 1023) / 1024 * 1024 : 0;
        // LimeSuite gathers a power of two of packets, by the rate and the argument `latency`.
        const double latency = args.count("latency") ? std::stod(args.at("latency")) : 0.5;
        Tick batch = 1;
        while (is("lime") && 2 * batch < (rate_ / 1e6 + 5) * latency) batch *= 2;
        (way == RX ? rxPacket_ : tx_->packet) = sized ? asked : batch * model_.packet;
        if (is("bladerf") && args.count("buffers")) frames_[way] = std::stoll(args.at("buffers"));
        txStream_ |= way == TX, uncalibrated_[way] = is("lime");
        return reinterpret_cast<SoapySDR::Stream *>(&gain_[way]);
    }
    void closeStream(SoapySDR::Stream *stream) override {
        Lock lock(mutex_);
        if (!isRx(stream)) txStream_ = false, tx_->close();
    }
    size_t getStreamMTU(SoapySDR::Stream *stream) const override {
        return isRx(stream) ? rxPacket_ : tx_->packet;
    }

    int activateStream(SoapySDR::Stream *stream, int flags, long long timeNs, size_t) override {
        Lock lock(mutex_);
        if (std::exchange(uncalibrated_[TX], false)) calibrateTransmitter(lock);
        if (std::exchange(uncalibrated_[RX], false)) removeDc(true);
        if (!isRx(stream)) return 0;
        next_ = started_ = flags & SOAPY_SDR_HAS_TIME ? toTick(timeNs) : now();
        setFraction(flags & SOAPY_SDR_HAS_TIME ? timeNs * 1e-9 * rate_ - next_ : number("frac", 0.4));
        receiving_ = true, firstStart_ = firstStart_ ? firstStart_ : started_;
        note("start %lld", started_);
        return 0;
    }
    int deactivateStream(SoapySDR::Stream *stream, int, long long) override {
        Lock lock(mutex_);
        if (!isRx(stream)) tx_->deactivate(now());
        if (!isRx(stream) || !receiving_) return 0;
        receiving_ = false;
        const Tick end = std::min(next_, now());
        if (monitor_) countChannels(end);
        else count(end);
        return 0;
    }

    int readStream(SoapySDR::Stream *stream, void *const *buffers, size_t wanted, int &flags,
                   long long &timeNs, long timeoutUs) override {
        Lock lock(mutex_);
        const Tick whole = (next_ / rxPacket_ + 1) * rxPacket_;  // samples come a packet at a time
        const Tick count = std::min(Tick(wanted), whole - next_);
        const double wait = (whole + 1 - now()) / rate_, patience = timeoutUs * 1e-6;
        const bool timeout = !receiving_ || due("dead_at") || wait > patience;
        lock.unlock();
        sleepFor(timeout ? patience : wait);
        lock.lock();
        flags = 0;
        if (timeout) return SOAPY_SDR_TIMEOUT;
        const int overflow = is("lime") ? SOAPY_SDR_TIMEOUT : SOAPY_SDR_OVERFLOW;  // Lime never says
        const double holds = (model_.fifo * is("b2xx") + frames_[RX] * rxPacket_) / rate_;
        if (now() - next_ > number("buffer", holds) * rate_) return lose(now(), overflow);
        drawFault();
        const Tick after = next_ + (drawn_.empty() ? Tick(number("lost_samples", 12345)) : size_);
        if (strikes("overflow_at")) return lose(after, overflow);
        if (strikes("error_at")) return lose(after, SOAPY_SDR_STREAM_ERROR);
        if (strikes("gap_at")) {
            lose(after, 0), lock.unlock();
            return readStream(stream, buffers, wanted, flags, timeNs, timeoutUs);
        }
        if (now() < next_ + count) return SOAPY_SDR_TIMEOUT;
        hear(static_cast<Sample *>(buffers[0]), count);
        if (number("stamps", 1)) flags = SOAPY_SDR_HAS_TIME, timeNs = toNs(next_) + fraction_ * 1e9 / rate_;
        next_ += count;
        return count;
    }

    int writeStream(SoapySDR::Stream *, const void *const *buffers, size_t offered, int &flags,
                    long long timeNs, long) override {
        Tick arrival = now();
        Lock lock(mutex_);
        if (due("tx_error_at") || strikes("write_error_at")) return SOAPY_SDR_STREAM_ERROR;
        const auto hang = [&](Tick until) {
            lock.unlock(), sleepFor((until - now()) / rate_), lock.lock();
        };
        if (strikes("late_at")) hang(toTick(timeNs) + Tick(1e-3 * rate_)), arrival = now();
        const bool clipped = is("bladerf") || is("plain");  // the others take a write of any length
        const size_t count = clipped ? std::min(offered, size_t(tx_->packet)) : offered;
        for (Tick done = 0; done < Tick(count); done += tx_->packet) {
            while (const Tick until = queue_.roomAt(now(), number("tx_fifo", model_.fifo), frames_[TX]))
                note("blocked %lld", until - now()), hang(until), arrival = now();
            const Tick size = std::min(tx_->packet, Tick(count) - done);
            queue_.add(toTick(timeNs) + done + size, size);
        }
        const auto *first = static_cast<const Sample *>(buffers[0]);
        Write write{Samples(first, first + count), bool(flags & SOAPY_SDR_HAS_TIME),
                    flags & SOAPY_SDR_END_BURST && count == offered, toTick(timeNs), arrival};
        convert(write.samples);
        const int code = tx_->write(write);
        status_.notify_all();
        if (strikes("slow_at")) hang(write.stamp + Tick(count) + size_);
        return code ? code : count;
    }

    int readStreamStatus(SoapySDR::Stream *, size_t &channels, int &flags, long long &timeNs,
                         long timeoutUs) override {
        Lock lock(mutex_);
        channels = 1, flags = 0;
        const auto any = [&] { return !tx_->statuses.empty(); };
        if (timeoutUs) status_.wait_for(lock, std::chrono::microseconds(timeoutUs), any);
        if (is("lime")) tx_->poll(now());
        if (!any()) return SOAPY_SDR_TIMEOUT;
        const Status status = tx_->statuses.front();
        tx_->statuses.pop_front();
        flags = status.flags, timeNs = toNs(status.tick);
        return status.code;
    }

private:
    struct Emission {
        Samples samples;
        Tick burst;  // when its burst started
    };

    bool is(const char *profile) const { return profile_ == profile; }
    bool isUsrp() const { return is("b2xx") || is("n2xx") || is("x3xx"); }
    double lowestGain(int way) const { return way == TX ? model_.lowestTxGain : 0; }
    // A USRP's decimator starts at the master clock's next tick, and so within a sample.
    void setFraction(double fraction) {
        const Samples paths = {{0.6f, 0.7f}, {-0.3f, 0.2f}, {0.05f, -0.1f}};
        fraction_ = isUsrp() ? fraction - std::round(fraction) : 0;
        taps_ = isUsrp() ? shaped(paths, number("path_frac", 0.2) - fraction_) : paths;
        if (isUsrp()) note("fraction %d", int(std::round(100 * fraction_)));
    }
    std::string text(const char *key, const char *otherwise) const {
        return args_.count(key) ? args_.at(key) : otherwise;
    }
    double number(const char *key, double otherwise) const {
        return args_.count(key) ? std::stod(args_.at(key)) : otherwise;
    }
    float amplitude(const char *key, double db) const { return std::pow(10, number(key, db) / 20); }
    template <class... Values> void note(const char *format, Values... values) {
        if (!log_) return;
        char line[200];
        std::snprintf(line, sizeof line, format, values..., 0);
        std::fprintf(log_, "%s\n", line);
        std::fflush(log_);
    }
    bool isRx(SoapySDR::Stream *stream) const {
        return reinterpret_cast<double *>(stream) == &gain_[RX];
    }
    Tick toTick(long long ns) const { return SoapySDR::timeNsToTicks(ns, rate_); }
    long long toNs(Tick tick) const { return SoapySDR::ticksToTimeNs(tick, rate_); }
    Tick now() const {
        return (epoch_ + speed_ * std::chrono::duration<double>(Clock::now() - born_).count()) * rate_;
    }

    void makeTransmitter() {
        if (is("b2xx")) tx_ = std::make_unique<Usrp>(number("filter", 17), number("rearm", 2));
        else if (isUsrp()) tx_ = std::make_unique<Usrp>(0, number("rearm", 2));
        else if (is("lime")) tx_ = std::make_unique<Lime>(0.1 * rate_, number("reports", 0));
        else if (is("bladerf")) tx_ = std::make_unique<BladeRf>(number("message", 512));
        else tx_ = std::make_unique<Transmitter>();
        tx_->packet = model_.packet;
        tx_->note = [this](const char *what, Tick a, Tick b) { note("%s %lld %lld", what, a, b); };
        tx_->radiate = [this](Tick at, Tick stamp, const Samples &x) { radiate(at, stamp, x); };
    }
    void removeDc(bool automatic) {
        note("dc %d", int(dc_.automatic = automatic));
        if (is("lime")) dc_.mean = 0;  // it is bypassed, not held
    }
    // A Lime tests its transmitter with a tone, which a running receiver hears.
    void calibrateTransmitter(Lock &lock) {
        tone_ = {now(), now() + Tick(0.3 * rate_)};
        note("tone %d", int(receiving_));
        lock.unlock(), sleepFor(0.3), lock.lock();
        if (!receiving_ || channel_[RX] == channel_[TX]) return;
        born_ = Clock::now(), next_ = now();
    }
    // Beyond full scale UHD saturates, and the others wrap round.
    void convert(Samples &samples) {
        Tick over = 0;
        for (Sample &x : samples) {
            const auto rail = [&](float value) {
                if (-1 <= value && value < 1) return value;
                over++;
                const bool wraps = is("lime") || is("bladerf");
                return wraps ? value - 2 * std::floor((value + 1) / 2) : std::copysign(1.f, value);
            };
            x = {rail(x.real()), rail(x.imag())};
        }
        if (over) note("over %lld", over);
    }
    // Logs each stretch that is not silent, with how much later than its stamp it went out.
    void radiate(Tick at, Tick stamp, const Samples &samples) {
        air_[at] = {samples, tx_->started};
        const auto sounds = [](Sample x) { return x != Sample(0); };
        for (auto from = samples.begin(); from != samples.end();) {
            from = std::find_if(from, samples.end(), sounds);
            const auto to = std::find_if_not(from, samples.end(), sounds);
            const Tick first = at + (from - samples.begin()), end = first + (to - from);
            if (first < end) {
                if (monitor_) monitor_->add(first, Samples(from, to));
                else radiated_.emplace_back(first, end);
                if (stamp < 0) note("untimed %lld %lld", first, end);
                else note("air %lld %lld %lld %lld", first, end, at - stamp, now());
            }
            from = to;
        }
        for (size_t i = 0; shared_ && i < samples.size(); i++) shared_->put(at + i, amplified(samples[i]));
    }

    bool due(const char *fault) const { return next_ - firstStart_ >= number(fault, 1e9) * rate_; }
    bool strikes(const char *fault) {
        if (drawn_ != fault) return due(fault) && struck_.insert(fault).second;
        note("fault %s", fault), drawn_.clear();
        return true;
    }
    // With `fault_every`, one fault after another: of a random kind, and from 1 sample to 30 ms.
    void drawFault() {
        if (!args_.count("fault_every") || next_ < nextFault_) return;
        const char *kinds[] = {"overflow_at", "gap_at", "error_at", "slow_at", "late_at", "write_error_at"};
        const char *kind = kinds[faults_() % 6];
        // A write that is held up inside the driver is beyond any host, where the radio sends it late.
        if (is("bladerf") && kind == kinds[4]) kind = kinds[3];
        if (kind == kinds[5] && text("type", "") == "soapy") kind = kinds[4];  // UHD's bridge would throw
        if (nextFault_) drawn_ = kind;
        size_ = std::pow(0.03 * rate_, std::uniform_real_distribution<>()(faults_)) + 1;
        nextFault_ = next_ + number("fault_every", 1) * rate_ * (0.5 + faults_() % 1000 / 1e3);
    }
    int lose(Tick until, int code) {
        note("lost %lld %lld", next_, until);
        next_ = until;
        if (code == SOAPY_SDR_OVERFLOW) setFraction(number("frac_after", fraction_ + 0.618));
        return code;
    }

    // The PU of a channel. Its times count from the start of the stream that first met it,
    // or from the host's second `pu_from`, so that several radios can meet the same one.
    Traffic &traffic(int channel) {
        for (int k = traffic_.size(); k <= channel; k++) {
            const bool periodic = number("periodic", 0), absent = number("pu_channel", k) != k;
            const double busy = number("mean_busy", 0.3), idle = absent ? 1e6 : number("mean_idle", 1e6);
            const auto length = [=](bool on, double draw) {
                return Tick((on ? busy : idle) * (periodic ? 1 : draw) * rate_ * speed_) + 1;
            };
            const auto log = [=](Tick from, Tick to) {
                note(channels_ > 1 ? "pu %lld %lld %d" : "pu %lld %lld", from, to, k);
            };
            const Tick stagger = periodic * (busy + idle) * rate_ * k / channels_;
            const Tick first = args_.count("pu_from") ? (epoch_ + speed_ * number("pu_from", 0)) * rate_ : started_;
            traffic_.emplace_back(number("seed", 1) + 1000 + 100003 * k, first + stagger, length, log);
        }
        return traffic_[channel];
    }
    void count(Tick end) {
        const Tick busy = traffic(0).samplesOn(started_, end);
        Tick sent = 0, collided = 0;
        for (auto [from, to] : radiated_) {
            from = std::max(from, started_), to = std::min(to, end);
            if (from < to) sent += to - from, collided += traffic(0).samplesOn(from, to);
        }
        note("count %lld %lld %lld %lld", end - started_, busy, sent, collided);
    }
    void countChannels(Tick end) {
        const Stays &stays = monitor_->finish();
        std::vector<Tick> sent(channels_), collided(channels_);
        int hops = 0, last = -1;
        for (auto [from, to, k] : stays.all) {
            from = std::max(from, started_), to = std::min(to, end);
            if (from >= to) continue;
            note("stay %lld %lld %d", from, to, k);
            sent[k] += to - from, collided[k] += traffic(k).samplesOn(from, to);
            hops += last >= 0 && last != k, last = k;
        }
        for (int k = 0; k < channels_; k++)
            note("channel %d %lld %lld %lld", k, traffic(k).samplesOn(started_, end), sent[k], collided[k]);
        note("band %lld %d %d %.3e", end - started_, channels_, hops, stays.worstOutside());
    }

    void hear(Sample *out, Tick count) {
        const float rxGain = std::pow(10, gain_[RX] / 20);
        const float noise = amplitude("noise_dbfs", -55) * rxGain, pu = noise * amplitude("snr_db", 0);
        const Sample offset = Sample(3, -2) * std::polar<float>(1, isUsrp() ? number("phase", 0) : 0);
        const Sample turns[] = {{1, 0}, {0, 1}, {-1, 0}, {0, -1}};
        for (Tick i = 0; i < count;) {
            const size_t edge = traffic(0).edgeAfter(next_ + i);
            for (const Tick until = traffic(0).edges[edge]; i < count && next_ + i < until; i++) {
                const auto bits = random_();
                out[i] = (normals_[bits & 0xffff] * turns[bits >> 16 & 3] + offset) * noise;
                if (edge % 2 && !signal_) out[i] += pu * turns[bits >> 18 & 3];
                if (tone_.first <= next_ + i && next_ + i < tone_.second) out[i] += 0.3f * turns[i & 3];
            }
        }
        for (int k = 0; signal_ && k < channels_; k++)
            signal_->add(k, traffic(k), pu / std::sqrt(channels_), next_, out, count);
        if (script_) hearScriptedPus(out, count, noise);
        const float link = noise * amplitude("link_db", 25) * std::sqrt(10.f);
        if (shared_) shared_->add(out, next_, count, link, rate_, frequency_[RX]);
        if (!due("unplugged_at")) hearSelf(out, count, noise);
        for (Tick i = 0; script_ && i < count; i++) out[i] *= scripted(i)[Script::GAIN];
        if (args_.count("rolloff_db")) rollOff(out, count);
        if (model_.dcRate) dc_.run(out, count, model_.dcRate / rate_);
    }
    const float *scripted(Tick ahead) const { return script_->amplitudesAt(next_ + ahead - started_); }
    void hearScriptedPus(Sample *out, Tick count, float noise) {
        for (Tick i = 0; i < count; i++) {
            const float *pus = scripted(i) + Script::FIRST_PU;
            if (!signal_) out[i] += noise * pus[0] * normals_[random_() & 0xffff];
            for (int k = 0; signal_ && k < channels_; k++)
                out[i] += noise * pus[k] / std::sqrt(float(channels_)) * signal_->at(k, next_ + i);
        }
    }
    // Two taps, with a gain of 1 at the band's centre and rolloff_db less at its edges.
    void rollOff(Sample *out, Tick count) {
        const float late = (1 - 1 / amplitude("rolloff_db", 0)) / 2;
        for (Tick i = 0; i < count; i++) out[i] += late * (std::exchange(before_, out[i]) - out[i]);
    }
    void hearSelf(Sample *out, Tick count, float noise) {
        // leakage_db is over the noise for samples at -10 dBFS and the lowest TX gain.
        const Sample level = std::polar<float>(
            noise * amplitude("leakage_db", 30) * std::pow(10, (gain_[TX] + 10) / 20), number("phase", 0));
        const Sample carrier = level * amplitude("leak_db", model_.leakDb) / std::sqrt(10.f);
        const bool steady = is("lime") || is("bladerf");  // a USRP leaks only within a burst
        for (Tick i = 0; steady && (is("lime") || txStream_) && i < count; i++) out[i] += carrier;
        const Tick delay = number("delay", 37) + (due("move_at") ? number("move_samples", 8) : 0);
        const double step = 2 * M_PI * std::abs(shift_[TX]) / rate_;
        while (!air_.empty() && air_.begin()->first + (1 << 14) + delay < next_) air_.erase(air_.begin());
        // What the amplifier put out, from the last tap's sample for out[0] on.
        const Tick past = taps_.size() - 1, origin = next_ - delay + PULSE_DELAY * isUsrp() - past;
        Samples sent(past + count);
        for (const auto &[start, emission] : air_) {
            if (start >= origin + past + count) break;
            // The DSP oscillator of an N2xx restarts with each burst; a B2xx's echo turns slowly.
            const Sample turned = level * Sample(std::polar(1.0, step * (is("b2xx") ? start : emission.burst)));
            const Tick end = start + emission.samples.size();
            for (Tick at = std::max(start, origin); at < std::min(end, origin + past + count); at++) {
                sent[at - origin] += turned * amplified(emission.samples[at - start]);
            }
            for (Tick at = std::max(start + delay, next_); !steady && at < std::min(end + delay, next_ + count); at++)
                out[at - next_] += carrier;
        }
        for (Tick k = 0; k <= past; k++) {
            const Sample tap = taps_[k], *from = &sent[past - k];
            for (Tick i = 0; i < count; i++) out[i] += tap * from[i];
        }
        // A scripted residual is the echo a hundredth of a channel off, which no canceller follows.
        const float perPower = 1 / amplitude("leakage_db", 30) / std::sqrt(float(channels_));
        for (Tick i = 0; script_ && i < count; i++) {
            const Sample turn = std::polar<float>(1, 2 * M_PI * ((next_ + i) % (100 * channels_)) / (100 * channels_));
            out[i] += perPower * scripted(i)[Script::RESIDUAL] * turn * sent[past - PULSE_DELAY * isUsrp() + i];
        }
    }

    const SoapySDR::Kwargs args_;
    const std::string profile_;
    const Model model_;
    const int channels_ = number("channels", 1);
    const double epoch_ = number("epoch", 100.25), speed_ = 1 + 1e-6 * number("ppm", 0);
    Clock::time_point born_ = Clock::now();
    std::mutex mutex_;
    std::condition_variable status_;
    std::mt19937 random_, faults_;
    std::FILE *log_ = nullptr;
    std::unique_ptr<Transmitter> tx_;
    std::unique_ptr<SharedAir> shared_;
    std::unique_ptr<Script> script_;
    std::unique_ptr<ChannelSignal> signal_;  // these two only with several channels
    std::unique_ptr<SpectrumMonitor> monitor_;
    double gain_[2] = {0, 0};  // over the lowest
    double rate_ = 1e6, frequency_[2] = {0, 0}, shift_[2] = {0, 0};
    size_t channel_[2] = {0, 0};
    std::string antenna_[2] = {"TX/RX", "RX2"}, drawn_, reference_ = "internal";
    bool receiving_ = false, txStream_ = false, uncalibrated_[2] = {false, false};
    std::map<unsigned, unsigned> rfic_ = RFIC_TRACKING;
    std::set<std::string> struck_;
    Tick rxPacket_ = model_.packet, firstStart_ = 0, started_ = 0, next_ = 0, nextFault_ = 0, size_ = 0;
    std::pair<Tick, Tick> tone_;
    Samples normals_ = Samples(65536);  // drawn from at random, for speed
    Tick frames_[2] = {Tick(number("num_send_frames", model_.txFrames)), Tick(number("num_recv_frames", model_.rxFrames))};
    TxQueue queue_;
    DcRemoval dc_;
    Samples taps_;        // of the echo
    double fraction_ = 0;  // of a sample, by which the received ones lie after their ticks
    Sample before_;  // the roll-off's last input
    std::deque<Traffic> traffic_;
    std::map<Tick, Emission> air_;
    std::deque<std::pair<Tick, Tick>> radiated_;
};

SoapySDR::KwargsList find(const SoapySDR::Kwargs &args) {
    if (!args.count("driver") || args.at("driver") != "latemu") return {};
    return {args};
}
SoapySDR::Device *make(const SoapySDR::Kwargs &args) { return new Emulator(args); }
const SoapySDR::Registry registry("latemu", &find, &make, SOAPY_SDR_ABI_VERSION);

}  // namespace
