"""A clip's frames as the denoiser holds them, and the window of neighbours around each."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, pairwise

from noisecurve._native.plane import Plane, working_plane
from noisecurve.denoisers.canvas import Canvas
from noisecurve.denoisers.clips.motion import Flow, Guide, chained_flow, find_flow, is_cut
from noisecurve.denoisers.levels import Stack
from noisecurve.denoisers.noise import WorkingNoise
from noisecurve.denoisers.recipe import Recipe
from noisecurve.image import Image
from noisecurve.io.video.frame import Frame
from noisecurve.model.noise_model import NoiseModel
from noisecurve.video.frames import check_alike


@dataclass(eq=False)
class Shot:
    """One frame, with what has been worked out for it. It holds no other frame.

    Attributes
    ----------
    canvases : one for each of the frame's images.
    opens_scene : whether it is the first frame, or the first after a cut.
    model : its noise, or None if none could be measured.
    steps : the flows to the frames before it (-1) and after it (1).
    stacks : for each bundle, its usable planes and pixels in the units of that noise.
    """

    frame: Frame
    canvases: list[Canvas]
    guide: Guide
    opens_scene: bool
    model: NoiseModel | None = None
    steps: dict[int, Flow] = field(default_factory=dict)
    stacks: dict[int, tuple[WorkingNoise, list[Plane], Stack]] = field(default_factory=dict)


def shots_of(frames: Iterable[Frame], recipe: Recipe) -> Iterator[Shot]:
    first: Sequence[Image] = ()
    units: Plane | None = None
    before = None
    for index, frame in enumerate(frames):
        check_alike(frame.images, first, index)
        first = first or frame.images
        canvases = [Canvas(image, recipe.dtype) for image in frame.images]
        planes = canvases[0].bundles[0].planes
        units = units or working_plane(planes[0].values, planes[0].valid)
        planes = [replace(plane, offset=units.offset, scale=units.scale) for plane in planes]
        guide = Guide.of(planes, recipe.pyramid is not None, recipe.threads)
        yield Shot(frame, canvases, guide, before is None or is_cut(before, guide))
        before = guide


def windows(shots: Iterable[Shot], radius: int) -> Iterator[tuple[list[Shot], int]]:
    """For each shot in turn, the 2 * radius + 1 nearest of its scene, and its place among them."""
    held: deque[Shot] = deque()
    done = 0
    for shot in chain(shots, [None]):
        if shot is None or shot.opens_scene:
            yield from ((list(held), place) for place in range(done, len(held)))
            held.clear()
            done = 0
        if shot is None:
            return
        if len(held) > 2 * radius:
            held.popleft()
            done -= 1
        held.append(shot)
        if len(held) > 2 * radius:
            yield from ((list(held), place) for place in range(done, radius + 1))
            done = radius + 1


def flows_from(window: Sequence[Shot], place: int, recipe: Recipe) -> list[tuple[Shot, Flow]]:
    """Each neighbour, with the flow to it in pixels of the first bundle.

    The fast method finds only the flow from each frame to the next, and adds those up.
    """
    own, threads, found = window[place].guide, recipe.threads, []

    def step(first: Shot, second: Shot, direction: int) -> Flow:
        if recipe.pyramid and direction < 0:
            return Flow(-step(second, first, 1).shifts)
        if direction not in first.steps:
            first.steps[direction] = find_flow(first.guide, second.guide, threads)
        return first.steps[direction]

    for direction, others in ((-1, window[:place][::-1]), (1, window[place + 1 :])):
        flow = None
        for last, other in pairwise([window[place], *others]):
            further = step(last, other, direction)
            if flow is None:
                flow = further
            elif recipe.pyramid:
                flow = Flow(flow.shifts + further.shifts)
            else:
                flow = chained_flow(own, other.guide, [flow, further], threads)
            found.append((other, flow.zoomed(own.zoom, own.zoom)))
    return found
