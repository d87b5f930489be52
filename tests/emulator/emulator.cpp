// An emulated two-antenna radio, as the SoapySDR driver "latemu". docs/architecture.md lists its
// arguments. It is paced by the clock, and counts collisions itself, from what it really radiated.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>
#include <SoapySDR/Time.hpp>
#include <algorithm>
#include <chrono>
#include <cmath>
#include <complex>
#include <condition_variable>
#include <cstdio>
#include <deque>
#include <map>
#include <mutex>
#include <random>
#include <set>
#include <stdexcept>
#include <thread>

namespace {

using Sample = std::complex<float>;
using Clock = std::chrono::steady_clock;
using Tick = long long;

class Emulator : public SoapySDR::Device {
public:
    explicit Emulator(const SoapySDR::Kwargs &args)
        : args_(args), random_(number("seed", 1)), traffic_(number("seed", 1) + 1000) {
        if (args.count("log")) log_ = std::fopen(args.at("log").c_str(), "a");
        note("open");
        std::normal_distribution<float> normal(0, std::sqrt(0.5f));
        for (Sample &value : normals_) value = {normal(random_), normal(random_)};
    }
    ~Emulator() override {
        if (log_) std::fclose(log_);
    }

    std::string getDriverKey() const override { return "latemu"; }
    std::string getHardwareKey() const override { return "latemu"; }
    size_t getNumChannels(int) const override { return 2; }
    bool getFullDuplex(int, size_t) const override { return number("duplex", 1); }
    bool hasHardwareTime(const std::string &) const override { return number("clock", 1); }
    long long getHardwareTime(const std::string &) const override { return toNs(now()); }

    std::vector<std::string> listAntennas(int way, size_t) const override {
        if (way == SOAPY_SDR_RX) return {"RX2", "TX/RX"};
        return {"TX/RX"};
    }
    void setAntenna(int way, size_t channel, const std::string &name) override {
        antenna_[way] = name;
        note("antenna %d %zu %s", way, channel, name.c_str());
    }
    std::string getAntenna(int way, size_t) const override { return antenna_[way]; }
    std::vector<std::string> listGains(int, size_t) const override { return {"PGA"}; }
    SoapySDR::Range getGainRange(int, size_t, const std::string &) const override { return {0, 60}; }
    void setGain(int way, size_t, const std::string &, double db) override { gain_[way] = db; }
    double getGain(int way, size_t, const std::string &) const override { return gain_[way]; }
    std::vector<std::string> listFrequencies(int, size_t) const override { return {"RF"}; }
    SoapySDR::RangeList getFrequencyRange(int, size_t, const std::string &name) const override {
        return {name == "RF" ? SoapySDR::Range(50e6, 6e9) : SoapySDR::Range(0, 0)};
    }
    void setFrequency(int way, size_t, const std::string &name, double hz,
                      const SoapySDR::Kwargs &) override {
        if (name == "RF") frequency_[way] = hz;
    }
    double getFrequency(int way, size_t, const std::string &name) const override {
        return name == "RF" ? frequency_[way] : 0;
    }
    SoapySDR::RangeList getSampleRateRange(int, size_t) const override { return {{1e4, 2e7}}; }
    void setSampleRate(int, size_t, double rate) override { rate_ = rate; }
    double getSampleRate(int, size_t) const override { return rate_; }
    double getMasterClockRate() const override { return 32e6; }

    SoapySDR::Stream *setupStream(int way, const std::string &format,
                                  const std::vector<size_t> &channels,
                                  const SoapySDR::Kwargs &) override {
        if (format != SOAPY_SDR_CF32) throw std::runtime_error("latemu streams CF32 only");
        note("stream %d %zu", way, channels.empty() ? 0 : channels[0]);
        return reinterpret_cast<SoapySDR::Stream *>(&gain_[way]);
    }
    void closeStream(SoapySDR::Stream *) override {}
    size_t getStreamMTU(SoapySDR::Stream *) const override { return MTU; }

    int activateStream(SoapySDR::Stream *stream, int flags, long long timeNs, size_t) override {
        std::lock_guard<std::mutex> lock(mutex_);
        if (!isRx(stream)) return 0;
        next_ = started_ = flags & SOAPY_SDR_HAS_TIME ? toTick(timeNs) : now();
        receiving_ = true;
        note("start %lld", started_);
        return 0;
    }
    int deactivateStream(SoapySDR::Stream *stream, int, long long) override {
        std::lock_guard<std::mutex> lock(mutex_);
        if (!isRx(stream) || !receiving_) return 0;
        receiving_ = false;
        const Tick end = std::min(next_, now()), busy = puSamples(started_, end);
        Tick sent = 0, collided = 0;
        for (auto [from, to] : radiated_) {
            from = std::max(from, started_), to = std::min(to, end);
            if (from < to) sent += to - from, collided += puSamples(from, to);
        }
        note("count %lld %lld %lld %lld", end - started_, busy, sent, collided);
        return 0;
    }

    int readStream(SoapySDR::Stream *, void *const *buffers, size_t wanted, int &flags,
                   long long &timeNs, long timeoutUs) override {
        std::unique_lock<std::mutex> lock(mutex_);
        const Tick count = std::min(wanted, MTU);
        const double wait = (next_ + count + 1 - now()) / rate_, patience = timeoutUs * 1e-6;
        const bool timeout = !receiving_ || due("dead_at") || wait > patience;
        lock.unlock();
        std::this_thread::sleep_for(std::chrono::duration<double>(timeout ? patience : wait));
        lock.lock();
        flags = 0;
        if (timeout) return SOAPY_SDR_TIMEOUT;
        if (now() - next_ > number("buffer", 0.5) * rate_) return lose(now(), SOAPY_SDR_OVERFLOW);
        const Tick after = next_ + Tick(number("lost_samples", 12345));
        if (strikes("overflow_at")) return lose(after, SOAPY_SDR_OVERFLOW);
        if (strikes("error_at")) return lose(after, SOAPY_SDR_STREAM_ERROR);
        if (strikes("gap_at")) lose(after, 0);
        if (now() < next_ + count) return SOAPY_SDR_TIMEOUT;
        hear(static_cast<Sample *>(buffers[0]), count);
        if (number("stamps", 1)) flags = SOAPY_SDR_HAS_TIME, timeNs = toNs(next_);
        next_ += count;
        return count;
    }

    int writeStream(SoapySDR::Stream *, const void *const *buffers, size_t offered, int &flags,
                    long long timeNs, long) override {
        std::lock_guard<std::mutex> lock(mutex_);
        if (due("tx_error_at")) return SOAPY_SDR_STREAM_ERROR;
        const size_t count = std::min(offered, MTU);
        const auto *samples = static_cast<const Sample *>(buffers[0]);
        if (flags & SOAPY_SDR_HAS_TIME && !(open_ && toTick(timeNs) == cursor_)) {
            cursor_ = toTick(timeNs);
            dropping_ = cursor_ < now() || strikes("late_at");
            note("%s %lld %lld", dropping_ ? "late" : "burst", cursor_, now());
            if (dropping_) statuses_++, status_.notify_all();
        } else if (!open_) {
            cursor_ = now(), dropping_ = false;
            if (count && std::norm(samples[0])) note("untimed %lld", cursor_);
        }
        if (count && !dropping_) {
            air_[cursor_].assign(samples, samples + count);
            radiated_.emplace_back(cursor_, cursor_ + count);
        }
        cursor_ += count;
        open_ = !(flags & SOAPY_SDR_END_BURST && count == offered);
        if (!open_ && !dropping_) note("end %lld", cursor_);
        return count;
    }

    int readStreamStatus(SoapySDR::Stream *, size_t &channels, int &flags, long long &,
                         long timeoutUs) override {
        std::unique_lock<std::mutex> lock(mutex_);
        channels = 1, flags = 0;
        if (timeoutUs)
            status_.wait_for(lock, std::chrono::microseconds(timeoutUs), [&] { return statuses_; });
        if (!statuses_) return SOAPY_SDR_TIMEOUT;
        statuses_--;
        return SOAPY_SDR_TIME_ERROR;
    }

private:
    static constexpr size_t MTU = 1020;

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
    bool isRx(SoapySDR::Stream *stream) {
        return reinterpret_cast<double *>(stream) == &gain_[SOAPY_SDR_RX];
    }
    Tick toTick(long long ns) const { return SoapySDR::timeNsToTicks(ns, rate_); }
    long long toNs(Tick tick) const { return SoapySDR::ticksToTimeNs(tick, rate_); }
    Tick origin() const { return number("epoch", 100.25) * rate_; }
    Tick now() const {
        return origin() + Tick(std::chrono::duration<double>(Clock::now() - born_).count() * rate_);
    }
    bool due(const char *fault) const { return next_ - started_ >= number(fault, 1e9) * rate_; }
    bool strikes(const char *fault) { return due(fault) && struck_.insert(fault).second; }
    int lose(Tick until, int code) {
        note("lost %lld %lld", next_, until);
        next_ = until;
        return code;
    }

    // The PU is on from edges_[0] to edges_[1], from [2] to [3], and so on. Returns the next edge.
    size_t edgeAfter(Tick tick) {
        while (edges_.empty() || edges_.back() <= tick) {
            const double mean = edges_.size() % 2 ? number("mean_busy", 0.3) : number("mean_idle", 1e6);
            const double draw = number("periodic", 0) ? 1 : std::exponential_distribution<>()(traffic_);
            edges_.push_back((edges_.empty() ? started_ : edges_.back()) + Tick(mean * draw * rate_) + 1);
        }
        return std::upper_bound(edges_.begin(), edges_.end(), tick) - edges_.begin();
    }
    Tick puSamples(Tick from, Tick to) {
        Tick total = 0;
        while (from < to) {
            const size_t edge = edgeAfter(from);
            const Tick until = std::min(edges_[edge], to);
            total += edge % 2 * (until - from), from = until;
        }
        return total;
    }

    void hear(Sample *out, Tick count) {
        const float rxGain = std::pow(10, gain_[SOAPY_SDR_RX] / 20);
        const float noise = amplitude("noise_dbfs", -55) * rxGain, pu = noise * amplitude("snr_db", 0);
        const Sample turns[] = {{1, 0}, {0, 1}, {-1, 0}, {0, -1}};
        for (Tick i = 0; i < count;) {
            const size_t edge = edgeAfter(next_ + i);
            for (; i < count && next_ + i < edges_[edge]; i++) {
                const auto bits = random_();
                out[i] = (normals_[bits & 0xffff] * turns[bits >> 16 & 3] + Sample(3, -2)) * noise;
                if (edge % 2) out[i] += pu * turns[bits >> 18 & 3];
            }
        }
        // leakage_db is over the noise for samples at -10 dBFS and a TX gain of 0.
        const Sample paths[] = {{0.6f, 0.7f}, {-0.3f, 0.2f}, {0.05f, -0.1f}};
        const float level = noise * amplitude("leakage_db", 30) *
                            std::pow(10, (gain_[SOAPY_SDR_TX] + 10) / 20);
        const Tick delay = number("delay", 37);
        while (!air_.empty() && air_.begin()->first + Tick(MTU) + delay + 3 < next_)
            air_.erase(air_.begin());
        for (const auto &[start, samples] : air_) {
            if (start + delay >= next_ + count) break;
            for (Tick path = 0; path < 3; path++) {
                const Tick shift = start + delay + path - next_;
                const Tick last = std::min(count, shift + Tick(samples.size()));
                for (Tick i = std::max(shift, 0LL); i < last; i++) {
                    const Sample x = samples[i - shift];
                    out[i] += paths[path] * x * (level * (1 - 0.2f * std::norm(x)));
                }
            }
        }
    }

    const SoapySDR::Kwargs args_;
    const Clock::time_point born_ = Clock::now();
    std::mutex mutex_;
    std::condition_variable status_;
    std::mt19937 random_;
    std::mt19937 traffic_;
    std::FILE *log_ = nullptr;
    double rate_ = 1e6, gain_[2] = {0, 0}, frequency_[2] = {0, 0};
    std::string antenna_[2] = {"TX/RX", "RX2"};
    bool receiving_ = false, open_ = false, dropping_ = false;
    std::set<std::string> struck_;
    Tick started_ = 0, next_ = 0, cursor_ = 0;
    int statuses_ = 0;
    std::vector<Sample> normals_ = std::vector<Sample>(65536);  // drawn from at random, for speed
    std::vector<Tick> edges_;
    std::map<Tick, std::vector<Sample>> air_;
    std::deque<std::pair<Tick, Tick>> radiated_;
};

SoapySDR::KwargsList find(const SoapySDR::Kwargs &args) {
    if (!args.count("driver") || args.at("driver") != "latemu") return {};
    return {args};
}
SoapySDR::Device *make(const SoapySDR::Kwargs &args) { return new Emulator(args); }
const SoapySDR::Registry registry("latemu", &find, &make, SOAPY_SDR_ABI_VERSION);

}  // namespace
