#!/usr/bin/env bash
# The paper's stages on whole frames of the full data sets, with our objective. It is tested on tiny
# generated folders, and has NOT been run on the real ones.
#
#   training/paper_protocol.sh SINTEL_ROOT KITTI2012_ROOT KITTI2015_ROOT [STEPS]
#
# It writes to runs/, and the same command goes on after a stop. To save memory, set SINTEL_SIZE and
# KITTI_SIZE to smaller crops, as WIDTHxHEIGHT.
#
# The paper trains on 441 of Sintel's 1,041 pairs, and on a like share of KITTI. It names neither
# those pairs nor its steps, so this takes the splits of docs/data.md. The two KITTI years take
# turns here, where the paper mixes them. KITTI's licence does not allow commercial use.
set -euo pipefail
sintel=${1:?the root of Sintel} kitti2012=${2:?the root of KITTI 2012} kitti2015=${3:?the root of KITTI 2015}
steps=${4:-20000} sintel_size=${SINTEL_SIZE:-1024x436} kitti_size=${KITTI_SIZE:-1224x370}

train() { # RUN STAGE DATA ROOT SIZE [OPTION ...]
  flowinpaint train "runs/$1" --stage "$2" --data "$3" --root "$4" --size "$5" \
    --batch-size 1 --steps "$steps" "${@:6}"
}

score() { # RUN DATA ROOT
  flowinpaint eval --held-out --model "runs/$1/model.keras" --json "runs/$2.json" -- "$2" "$3"
}

train sintel-features matching sintel-final "$sintel" "$sintel_size" --regularizer tv
train sintel inpainting sintel-final "$sintel" "$sintel_size" --model runs/sintel-features/model.keras
score sintel sintel-final "$sintel"

train kitti-features-2012 matching kitti2012 "$kitti2012" "$kitti_size" --regularizer tgv
train kitti-features matching kitti2015 "$kitti2015" "$kitti_size" --model runs/kitti-features-2012/model.keras
train kitti-2012 inpainting kitti2012 "$kitti2012" "$kitti_size" --model runs/kitti-features/model.keras
train kitti inpainting kitti2015 "$kitti2015" "$kitti_size" --model runs/kitti-2012/model.keras
score kitti kitti2012 "$kitti2012"
score kitti kitti2015 "$kitti2015"
