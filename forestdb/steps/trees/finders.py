"""The settings of the step `trees`, and the methods that they choose between."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Literal

import numpy as np
from pydantic import Field

from forestdb.steps.base.step import Settings

if TYPE_CHECKING:
    from forestdb.methods.arrays import Array, Floats, Ints
    from forestdb.methods.grid import Box, Raster
    from forestdb.methods.trees.adaptation import Correction
    from forestdb.methods.trees.cloud import Cloud, Segments
    from forestdb.methods.trees.confidence import Model
    from forestdb.methods.trees.stems import Stems

# How far from a top another apex can decide whether it is one.
_RIVALS_M = 12.0


class TreeSettings(Settings):
    method: Literal["apexes", "watershed", "edges", "stems", "ncut"] = Field(
        "apexes", description="How trees are found."
    )
    min_height_m: float = Field(2.0, gt=0, description="Lower echoes belong to no tree.")
    max_crown_radius_m: float = Field(
        12.0, ge=1, le=30, description="No crown reaches farther from its top."
    )
    smoothing_m: float = Field(
        0.17, ge=0, le=2, description="The stiffness of the least-squares canopy model."
    )
    top_spacing_m: float = Field(
        1.0, ge=0, le=4, description="Two tops of about one height that are nearer are one tree."
    )
    crown_base_percent: float = Field(
        15.0,
        gt=0,
        lt=100,
        description="A crown ends where its echoes thin out to this share of its fullest slice.",
    )
    clearance_m: float = Field(
        2.0, gt=0, description="A tree is overtopped if the canopy is this far above its top."
    )

    min_confidence: float = Field(
        0.33, gt=0, le=1, description="apexes: the confidence that a tree in the canopy needs."
    )
    min_understorey_confidence: float = Field(
        0.5, gt=0, le=1, description="apexes: the same for a tree under other crowns."
    )
    use_model: bool = Field(
        True, description="apexes: whether the result of `fit trees` is used, if it won."
    )
    model_from: str | None = Field(
        None, description="apexes: the flight whose fit is used, in place of this one's own."
    )

    top_spacing_percent: float = Field(
        1.0, ge=0, description="watershed: this share of the height is added to top_spacing_m."
    )
    min_dip_m: float = Field(
        0.15, ge=0, description="watershed: the dip in the canopy that parts two tops within 4 m."
    )

    edge_smoothing_m: float = Field(
        0.4, ge=0, le=2, description="edges: the stiffness of the canopy model, for curvature."
    )
    min_curvature_per_m: float = Field(
        -0.2, description="edges: where the canopy is more concave than this, there is an edge."
    )
    max_echo_ratio_percent: float = Field(
        60.0, gt=0, le=100, description="edges: what has a higher echo ratio is no crown."
    )

    stem_cluster_m: float = Field(
        1.2, gt=0, le=3, description="Stems: echoes that lie nearer than this form a cluster."
    )
    stem_lean_deg: float = Field(7.0, gt=0, le=45, description="Stems: the greatest lean.")
    stem_tolerance_m: float = Field(
        0.35, gt=0, le=0.9, description="Stems: how far an echo may lie from the axis."
    )
    stem_min_echoes: int = Field(
        4, ge=2, description="Stems: the fewest echoes, each in another metre of height."
    )
    stem_min_length_m: float = Field(3.0, gt=0, description="Stems: the least length seen.")
    stem_offset_m: float = Field(
        1.5, gt=0, description="Stems: one that ends this near a top is that tree's."
    )

    ncut_option: Literal["C", "CF", "CPm", "CPms", "CFPms"] = Field(
        "CFPms",
        description="ncut: what the weights use: Coordinates, Features (echo width, intensity), "
        "Positions of canopy maxima and of stems.",
    )
    ncut_voxel_m: float = Field(0.5, ge=0.1, le=5, description="ncut: the edge of a voxel.")
    ncut_neighbourhood_m: float = Field(
        4.5, gt=0, description="ncut: voxels farther apart horizontally are not joined."
    )
    ncut_horizontal_scale_m: float = Field(
        1.35, gt=0, description="ncut: the horizontal distance at which a weight falls to 1/e."
    )
    ncut_vertical_scale_m: float = Field(
        6.0, gt=0, description="ncut: the same for vertical distance."
    )
    ncut_position_scale_m: float = Field(
        3.5, gt=0, description="ncut: the same for the distance to a maximum or a stem."
    )
    ncut_feature_scale: float = Field(
        4.0, gt=0, description="ncut: the same for features, in standard deviations."
    )
    ncut_max_cut: float = Field(
        0.25, gt=0, le=2, description="ncut: a cut that costs more is not made."
    )
    ncut_min_voxels: int = Field(40, ge=2, description="ncut: no cut leaves a smaller part.")


def by_watershed(cloud: Cloud, settings: TreeSettings) -> Segments:
    from forestdb.methods.trees.watershed import watershed

    return watershed(
        cloud,
        min_height_m=settings.min_height_m,
        smoothing_m=settings.smoothing_m,
        top_spacing_m=settings.top_spacing_m,
        top_spacing_percent=settings.top_spacing_percent,
        min_dip_m=settings.min_dip_m,
        max_crown_radius_m=settings.max_crown_radius_m,
    )


def by_edges(cloud: Cloud, settings: TreeSettings, echo_ratio: Raster | None = None) -> Segments:
    from forestdb.methods.trees.edges import edge_crowns

    return edge_crowns(
        cloud,
        echo_ratio,
        min_height_m=settings.min_height_m,
        smoothing_m=settings.edge_smoothing_m,
        min_curvature_per_m=settings.min_curvature_per_m,
        max_echo_ratio_percent=settings.max_echo_ratio_percent,
        max_crown_radius_m=settings.max_crown_radius_m,
    )


def by_stems(cloud: Cloud, settings: TreeSettings) -> Segments:
    from forestdb.methods.trees.stems import split_at_stems

    crowns = by_watershed(cloud, settings)
    return split_at_stems(cloud, crowns, _stems(cloud, crowns, settings), settings.stem_offset_m)


def by_ncut(
    cloud: Cloud, settings: TreeSettings, features: Floats | None = None, wanted: Box | None = None
) -> Segments:
    from forestdb.methods.trees.ncut import Graph, normalized_cut
    from forestdb.methods.trees.stems import with_stems

    option, crowns = settings.ncut_option, by_watershed(cloud, settings)
    positions = None
    if "Pm" in option:
        known = by_stems(cloud, settings) if "Pms" in option else crowns
        positions = crowns.tree[known.top], np.column_stack([cloud.x, cloud.y])[known.top]
    found = normalized_cut(
        cloud,
        crowns,
        Graph(*(getattr(settings, f"ncut_{name}") for name in Graph._fields)),
        min_height_m=settings.min_height_m,
        features=features if "F" in option else None,
        positions=positions,
        wanted=wanted,
    )
    if "Pms" not in option:
        return found
    return with_stems(cloud, found, _stems(cloud, found, settings), settings.stem_offset_m)


def by_apexes(
    cloud: Cloud,
    settings: TreeSettings,
    tree_mask: Raster | None = None,
    model: Model | None = None,
    correction: Correction | None = None,
    wanted: Box | None = None,
) -> Segments:
    """Rate every apex of the cloud, keep the likely ones, grow their crowns and seek their stems.

    No top is taken where `tree_mask` is 0. A `correction` comes from `fit trees`. With a
    `wanted` box, only the trees that stand in it or reach into it are sure to be whole.
    """
    from forestdb.methods.trees.adaptation import corrected
    from forestdb.methods.trees.apexes import find_apexes
    from forestdb.methods.trees.canopy import least_squares_canopy
    from forestdb.methods.trees.confidence import fitted_model
    from forestdb.methods.trees.flat_tops import one_on_each_flat_top
    from forestdb.methods.trees.growing import grow_crowns
    from forestdb.methods.trees.stems import with_stems
    from forestdb.methods.trees.tops import choose_tops

    # A crown's cells are contested by tops up to two radii away.
    contested = wanted and wanted.grown(2 * settings.max_crown_radius_m + _RIVALS_M)
    apexes = find_apexes(cloud, settings.min_height_m, contested)
    model = model or fitted_model()
    confidence = model.confidence(apexes)
    if correction:
        confidence = corrected(apexes, confidence, correction)
    allowed = np.ones(confidence.size, bool)
    if tree_mask is not None:
        allowed = tree_mask.at(*apexes.points.T[:2]) != 0
    chosen = choose_tops(
        apexes,
        confidence,
        min_confidence=settings.min_confidence,
        min_understorey_confidence=settings.min_understorey_confidence,
        top_spacing_m=settings.top_spacing_m,
        allowed=allowed,
    )
    canopy = least_squares_canopy(cloud, smoothing_m=settings.smoothing_m)
    chosen = one_on_each_flat_top(cloud, apexes, confidence, chosen, canopy[0], allowed)
    found = grow_crowns(
        cloud,
        apexes.echo[chosen],
        *canopy,
        tree_mask,
        min_height_m=settings.min_height_m,
        clearance_m=settings.clearance_m,
        max_crown_radius_m=settings.max_crown_radius_m,
        crown_radius_m=model.crown_radius_m(apexes, chosen),
    )
    found = replace(found, confidence=confidence[chosen])
    stems = _stems(cloud, found, settings, wanted)
    return with_stems(cloud, found, stems, settings.stem_offset_m)


def describe(
    cloud: Cloud, segments: Segments, settings: TreeSettings, wanted: Ints | None = None
) -> dict[str, Array]:
    """The columns of the wanted trees, or of all."""
    from forestdb.methods.trees.measures import measure

    return measure(
        cloud,
        segments,
        np.arange(segments.top.size) if wanted is None else wanted,
        crown_base_percent=settings.crown_base_percent,
        clearance_m=settings.clearance_m,
    )


def _stems(
    cloud: Cloud, segments: Segments, settings: TreeSettings, wanted: Box | None = None
) -> Stems:
    from forestdb.methods.trees.stems import find_stems

    return find_stems(
        cloud,
        segments,
        crown_base_percent=settings.crown_base_percent,
        cluster_distance_m=settings.stem_cluster_m,
        max_lean_deg=settings.stem_lean_deg,
        tolerance_m=settings.stem_tolerance_m,
        min_echoes=settings.stem_min_echoes,
        min_length_m=settings.stem_min_length_m,
        wanted=wanted,
    )
