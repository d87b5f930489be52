"""The least that Python can do on a radio: read a slot, then write the slot d later.

latency.py runs it beside the node. It waits for the file ``go``, and prints how many slots it
wrote. It stamps every write and leaves its burst open, which every emulated radio takes.
"""

import argparse
import time
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import SoapySDR
from gnuradio.lat.radio.running import realtime_priority
from SoapySDR import SOAPY_SDR_CF32, SOAPY_SDR_HAS_TIME, SOAPY_SDR_RX, SOAPY_SDR_TX


def loop(device, rate, slot, delay, slots):
    rx, tx = (device.setupStream(way, SOAPY_SDR_CF32, [0]) for way in (SOAPY_SDR_RX, SOAPY_SDR_TX))
    heard, data = np.empty(slot, np.complex64), np.full(slot, 0.3, np.complex64)
    device.activateStream(tx)
    device.activateStream(rx)
    tick = written = 0
    while written < slots:
        read = device.readStream(rx, [heard], slot - tick % slot, 0, 100_000)
        if read.ret > 0:
            tick = round(read.timeNs * 1e-9 * rate) + read.ret
            if tick % slot == 0:
                due_ns = round((tick + (delay - 1) * slot) / rate * 1e9)
                device.writeStream(tx, [data], slot, SOAPY_SDR_HAS_TIME, due_ns)
                written += 1
    device.deactivateStream(rx)
    return written


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", required=True)
    parser.add_argument("--samp-rate", type=float, required=True)
    for name in ("--slot-samples", "--delay-slots", "--slots"):
        parser.add_argument(name, type=int, required=True)
    parser.add_argument("--no-realtime", action="store_true")
    args = parser.parse_args()
    device = SoapySDR.Device(args.device)
    for way in (SOAPY_SDR_RX, SOAPY_SDR_TX):
        device.setSampleRate(way, 0, args.samp_rate)
    while not Path("go").exists():
        time.sleep(0.005)
    with nullcontext() if args.no_realtime else realtime_priority():
        print(loop(device, args.samp_rate, args.slot_samples, args.delay_slots, args.slots))


if __name__ == "__main__":
    main()
