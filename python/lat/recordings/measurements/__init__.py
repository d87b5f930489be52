"""Measurements that are not samples: power sweeps, RSSI readings and Wi-Fi captures."""
