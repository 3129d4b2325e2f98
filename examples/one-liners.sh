#!/bin/sh
# Lines to copy. As a script, it tries them on the example images, in a new folder.
set -eu
images=$(cd "$(dirname "$0")/images" && pwd)
mkdir -p "${1:-one-liners}"
cd "${1:-one-liners}"

# Something to work on.
fuels add-noise "$images" -o noisy/ --sigma 20

# Denoise a folder, with a page that shows what was removed.
fuels denoise noisy/ -o clean/ --report removed.html

# Measure the noise in one file, and use that level for all.
fuels denoise noisy/ -o fast/ -m fuels --sigma "$(fuels estimate-noise noisy/camera.png --bare)"

# Let find choose the files. Any name is safe.
find noisy -name 'cat*' -print0 | fuels denoise --files-from - -0 -o cats/ -m fuels

# Denoise and threshold, with no file between.
fuels denoise noisy/camera.png -o - -m fuels | fuels segment - -o mask.png -m otsu

# Twelve regions of each picture: outlines to look at, and a table to analyse.
fuels segment clean/ -o outlines/ --segments 12 --as outline --table regions.csv

# Rank two results against the originals.
fuels compare "$images" clean/ fast/ --mean --csv > ranking.csv

# Exit with 1, which stops this script, if any result is poor.
fuels compare "$images" clean/ --require 'psnr>=28'
