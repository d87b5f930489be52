// The figures of each emulated radio. Its habits are these:
// - A write waits while the radio's FIFO and the driver's packets are full; the receiver overflows
//   beyond its own. From b200_impl.cpp, b200.v, usrp2_impl.hpp. A network socket is taken to hold 1
//   MB.
// - DC is removed by an integrator until that is switched off, and is then held. From
//   rx_dcoffset.v, rx_frontend_core_3000.cpp. For a B2xx, a LimeSDR and a bladeRF the memory of
//   10 ms is a guess.
// - Starting either of a LimeSDR's streams calibrates each one that has been set up since, and the
//   receiver's calibration switches DC removal on. From SoapyLMS7/Streaming.cpp, and CalibrateRx in
//   lms7002m_calibrations.c.
// - A bladeRF 2 has no DC or IQ mode, only its AD9361's registers. They track both from the start,
//   and again after any change of bandwidth. From bladeRF_Settings.cpp, and ad9361.c of Analog
//   Devices' no-OS.
// - A USRP's untimed start, and its restart after an overflow, fall within a sample. From
//   cic_strober.v, rx_vita_core_3000.cpp. Its filters are taken to be a raised cosine.
// - The lowest gain reads back under its range. From SoapyBladeRF's bladeRF_Settings.cpp. A
//   LimeSDR's 2 dB are a guess.
// - A LimeSDR's packets are gathered, by the rate and latency. From Streamer.cpp.
// - An X310's synthesizer misses by 6 kHz, as a UBX's can. From max287x.hpp.
// Automatic gain, IQ balance and the bandwidth are logged, and change no sample.
#pragma once
#include <map>
#include <string>

#include "transmitters.hpp"

// The AD9361's DC Offset Config 2 and Calibration Config 1, as libbladeRF leaves them.
constexpr unsigned RFIC_DC = 0x18B, RFIC_IQ = 0x169;
inline const std::map<unsigned, unsigned> RFIC_TRACKING = {{RFIC_DC, 0xAD}, {RFIC_IQ, 0xCF}};

struct Model {
    const char *driver, *hardware;
    Tick packet;
    double lowestRate, txGain;
    double missHz;  // by how much the synthesizer misses the frequency asked for
    double leakDb;  // the carrier, over a signal at -10 dBFS
    Tick fifo;      // samples that the radio itself holds, each way
    Tick txFrames, rxFrames;  // packets that its driver holds
    double dcRate;            // 1 over the memory of its automatic DC removal, in seconds
    double lowestTxGain, readsBack;
};

inline const std::map<std::string, Model> MODELS = {
    {"plain", {"latemu", "latemu", 1020, 1e4, 0, 0, -200, 0, 1000, 500, 0, 0, 0}},
    {"b2xx", {"b200", "B200", 2040, 1e4, 0, 1, -40, 25000, 16, 16, 100, 0, 0}},
    {"n2xx", {"usrp2", "N210r4", 363, 1e4, 0, 305, -40, 262144, 1, 700, 100e6 / 0x1p20, 0, 0}},
    {"x3xx", {"x300", "X310", 363, 1e4, 0, 6000, -40, 65536, 1, 700, 200e6 / 0x1p20, 0, 0}},
    {"lime", {"FT601", "LimeSDR-Mini", 1020, 1e5, 0, 0, -30, 0, 4096, 4096, 100, -12, -14}},
    {"bladerf", {"bladeRF", "bladerf2", 4096, 520834, 56, 0, -30, 0, 32, 32, 100, -23.75, -24}},
};
