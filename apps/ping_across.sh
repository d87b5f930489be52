#!/usr/bin/env bash
# Starts the simulated air and two radios, each in a network namespace of its own, and pings from
# one radio to the other. It needs root, and removes all that it has made.
#   sudo GR_LAT=./run bash apps/ping_across.sh [PINGS]
set -euo pipefail

gr_lat=${GR_LAT:-gr-lat}
pings=${1:-20}
fail() { echo "$*" >&2; exit 1; }
[[ $pings =~ ^[1-9][0-9]*$ ]] || fail "give the number of pings, not '$pings'"
command -v "$gr_lat" >/dev/null || fail "$gr_lat is not found; name the command in GR_LAT"
type ip ping &>/dev/null || fail "this needs ip and ping: apt install iproute2 iputils-ping"
"$gr_lat" --version >/dev/null # ./run may have to install something, for which it needs the network

folder=$(mktemp -d)
made=() started=()
clean_up() {
    for process in "${started[@]}"; do kill "$process" 2>/dev/null || true; done
    wait
    for name in "${made[@]}"; do ip netns delete "$name"; done
    rm -r "$folder"
}
trap clean_up EXIT

for place in air 0 1; do
    ip netns add "gr-lat-$$-$place" || fail "no network namespace can be made; run this as root"
    made+=("gr-lat-$$-$place")
done

# The PU is at 0 dB, and is on for 0.3 s of each second on average.
band=(--slot-samples 1000 --snr-db 0 --mean-idle 0.7 --mean-busy 0.3)
air=ipc://$folder/air
ip netns exec "gr-lat-$$-air" "$gr_lat" air --listen "$air" --nodes 2 --peer-snr-db 25 "${band[@]}" \
    >"$folder/count" 2>"$folder/air.log" &
started+=($!)

for node in 0 1; do
    inside=(ip netns exec "gr-lat-$$-$node")
    echo "Radio $node calibrates itself, and gets the address 10.77.0.$((node + 1))."
    "${inside[@]}" "$gr_lat" calibrate --device "air=$air" --node-id "$node" --transmit \
        --slot-samples 1000 --out "$folder/$node.json" >/dev/null
    "${inside[@]}" "$gr_lat" radio --calibration "$folder/$node.json" --transmit \
        "${band[@]}" --tun lat0 --key "$folder/key" >/dev/null 2>"$folder/$node.log" &
    started+=($!)
    until "${inside[@]}" ip address add "10.77.0.$((node + 1))/24" dev lat0 2>/dev/null; do
        kill -0 "${started[-1]}" 2>/dev/null || fail "$(<"$folder/$node.log")"
        sleep 0.2
    done
done

ping=(ip netns exec "gr-lat-$$-0" ping -s 1400)
echo "Waiting for the first answer."
"${ping[@]}" -c 1 -W 200 10.77.0.2 >/dev/null || fail "none came. $(cat "$folder"/*.log)"
"${ping[@]}" -c "$pings" -w $((pings + 60)) 10.77.0.2

kill "${started[0]}" && wait "${started[0]}"
echo
cat "$folder/count"
