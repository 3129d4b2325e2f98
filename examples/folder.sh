#!/bin/sh
# Keeps a denoised copy of a tree of images up to date, with a table of their noise.
# A bad file does not stop the others, but makes the exit status 2.
set -u
if [ $# -lt 2 ]; then
  echo "usage: $0 INPUT-FOLDER OUTPUT-FOLDER [options of fuels denoise]" >&2
  exit 2
fi
in=$1 out=$2
shift 2
mkdir -p "$out" || exit 2

status=0
fuels denoise -r "$in" -o "$out/clean/" --update "$@" || status=$?
# Any status but those of a finished batch means that it was interrupted.
[ "$status" -le 2 ] || exit "$status"
fuels estimate-noise -r "$in" --csv > "$out/noise.csv" || status=$?
exit "$status"
