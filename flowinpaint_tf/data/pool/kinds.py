"""The kinds of scene, their shares, and how far each may be augmented."""

import dataclasses
from collections.abc import Callable

from ..scenes.sampling import chance
from . import collages, fluids, sets, streets
from .assets import Workshop
from .stage import Stage, View


@dataclasses.dataclass(frozen=True)
class Kind:
    share: float
    build: Callable[[Workshop], Stage | tuple[View, View]]
    # Along which of x and y the second frame may be cut from another place than the first.
    shifts: tuple[bool, bool] = (True, True)
    # The chances, in one use of a scene, of the following.
    shaken: float = 0.0
    backwards: float = 0.5
    upside_down: float = 0.5
    motion_blur: float = 0.1
    defocus: float = 0.05
    fog: float = 0.03
    grey: float = 0.1
    # Scales the chances of darkness, exposure changes, compression and overlays.
    degraded: float = 1.0
    blemished: float = 1.0  # scales the chance of flare, dirt and the like


def _rotation(shop: Workshop) -> Stage:
    return sets.swung(shop, "rotation") if chance(shop.rng, 0.35) else collages.rotation(shop)


def _zoom(shop: Workshop) -> Stage:
    return sets.swung(shop, "zoom") if chance(shop.rng, 0.35) else collages.zoom(shop)


_FIXED = (False, False)

KINDS = {
    "action": Kind(
        0.235,
        sets.action,
        shaken=0.15,
        upside_down=0.1,
        motion_blur=0.6,
        defocus=0.3,
        fog=0.3,
        grey=0.03,
    ),
    "collage": Kind(0.15, collages.collage, shaken=0.15, motion_blur=0.4, defocus=0.15, fog=0.15),
    "street": Kind(
        0.17,
        streets.street,
        shaken=0.03,
        backwards=0.12,
        upside_down=0.02,
        defocus=0,
        grey=0.25,
        degraded=0.6,
        blemished=2,
    ),
    "stereo": Kind(
        0.12,
        sets.stereo,
        (True, False),
        shaken=0.15,
        upside_down=0.1,
        motion_blur=0,
        grey=0.3,
        degraded=1.8,
    ),
    "walk": Kind(0.04, sets.walk, shaken=0.1, upside_down=0.1, motion_blur=0.25),
    "slow": Kind(0.055, collages.slow, _FIXED, motion_blur=0, degraded=0.4),
    "still": Kind(0.02, collages.still, _FIXED),
    "rotation": Kind(0.03, _rotation, degraded=0.5),
    "zoom": Kind(0.03, _zoom, degraded=0.5),
    "particles": Kind(
        0.045, fluids.particles, _FIXED, motion_blur=0, defocus=0, fog=0, grey=1, degraded=0.15
    ),
    "speckle": Kind(0.01, collages.speckle, _FIXED, motion_blur=0, fog=0, grey=0.6, degraded=0.3),
    "periodic": Kind(0.015, collages.periodic, _FIXED, motion_blur=0, degraded=0.3),
    "cartoon": Kind(0.015, collages.cartoon, motion_blur=0, fog=0),
    "flat_backdrop": Kind(0.015, collages.flat_backdrop, _FIXED, fog=0, degraded=0.3),
    "thin": Kind(0.025, collages.thin, motion_blur=0.05, degraded=0.4),
    "small_fast": Kind(0.025, collages.small_fast, _FIXED, motion_blur=0.05, degraded=0.3),
}
