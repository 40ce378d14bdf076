#!/bin/sh
# containerlab adds the links once the container runs, and weir needs them at its start.
for port in eth1 eth2; do
  until ip link show dev "$port" up 2>/dev/null | grep -q .; do
    sleep 0.2
  done
done
exec weir run --config "$(dirname "$0")/switch.yaml"
