#!/usr/bin/env bash
# The paper's stages on whole frames of the full data sets, with our objective. It has NOT been run.
#
#   training/paper_protocol.sh SINTEL_ROOT KITTI2012_ROOT KITTI2015_ROOT [STEPS]
#
# The paper trains on 441 of Sintel's 1,041 pairs, and on a like share of KITTI. It names neither
# those pairs nor its steps, so this takes the splits of docs/data.md. The two KITTI years take
# turns here, where the paper mixes them. KITTI's licence does not allow commercial use.
set -euo pipefail
sintel=${1:?the root of Sintel} kitti2012=${2:?the root of KITTI 2012} kitti2015=${3:?the root of KITTI 2015}
steps=${4:-20000}

train() { # FOLDER STAGE DATA ROOT SIZE [OPTION ...]
  flowinpaint train "runs/$1" --stage "$2" --data "$3" --root "$4" --size "$5" \
    --batch-size 1 --steps "$steps" "${@:6}"
}

train sintel-features matching sintel-final "$sintel" 1024x436 --regularizer tv
train sintel inpainting sintel-final "$sintel" 1024x436 --model runs/sintel-features/model.keras
flowinpaint eval sintel-final "$sintel" --model runs/sintel/model.keras

kitti=1224x370
train kitti-features-2012 matching kitti2012 "$kitti2012" $kitti --regularizer tgv
train kitti-features matching kitti2015 "$kitti2015" $kitti --model runs/kitti-features-2012/model.keras
train kitti-2012 inpainting kitti2012 "$kitti2012" $kitti --model runs/kitti-features/model.keras
train kitti inpainting kitti2015 "$kitti2015" $kitti --model runs/kitti-2012/model.keras
flowinpaint eval kitti2012 "$kitti2012" --model runs/kitti/model.keras
flowinpaint eval kitti2015 "$kitti2015" --model runs/kitti/model.keras
