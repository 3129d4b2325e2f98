#!/bin/sh
# Adds noise to the example images, removes it, and prints the gain.
set -eu
images=$(dirname "$0")/images
out=${1:-demo}

fuels add-noise "$images" -o "$out/noisy" --sigma 20 -q
fuels denoise "$out/noisy" -o "$out/clean"
echo
for image in "$images"/*.png; do
  name=$(basename "$image")
  before=$(fuels compare "$image" "$out/noisy/$name" -m psnr --bare)
  after=$(fuels compare "$image" "$out/clean/$name" -m psnr --bare)
  echo "$name $before $after" |
    awk '{ printf "%-12s %.1f dB -> %.1f dB, a gain of %.1f dB\n", $1, $2, $3, $3 - $2 }'
done
