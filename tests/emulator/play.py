"""Send tx.npy through the emulated radio with nothing of gr-lat, and save what it hears.

Usage: play.py RATE --device ARGUMENTS. Both start at one tick, which is printed with the CPU time.
"""

import json
import sys
import time

import numpy as np
import SoapySDR as soapy

rate, arguments = float(sys.argv[1]), sys.argv[3]
assert "driver=latemu" in arguments
tx, device = np.load("tx.npy"), soapy.Device(arguments)
rx = np.zeros(len(tx), np.complex64)
device.setSampleRate(soapy.SOAPY_SDR_RX, 0, rate)
ways = soapy.SOAPY_SDR_RX, soapy.SOAPY_SDR_TX
receiver, sender = (device.setupStream(way, soapy.SOAPY_SDR_CF32) for way in ways)
first, began = soapy.timeNsToTicks(device.getHardwareTime(), rate) + int(rate), time.process_time()
device.activateStream(receiver, soapy.SOAPY_SDR_HAS_TIME, soapy.ticksToTimeNs(first, rate))
sent = heard = 0
while heard < len(rx):
    while sent < min(heard + rate, len(tx)):  # a second ahead, so that a busy machine is never late
        stamp, part = soapy.ticksToTimeNs(first + sent, rate), tx[sent:]
        sent += device.writeStream(sender, [part], len(part), soapy.SOAPY_SDR_HAS_TIME, stamp).ret
    count = device.readStream(receiver, [rx[heard:]], len(rx) - heard, timeoutUs=2_000_000).ret
    assert count > 0 or count == soapy.SOAPY_SDR_TIMEOUT, count
    heard += max(count, 0)
device.deactivateStream(receiver)
print(json.dumps({"first": first, "cpu_seconds": time.process_time() - began}))
np.save("rx.npy", rx)
