"""The sphere separator of Miller, Teng, Thurston and Vavasis.

"Geometric separators for finite-element meshes", SIAM J. Sci. Comput. 19 (1998).
"""

import numpy as np

_CIRCLES = 24


def sphere_separator(
    points: np.ndarray, edges: np.ndarray, most: int, rng: np.random.Generator
) -> np.ndarray:
    """Return the signed distance of each point from the best of several random great circles.

    Args:
        points: Shape (M, d).
        edges: Pairs of indices into ``points``, shape (2, E).
        most: Circles that leave more points than this on one side are the last choice.
        rng: Draws the centre point's sample, and the circles.
    """
    centred = points - points.mean(axis=0)
    lifted = stereographic_lift(centred / (np.abs(centred).max() or 1.0))
    mapped = conformal_map(lifted, centre_point(lifted, rng))
    values = np.einsum("md,cd->cm", mapped, rng.normal(size=(_CIRCLES, mapped.shape[1])))
    sides = values >= 0
    larger = np.maximum(sides.sum(axis=1), (~sides).sum(axis=1))
    cut = (sides[:, edges[0]] != sides[:, edges[1]]).sum(axis=1)
    # Cut edges for each point of the smaller side; the count alone would favour a sliver.
    quality = (cut + 1) / np.maximum(len(points) - larger, 0.5)
    # A true centre point leaves no side more than (d + 1) / (d + 2) of the points.
    fair = len(points) * (points.shape[1] + 1) // (points.shape[1] + 2)
    best = np.lexsort([quality, np.maximum(larger, min(most, fair))])[0]
    if larger[best] > fair:  # Many points coincide, and no sphere can part them.
        return values[best].argsort(kind="stable").argsort() - len(points) // 2
    return values[best]


def stereographic_lift(points: np.ndarray) -> np.ndarray:
    """Project points of R^d onto the unit sphere of R^(d+1)."""
    squares = np.square(points).sum(axis=1, keepdims=True)
    return np.hstack([2 * points, squares - 1]) / (squares + 1)


def centre_point(points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return about a centre point: every half-space through it holds a fair share of points.

    Any D + 2 points of R^D split into two sets whose hulls meet, at their Radon point. Replacing
    groups of a random sample by theirs, again and again, closes in on the centre.
    """
    group = points.shape[1] + 2
    rounds = min(4, int(np.log(len(points)) / np.log(group)))
    if rounds < 2:
        return points.mean(axis=0)  # Too few for a sample to say more.
    sample = points[rng.choice(len(points), group**rounds, replace=group**rounds > len(points))]
    for _ in range(rounds):
        groups = sample.reshape(-1, group, group - 2)
        system = np.concatenate([groups, np.ones((len(groups), group, 1))], axis=2)
        weights = np.maximum(np.linalg.svd(system)[0][:, :, -1], 0)
        sample = np.einsum("gk,gkd->gd", weights / weights.sum(axis=1, keepdims=True), groups)
    return sample[0]


def conformal_map(points: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """Move points on the unit sphere by the Moebius map that takes their centre to the origin.

    The map keeps circles, so a great circle afterwards is a sphere among the mesh's nodes. The
    centre is a point of the Klein model, whose planes the circles bound.
    """
    pole = centre / (1 + np.sqrt(max(1 - centre @ centre, 1e-12)))
    away = points - pole
    return (1 - pole @ pole) * away / np.square(away).sum(axis=1, keepdims=True) - pole
