#!/bin/bash
# A guest's first process. If it fails, the kernel panics and QEMU ends.
set -e
output=/dev/ttyS1
status=/dev/ttyS2
export HOME=/tmp PATH=/bin:/sbin

/bin/busybox --install -s /sbin
mount -t devtmpfs devtmpfs /dev
mount -t proc proc /proc
mount -t sysfs sysfs /sys
mount -t bpf bpf /sys/fs/bpf
mount -t cgroup2 cgroup2 /sys/fs/cgroup
ln -s /proc/self/fd /dev/fd
ln -s fd/0 /dev/stdin
ln -s fd/1 /dev/stdout
ln -s fd/2 /dev/stderr
ip link set lo up
read -ra drivers </etc/modules
for driver in "${drivers[@]}"; do modprobe "$driver"; done

# The script writes to a pipe, so that no program takes its output for a terminal.
stty -F "$output" raw -echo
mkfifo /run/output
cat /run/output >"$output" &
relay=$!

cd /files
result=0
PATH="/files:$PATH" bash /script </dev/null &>/run/output || result=$?

# Whatever the script left running would keep the pipe open. Closing a serial port waits until all has been sent.
for process in /proc/[0-9]*; do
  id="${process#/proc/}"
  ((id == $$ || id == relay)) || kill -KILL "$id" 2>/dev/null || true
done
wait "$relay"
echo "$result" >"$status"
reboot -f
