#!/usr/bin/env bash
# Times `lrcodec encode` on tmpfs against `cp` writing as many bytes: interleaved, best of five each.
#
#   cargo build --release && cli/benches/encode-vs-cp.sh [MIB [BINARY [FOLDER]]]
#
# The default, 2,048 MiB, needs 7.5 GiB of room in FOLDER.
set -euo pipefail

mib=${1:-2048}
lrcodec=${2:-target/release/lrcodec}
work=$(mktemp -d -p "${3:-/dev/shm}")
trap 'rm -rf "$work"' EXIT

# Prints how many microseconds a command takes.
microseconds() {
  local start=${EPOCHREALTIME/[.,]/}
  "$@" >/dev/null
  echo $((${EPOCHREALTIME/[.,]/} - start))
}

head -c 1M /dev/urandom >"$work/seed"
for _ in $(seq "$mib"); do echo "$work/seed"; done | xargs -d '\n' cat >"$work/file"
"$lrcodec" encode "$work/file" --out "$work/shards" >/dev/null
cat "$work"/shards/* >"$work/as-many-bytes"
rm -r "$work/shards"

encode_times=()
cp_times=()
for _ in 1 2 3 4 5; do
  cp_times+=("$(microseconds cp "$work/as-many-bytes" "$work/copy")")
  rm "$work/copy"
  encode_times+=("$(microseconds "$lrcodec" encode "$work/file" --out "$work/shards")")
  rm -r "$work/shards"
done

best() { printf '%s\n' "$@" | sort -n | sed -n 1p; }
echo "$(nproc) cores, $mib MiB in, $(stat -c %s "$work/as-many-bytes") bytes out"
echo "cp, microseconds:     ${cp_times[*]}"
echo "encode, microseconds: ${encode_times[*]}"
awk -v cp="$(best "${cp_times[@]}")" -v encode="$(best "${encode_times[@]}")" 'BEGIN {
  printf "best: cp %.3f s, encode %.3f s; encode is %.2f times as fast as cp\n", cp / 1e6, encode / 1e6, cp / encode
}'
